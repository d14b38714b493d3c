package hosts

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"segue/internal/routing/hosts/internal/discovery"
	"segue/internal/routing/protocol"
)

// vrf has the sockets that a VRF's links share, and finds the link that a message is for.
type vrf struct {
	name    string
	service *service
	frames  atomic.Pointer[socket]
	servers [families]atomic.Pointer[socket]

	// These are the service's.
	indexed map[*link]protocol.Link
	relays  [families]map[*link]bool

	mu        sync.RWMutex
	byName    map[string]*link
	byDevice  map[int]*link
	byAddress map[netip.Addr]*link
	bySubnet  map[netip.Prefix]*link
}

func newVRF(s *service, name string) *vrf {
	return &vrf{
		name: name, service: s, indexed: map[*link]protocol.Link{}, relays: [families]map[*link]bool{{}, {}},
		byName: map[string]*link{}, byDevice: map[int]*link{}, byAddress: map[netip.Addr]*link{},
		bySubnet: map[netip.Prefix]*link{},
	}
}

func (v *vrf) add(l *link) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.byName[l.name] = l
}

// remove returns how many links are left.
func (v *vrf) remove(l *link) int {
	v.index(l, protocol.Link{})
	delete(v.indexed, l)
	for f := range families {
		v.leaveRelay(f, l)
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	delete(v.byName, l.name)
	return len(v.byName)
}

// index has a link found by its twin and its addresses.
func (v *vrf) index(l *link, twin protocol.Link) {
	old := v.indexed[l]
	if old.Twin == twin.Twin && slices.Equal(old.Addresses, twin.Addresses) {
		return
	}
	v.indexed[l] = twin
	v.mu.Lock()
	defer v.mu.Unlock()
	release(v.byDevice, old.Twin, l)
	for _, own := range old.Addresses {
		release(v.byAddress, own.Addr(), l)
		release(v.bySubnet, own.Masked(), l)
	}
	if twin.Twin != 0 {
		v.byDevice[twin.Twin] = l
	}
	for _, own := range twin.Addresses {
		if own.Addr().IsGlobalUnicast() {
			v.byAddress[own.Addr()], v.bySubnet[own.Masked()] = l, l
		}
	}
}

// release leaves a key that another link has taken in the same change.
func release[K comparable](index map[K]*link, key K, l *link) {
	if index[key] == l {
		delete(index, key)
	}
}

func (v *vrf) linkOn(device int) *link {
	v.mu.RLock()
	defer v.mu.RUnlock()
	return v.byDevice[device]
}

// linkOf finds a link by its name or, without one, by its address.
func (v *vrf) linkOf(name string, address netip.Addr) *link {
	v.mu.RLock()
	defer v.mu.RUnlock()
	if name != "" {
		return v.byName[name]
	}
	return v.byAddress[address]
}

func (v *vrf) isOthers(l *link, address netip.Addr) bool {
	v.mu.RLock()
	defer v.mu.RUnlock()
	for bits := address.BitLen(); bits > 0 && address.IsGlobalUnicast(); bits-- {
		if owner := v.bySubnet[netip.PrefixFrom(address, bits).Masked()]; owner != nil {
			return owner != l || v.byAddress[address] != nil
		}
	}
	return false
}

// listen opens a socket in the VRF, and serves it until it is closed.
func (v *vrf) listen(kind socketKind, serve func(datagram)) (s *socket, err error) {
	if err = v.service.InVRF(v.name, func() (err error) { s, err = kind.open(); return err }); err == nil {
		v.service.readers.Go(func() { s.read(serve) })
	}
	return s, err
}

func (v *vrf) need(place *atomic.Pointer[socket], kind socketKind, serve func(datagram)) error {
	if place.Load() != nil {
		return nil
	}
	s, err := v.listen(kind, serve)
	place.Store(s)
	return err
}

func (v *vrf) openFrames() error {
	return v.need(&v.frames, frameSocket, func(d datagram) {
		if l := v.linkOn(d.device); l != nil {
			if message, sound := discovery.Parse(d.payload); sound {
				l.receiveND(message)
			}
		}
	})
}

func (v *vrf) joinRelay(f family, l *link) error {
	if v.relays[f][l] = true; f == ipv4 {
		return v.need(&v.servers[f], serversSocket4, v.receive4)
	}
	return v.need(&v.servers[f], serversSocket6, v.receive6)
}

// leaveRelay frees the port with the last relay, for a server that may run in the VRF.
func (v *vrf) leaveRelay(f family, l *link) {
	if delete(v.relays[f], l); len(v.relays[f]) == 0 {
		v.servers[f].Swap(nil).close()
	}
}

func (v *vrf) close() {
	for f := range families {
		v.servers[f].Swap(nil).close()
	}
	v.service.readers.Go(v.frames.Swap(nil).close) // Linux takes some milliseconds for a packet socket
}
