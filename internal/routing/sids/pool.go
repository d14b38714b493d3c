package sids

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"iter"
	"net/netip"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// Pool is the functions of one locator.
type Pool struct {
	Prefix       netip.Prefix
	FunctionBits uint8
	Micro        bool       // its SIDs are uSIDs
	Taken        srv6.Taken // the parts that the configuration uses
}

// NewPool returns a locator's pool, less the parts that are taken.
func NewPool(l model.Locator, taken []netip.Prefix) *Pool {
	return &Pool{Prefix: l.Prefix, FunctionBits: l.FunctionBits, Micro: l.MicroSIDs(), Taken: srv6.NewTaken(taken)}
}

// PartOf returns the part of a locator whose packets a configured SID gets, if there is one.
func PartOf(l model.Locator, sid netip.Prefix) (part netip.Prefix, found bool) {
	if l.Prefix.Contains(sid.Addr()) {
		return sid, sid.Bits() > l.Prefix.Bits()
	}
	bits := sid.Bits() + l.Prefix.Bits() - int(l.BlockBits)
	if !l.MicroSIDs() || !l.Block().Contains(sid.Addr()) || bits > 128 {
		return part, false
	}
	// A local CSID is also reached behind the router's own, once uN has shifted that out.
	function := wire.AddressOf(sid.Addr()).ShiftLeft(uint(l.BlockBits)).ShiftRight(uint(l.Prefix.Bits()))
	return netip.PrefixFrom(wire.AddressOf(l.Prefix.Addr()).Or(function).Addr(), bits), bits > l.Prefix.Bits()
}

// At returns the SID that starts at an address, or says why the pool has none there.
func (p *Pool) At(address netip.Addr) (netip.Prefix, error) {
	lowest := p.sid(0)
	sid := netip.PrefixFrom(address, lowest.Bits())
	switch {
	case !p.Prefix.Contains(address):
		return sid, fmt.Errorf("%v is outside the locator %v", address, p.Prefix)
	case sid.Masked() != sid:
		return sid, fmt.Errorf("%v has bits set after the locator's function, which ends at bit %d", address, sid.Bits())
	case address.Less(lowest.Addr()):
		return sid, fmt.Errorf("%v is below the locator's lowest function, %v", address, lowest.Addr())
	case p.Taken.Overlaps(sid):
		return sid, fmt.Errorf("%v is taken by a configured SID, an address or another locator", address)
	}
	return sid, nil
}

func (p *Pool) has(sid netip.Prefix) bool {
	found, err := p.At(sid.Addr())
	return err == nil && found == sid
}

func (p *Pool) size() uint64 {
	_, count := srv6.Functions(p.FunctionBits, p.Micro)
	return count
}

func (p *Pool) sid(index uint64) netip.Prefix {
	first, _ := srv6.Functions(p.FunctionBits, p.Micro)
	return srv6.WithFunction(p.Prefix, p.FunctionBits, first+index)
}

// derivedRange leaves the first eighth to Lowest and to configured SIDs. It also leaves the upper half:
// adopted SIDs lie there in the order of their adding, so a router with no state cannot know who had which.
func (p *Pool) derivedRange() (from, to uint64) {
	return p.size() / 8, max(p.size()/2, 1)
}

// derive returns one of an owner's own values. Saved configurations rely on the first: it must never change.
func (p *Pool) derive(owner Owner, try int) netip.Prefix {
	digest := sha256.Sum256(fmt.Appendf(nil, "%s\x00%s\x00%s\x00%d", owner.Kind, owner.Name, owner.Part, try))
	from, to := p.derivedRange()
	return p.sid(from + binary.BigEndian.Uint64(digest[:])%(to-from))
}

// downward yields the SIDs of a range of indexes, from its end.
func (p *Pool) downward(from, to uint64) iter.Seq[netip.Prefix] {
	return func(yield func(netip.Prefix) bool) {
		for index := to; index > from && yield(p.sid(index-1)); index-- {
		}
	}
}

func (p *Pool) upward(yield func(netip.Prefix) bool) {
	for index := uint64(0); index < p.size() && yield(p.sid(index)); index++ {
	}
}
