package routing

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

const (
	// MTULifetime is how long a learned MTU lasts, before longer packets are tried again (RFC 8201 §4).
	MTULifetime = 10 * time.Minute
	// MaxLearnedMTUs is the most SID lists that have one.
	MaxLearnedMTUs = 65536
)

// TunnelMTU is what a Packet Too Big has told of a SID list. It holds for every policy and tunnel that sends that list.
type TunnelMTU struct {
	Segments []netip.Addr `json:"segments" doc:"As they are sent."`
	Overhead uint16       `json:"overhead" doc:"Bytes of the outer headers."`
	MTU      uint16       `json:"mtu" doc:"Of the outer packet."`
	From     netip.Addr   `json:"from" doc:"The router that reported it."`
	Expires  time.Time    `json:"expires"`
}

// mtuKey is a SID list under one kind of header. It names no policy, as a protocol's tunnels come and go
// around the same list.
type mtuKey struct {
	segments string // 16 bytes each
	overhead uint16
}

func mtuKeyOf(segments []netip.Addr, overhead uint16) mtuKey {
	packed := make([]byte, 0, 16*len(segments))
	for _, segment := range segments {
		packed = append(packed, segment.AsSlice()...)
	}
	return mtuKey{string(packed), overhead}
}

func (m *TunnelMTU) key() mtuKey { return mtuKeyOf(m.Segments, m.Overhead) }

func (k mtuKey) compare(other mtuKey) int {
	return cmp.Or(cmp.Compare(k.segments, other.segments), cmp.Compare(k.overhead, other.overhead))
}

// learnedMTUs is the tunnels' path MTU discovery (RFC 2473 §6.7, §8.1). The zero value has learned nothing.
type learnedMTUs struct {
	byList     map[mtuKey]TunnelMTU
	order      []mtuKey  // of byList, or nil until it is listed
	nextExpiry time.Time // no entry expires earlier
	index      destinationIndex
	counts     MTUCounts
}

// MTUCounts says how many MTUs there are, and what became of the Packet Too Bigs that the lcores passed on.
type MTUCounts struct {
	Entries int
	Changes uint64 // grows with each change of the entries

	Learned   uint64 // it lowered an MTU
	NotLower  uint64
	Invalid   uint64 // by its checksum, or an MTU under 1,280 or not under the quoted packet's length
	NotOurs   uint64 // no path in use sends the quoted packet
	TableFull uint64
}

// lower gives a path that is not yet published the MTU that was learned for its list.
func (m *learnedMTUs) lower(path *fib.Path, segments []netip.Addr) {
	if len(m.byList) == 0 || path.Headend.Inserts() {
		return
	}
	if learned, found := m.byList[mtuKeyOf(segments, path.Length)]; found && learned.MTU < path.MTU {
		path.MTU, path.Learned = learned.MTU, true
	}
}

// LearnMTUs takes IPv6 packets from the core that hold Packet Too Bigs. One lowers the MTU of the paths in use
// that could have sent the packet which it quotes. If the tables are full, none has any effect.
func (t *Tables) LearnMTUs(messages [][]byte, now time.Time) (learned []TunnelMTU, err error) {
	err = t.transactMTUs(func(tx *transaction) {
		for _, message := range messages {
			learned = append(learned, tx.learnMTU(message, now)...)
		}
	})
	if err != nil {
		return nil, err
	}
	return learned, nil
}

func (tx *transaction) learnMTU(message []byte, now time.Time) (learned []TunnelMTU) {
	counts := &tx.mtus.counts
	q, sound := readQuote(message)
	if !sound {
		counts.Invalid++
		return nil
	}
	outcome := &counts.NotOurs
	for _, sender := range tx.sendersOf(&q) {
		entry := TunnelMTU{
			Segments: sender.segments, Overhead: sender.path.Length, MTU: uint16(q.mtu + sender.removed),
			From: q.reporter, Expires: now.Add(MTULifetime),
		}
		switch old, known := tx.mtus.byList[entry.key()]; {
		case known && old.MTU <= entry.MTU:
			outcome = &counts.NotLower
		case !known && len(tx.mtus.byList) >= MaxLearnedMTUs:
			outcome = &counts.TableFull
		default:
			tx.putMTU(entry)
			learned = append(learned, entry)
		}
	}
	if len(learned) > 0 {
		outcome = &counts.Learned
	}
	*outcome++
	return learned
}

// RestoreMTUs takes over what an earlier controller had learned, and passes over what it cannot have.
func (t *Tables) RestoreMTUs(entries []TunnelMTU, now time.Time) error {
	return t.transactMTUs(func(tx *transaction) {
		for _, entry := range entries[:min(len(entries), MaxLearnedMTUs)] {
			if latest := now.Add(MTULifetime); entry.Expires.After(latest) { // the clock was set back
				entry.Expires = latest
			}
			if entry.MTU >= wire.IPv6MinMTU && len(entry.Segments) > 0 && entry.Expires.After(now) {
				tx.putMTU(entry)
			}
		}
	})
}

// AgeMTUs forgets the MTUs that have expired. Call it every so often.
func (t *Tables) AgeMTUs(now time.Time) error {
	m := &t.mtus
	m.index.catchUp()
	if len(m.byList) == 0 || now.Before(m.nextExpiry) {
		return nil
	}
	return t.transactMTUs(func(tx *transaction) {
		next := now.Add(MTULifetime)
		for key, entry := range m.byList {
			if !entry.Expires.After(now) {
				erase(tx, m.byList, key)
				tx.touchMTU(&entry)
			} else if entry.Expires.Before(next) {
				next = entry.Expires
			}
		}
		assign(tx, &m.nextExpiry, next)
	})
}

// ForgetMTUs forgets all learned MTUs, for when a narrow link has been widened.
func (t *Tables) ForgetMTUs() error {
	return t.transactMTUs(func(tx *transaction) {
		for key, entry := range tx.mtus.byList {
			erase(tx, tx.mtus.byList, key)
			tx.touchMTU(&entry)
		}
	})
}

// transactMTUs is transact for an edit that changes no route and no policy's state, and so makes no Edition.
func (t *Tables) transactMTUs(edit func(*transaction)) error {
	defer func(edition uint64) { t.edition = edition }(t.edition)
	return t.transact(func(tx *transaction) error {
		counts := tx.mtus.counts
		tx.onFailure(func() { tx.mtus.counts = counts })
		edit(tx)
		return nil
	})
}

func (tx *transaction) putMTU(entry TunnelMTU) {
	m := &tx.mtus
	if m.byList == nil {
		m.byList = map[mtuKey]TunnelMTU{}
	}
	if len(m.byList) == 0 || entry.Expires.Before(m.nextExpiry) {
		assign(tx, &m.nextExpiry, entry.Expires)
	}
	store(tx, m.byList, entry.key(), entry)
	tx.touchMTU(&entry)
}

// touchMTU has the headers of the policies with an entry's list built again.
func (tx *transaction) touchMTU(entry *TunnelMTU) {
	tx.mtus.order = nil
	tx.mtus.counts.Changes++
	for _, p := range tx.policiesWith(entry.Segments) {
		tx.dirty.headers.add(p)
	}
}

// policiesWith returns the policies and tunnels that have a path with this list.
func (t *Tables) policiesWith(segments []netip.Addr) (found []*policy) {
	for p := range t.policiesTowards(segments[len(segments)-1]) {
		for i := range p.first {
			if list, err := p.list(i); err == nil && slices.Equal(list, segments) {
				found = append(found, p)
				break
			}
		}
	}
	return found
}

// MTUCounts returns the present counts.
func (t *Tables) MTUCounts() MTUCounts {
	counts := t.mtus.counts
	counts.Entries = len(t.mtus.byList)
	return counts
}

// LearnedMTUs returns all entries, in no order.
func (t *Tables) LearnedMTUs() []TunnelMTU { return slices.Collect(maps.Values(t.mtus.byList)) }
