package model

import (
	"slices"
	"time"
)

// ChainKey is a key of an IGP's key chain. Its times are in RFC 3339 form; an empty one is no bound.
type ChainKey struct {
	Chain       string `json:"chain" syntax:"name"`
	ID          uint16 `json:"id"`
	Algorithm   string `json:"algorithm" syntax:"hmac or MD5" default:"hmac-sha-256" required:"false"`
	Secret      Secret `json:"secret,omitzero"`
	SendFrom    string `json:"send_from,omitempty" syntax:"time"`
	SendUntil   string `json:"send_until,omitempty" syntax:"time"`
	AcceptFrom  string `json:"accept_from,omitempty" syntax:"time"`
	AcceptUntil string `json:"accept_until,omitempty" syntax:"time"`
}

// ChainAlgorithms are those of a ChainKey.
var ChainAlgorithms = []string{"hmac-md5", "hmac-sha-1", "hmac-sha-224", "hmac-sha-256", "hmac-sha-384", "hmac-sha-512"}

// KeyTimes are a key's. A zero time is no bound.
type KeyTimes struct{ SendFrom, SendUntil, AcceptFrom, AcceptUntil time.Time }

// Times reads them.
func (k *ChainKey) Times() KeyTimes {
	read := func(text string) time.Time {
		moment, _ := time.Parse(time.RFC3339, text)
		return moment
	}
	return KeyTimes{read(k.SendFrom), read(k.SendUntil), read(k.AcceptFrom), read(k.AcceptUntil)}
}

func (t *KeyTimes) Sends(now time.Time) bool   { return within(now, t.SendFrom, t.SendUntil) }
func (t *KeyTimes) Accepts(now time.Time) bool { return within(now, t.AcceptFrom, t.AcceptUntil) }

func within(now, from, until time.Time) bool {
	return !now.Before(from) && (until.IsZero() || now.Before(until))
}

// SecretAmong returns the key's secret or, if it has none, that of the key with its chain and ID among others.
func (k *ChainKey) SecretAmong(others []ChainKey) Secret {
	known := slices.IndexFunc(others, func(other ChainKey) bool { return other.Chain == k.Chain && other.ID == k.ID })
	if known >= 0 && k.Secret.Reveal() == "" {
		return others[known].Secret
	}
	return k.Secret
}
