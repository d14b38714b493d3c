package hosts

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mdlayher/ndp"

	"segue/internal/model"
	"segue/internal/routing/hosts/internal/discovery"
	"segue/internal/routing/protocol"
	"segue/internal/shm/live"
)

const minIPv6MTU = 1280

// link is an interface that has one of the services.
type link struct {
	name   string
	vrf    *vrf
	due    chan<- struct{}
	judged atomic.Bool // its duplicates have changed

	// These are the service's.
	wanted   model.Interface
	withheld []netip.Addr
	problem  error

	mu         sync.Mutex
	twin       protocol.Link // only the service changes it
	closed     bool
	timer      *time.Timer
	advertiser discovery.Advertiser
	detector   discovery.Detector
	duplicates []netip.Addr
	agents     [families]agent
	clients6   *socket // by which DHCPv6 clients are heard and answered
}

func (s *service) newLink(i model.Interface) *link {
	if s.vrfs[i.VRF] == nil {
		s.vrfs[i.VRF] = newVRF(s, i.VRF)
	}
	l := &link{name: i.Name, vrf: s.vrfs[i.VRF], due: s.due, wanted: i}
	l.vrf.add(l)
	l.timer = time.AfterFunc(time.Hour, l.tick)
	return l
}

// update brings a link in line with its configuration, its twin, its virtual routers and its duplicates.
func (s *service) update(r protocol.Router, l *link) {
	twin, _ := r.Link(l.name)
	l.vrf.index(l, twin)
	problem := l.vrf.openFrames()
	hasIPv6, now := twin.MTU >= minIPv6MTU, time.Now()

	l.mu.Lock()
	l.twin = twin
	usable := twin.Up && hasIPv6 && l.vrf.frames.Load() != nil
	l.detector.Configure(now, l.tested(), twin.MAC, usable)
	l.duplicates = l.detector.Duplicates()
	problem = errors.Join(problem, l.configureAgents(hasIPv6))
	if usable {
		content := l.advertiser.Content
		if l.wanted.Advertises() {
			content = discovery.ContentOf(*l.wanted.RouterAdvertisements, twin.Addresses, uint16(twin.MTU))
		}
		l.send(l.advertiser.Configure(now, content, s.identities(l))...)
	} else {
		l.advertiser.Silence()
	}
	l.schedule()
	duplicates := l.duplicates
	l.mu.Unlock()

	problem = errors.Join(problem, s.withhold(l, duplicates))
	if problem != nil && (l.problem == nil || l.problem.Error() != problem.Error()) {
		s.Log.Warn("a service for hosts does not work", "interface", l.name, "error", problem)
	}
	l.problem = problem
}

// tested returns the addresses to test. An owner's Backups answer for its address (RFC 9568 §8.2.2).
func (l *link) tested() (addresses []netip.Addr) {
	if !l.wanted.DetectsDuplicates() {
		return nil
	}
	for _, own := range append([]netip.Prefix{netip.PrefixFrom(l.twin.LinkLocal, 64)}, l.twin.Addresses...) {
		isVirtual := slices.ContainsFunc(l.wanted.VRRP, func(v model.VirtualRouter) bool {
			return slices.Contains(v.Addresses, own.Addr())
		})
		if own.Addr().Is6() && !isVirtual && !slices.Contains(addresses, own.Addr()) {
			addresses = append(addresses, own.Addr())
		}
	}
	return addresses
}

// identities leaves out the router's own where it has virtual ones, so that hosts use only those.
func (s *service) identities(l *link) (identities []discovery.Identity) {
	if !l.wanted.Advertises() || s.leaving {
		return nil
	}
	hasVirtual := false
	for _, v := range l.wanted.VRRP {
		if hasVirtual = hasVirtual || v.Key().IsIPv6(); v.Key().IsIPv6() &&
			s.tables.VirtualRouter(l.name, v.Key()).State == live.Active {
			node := discovery.Node{Address: v.AllAddresses()[0], MAC: v.Key().MAC()}
			identities = append(identities, discovery.Identity{Node: node, Virtual: true})
		}
	}
	if hasVirtual {
		return identities
	}
	if slices.Contains(l.duplicates, l.twin.LinkLocal) {
		l.advertiser.Silence() // a last advertisement would speak for the address's holder
		return nil
	}
	return []discovery.Identity{{Node: discovery.Node{Address: l.twin.LinkLocal, MAC: l.twin.MAC}}}
}

// withhold takes duplicates out of use, and gives back those that no longer are.
func (s *service) withhold(l *link, duplicates []netip.Addr) error {
	if slices.Equal(duplicates, l.withheld) {
		return nil
	}
	if err := errors.Join(s.Withhold(l.name, duplicates), s.tables.Withhold(l.name, duplicates)); err != nil {
		return err
	}
	for _, address := range duplicates {
		if !slices.Contains(l.withheld, address) {
			s.Log.Warn("duplicate address: a neighbor has it, so the router does not use it",
				"interface", l.name, "address", address)
			s.Publish(protocol.Event{Name: l.name, Address: address, Reason: string(discovery.Duplicate)})
		}
	}
	for _, address := range l.withheld {
		if !slices.Contains(duplicates, address) {
			s.Log.Info("an address is no longer a duplicate", "interface", l.name, "address", address)
			s.Publish(protocol.Event{Name: l.name, Address: address, Up: true, Reason: "no longer a duplicate"})
		}
	}
	l.withheld = duplicates
	return nil
}

func (l *link) close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed = true
	l.timer.Stop()
	l.clients6.close()
}

func (l *link) tick() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if now := time.Now(); !l.closed {
		l.send(l.detector.Tick(now)...)
		l.send(l.advertiser.Tick(now)...)
		l.noteVerdicts()
		l.schedule()
	}
}

func (l *link) receiveND(m discovery.Message) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if _, solicits := m.Body.(*ndp.RouterSolicitation); solicits {
		l.advertiser.Solicit(time.Now(), m.From)
	} else {
		l.detector.Receive(time.Now(), m)
		l.noteVerdicts()
	}
	l.schedule()
}

// The methods below need mu.

func (l *link) noteVerdicts() {
	if slices.Equal(l.detector.Duplicates(), l.duplicates) {
		return
	}
	l.judged.Store(true)
	select {
	case l.due <- struct{}{}:
	default:
	}
}

func (l *link) schedule() {
	if due := discovery.Earliest(l.advertiser.Due(), l.detector.Due()); !due.IsZero() && !l.closed {
		l.timer.Reset(time.Until(due))
	}
}

// send reports whether Linux has taken all frames.
func (l *link) send(frames ...[]byte) (sent bool) {
	sent = true
	for _, frame := range frames {
		sent = l.vrf.frames.Load().sendFrame(frame, l.twin.Twin) == nil && sent
	}
	return sent
}
