package config

import (
	"fmt"
	"iter"
	"time"

	"segue/internal/model"
)

// keyChainDoubts finds the chains that have no key for the present, each at its first key.
func keyChainDoubts(section string) func(*State) iter.Seq[doubt] {
	return func(s *State) iter.Seq[doubt] {
		return doubtsOfKeys(section, s.section(section).(interface{ ChainKeys() []model.ChainKey }).ChainKeys())
	}
}

func doubtsOfKeys(section string, keys []model.ChainKey) iter.Seq[doubt] {
	return func(yield func(doubt) bool) {
		now := time.Now().UTC().Format(time.RFC3339)
		for _, use := range []struct {
			name string
			span func(model.ChainKey) (from, until string)
		}{
			{"send", func(k model.ChainKey) (string, string) { return k.SendFrom, k.SendUntil }},
			{"accept", func(k model.ChainKey) (string, string) { return k.AcceptFrom, k.AcceptUntil }},
		} {
			settled := map[string]bool{}
			for _, key := range keys {
				from, until := use.span(key)
				settled[key.Chain] = settled[key.Chain] || from <= now && (until == "" || now < until)
			}
			for n, key := range keys {
				if settled[key.Chain] {
					continue
				}
				settled[key.Chain] = true
				field, state := use.name+"_until", "has expired"
				if from, _ := use.span(key); from > now {
					field, state = use.name+"_from", "has not begun"
				}
				message := fmt.Sprintf("the key chain %s %s: it has no key to %s with now", quote(key.Chain), state,
					use.name)
				if !yield(doubt{section, item("keys", n, field), section + "/keys/" + key.Chain, message}) {
					return
				}
			}
		}
	}
}
