package isis

import (
	"cmp"
	"strings"
	"time"

	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
)

// chain is a key chain. An empty one signs nothing, and accepts all.
type chain []timedKey

type timedKey struct {
	pdu.Key
	model.KeyTimes
}

func chainsOf(keys []model.ChainKey) map[string]chain {
	chains := map[string]chain{}
	for _, k := range keys {
		key := pdu.Key{ID: k.ID, Algorithm: k.Algorithm, Secret: k.Secret.Reveal()}
		chains[k.Chain] = append(chains[k.Chain], timedKey{key, k.Times()})
	}
	return chains
}

// sendKey returns the valid key that began last, and of those the highest. Mute says that the chain has none.
func (c chain) sendKey(now time.Time) (key *pdu.Key, mute bool) {
	var began time.Time
	for i := range c {
		if c[i].Sends(now) && !c[i].SendFrom.Before(began) {
			key, began = &c[i].Key, c[i].SendFrom
		}
	}
	return key, key == nil && len(c) > 0
}

// check says why a PDU is refused (RFC 5304 §2, RFC 5310 §3.5).
func (c chain) check(data []byte, now time.Time) obstacle {
	if len(c) == 0 {
		return obstacle{}
	}
	signature, reason := pdu.SignatureOf(data), "this router has no such key"
	if signature.Algorithm == "" {
		reason = "it does not sign"
	}
	for i := range c {
		switch key := &c[i]; {
		case !key.Fits(signature):
		case !key.Verifies(data, signature):
			reason = "the digest is wrong, so the secrets differ"
		case key.Accepts(now):
			return obstacle{}
		default:
			return c.mismatch(signature, "the key is not accepted at this time")
		}
	}
	return c.mismatch(signature, reason)
}

func (c chain) mismatch(there pdu.Signature, reason string) obstacle {
	var keys []string
	for i := range c {
		keys = append(keys, c[i].Signature().String())
	}
	return differ("authentication", "authentication by key fails: "+reason, there,
		cmp.Or(strings.Join(keys, ", "), "no key"))
}
