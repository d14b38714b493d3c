package ospf

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

const (
	replayed  = "authentication: its sequence number has been seen before"
	noSendKey = "no key may be used for sending at this time, so nothing is sent"
)

// keyring is a configured key with its prepared HMAC.
type keyring struct {
	Key
	prepared packet.Key
	swapped  packet.Key // only to say why a packet is refused
}

func newKeyrings(keys []Key) (rings []keyring) {
	for _, key := range keys {
		prepared, _ := key.prepare()
		other := key
		other.SwapProtocolID = !key.SwapProtocolID
		swapped, _ := other.prepare()
		rings = append(rings, keyring{key, prepared, swapped})
	}
	return rings
}

func within(now, from, until time.Time) bool {
	return !now.Before(from) && (until.IsZero() || now.Before(until))
}

// sendKey returns the valid key that began last, or of those the last listed.
func (i *iface) sendKey() (best *keyring) {
	now := i.router.clock()
	for at := range i.keys {
		if key := &i.keys[at]; within(now, key.SendFrom, key.SendUntil) && (best == nil || !key.SendFrom.Before(best.SendFrom)) {
			best = key
		}
	}
	return best
}

// nextSequence never repeats a number in the router's life (RFC 7166 §4.1).
func (r *Router) nextSequence() uint64 {
	if r.sequence++; r.sequence == 0 {
		r.saved.BootCount++
		r.host.Save(r.saved)
	}
	return uint64(r.saved.BootCount)<<32 | uint64(r.sequence)
}

func hasTrailer(trailer []byte) bool {
	_, _, present := packet.ReadTrailer(trailer)
	return present
}

// authenticate returns the packet's sequence number, or why it is refused (RFC 7166 §4.6).
func (i *iface) authenticate(p packet.Packet, payload, trailer []byte, source netip.Addr) (uint64, obstacle) {
	id, sequence, present := packet.ReadTrailer(trailer)
	options, hasOptions := p.Options()
	refuse := func(format string, values ...any) (uint64, obstacle) {
		there, here := "no key", i.describeKeys()
		if present {
			there = fmt.Sprintf("key %d (%s)", id, packet.TrailerAlgorithm(trailer))
		}
		reason := fmt.Sprintf(format, values...)
		return 0, because("authentication", "authentication: %s; %s there, %s here", reason, there, here).
			between(there, here)
	}
	switch {
	case len(i.keys) == 0 && present:
		return refuse("it sends a trailer, and this interface has no key")
	case len(i.keys) == 0:
		return 0, obstacle{}
	case !present || hasOptions && options&lsa.OptionAT == 0:
		return refuse("it sends no trailer")
	}
	at := slices.IndexFunc(i.keys, func(key keyring) bool { return key.ID == id })
	if at < 0 {
		return refuse("key %d is not configured here", id)
	}
	switch key := &i.keys[at]; {
	case !within(i.router.clock(), key.AcceptFrom, key.AcceptUntil):
		return refuse("key %d is not accepted at this time", id)
	case key.prepared.Verify(payload, trailer, source):
	case key.swapped.Verify(payload, trailer, source):
		return refuse("key %d has the other byte order there; set its swap_protocol_id to %t", id, !key.SwapProtocolID)
	case key.algorithm() != packet.TrailerAlgorithm(trailer):
		return refuse("the digest is wrong: key %d has another algorithm there", id)
	default:
		return refuse("the digest is wrong: key %d has another secret there", id)
	}
	if n := i.neighbor(p.Router); n != nil && sequence <= n.replay[p.Body.Type()] && n.replay[p.Body.Type()] != 0 {
		return 0, because("authentication", replayed)
	}
	return sequence, obstacle{}
}

func (i *iface) describeKeys() string {
	var keys []string
	for _, key := range i.keys {
		keys = append(keys, fmt.Sprintf("key %d (%s)", key.ID, key.algorithm()))
	}
	return cmp.Or(strings.Join(keys, ", "), "no key")
}
