package ospf

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/internal/routing/linkstate"
	"segue/routing/ospf/internal/lsa"
)

// area is the area data structure (RFC 2328 §6).
type area struct {
	config     Area
	db         *database
	interfaces []*iface
	links      []ownLink // as they are, while the Router-LSA may still be held back
	algorithms []int     // the flexible ones that the router takes part in
	// translateUntil is when an NSSA's border router stops translating.
	translateUntil instant
}

func (a *area) options() lsa.Options {
	options := lsa.OptionV6 | lsa.OptionR
	switch a.config.Type {
	case Normal:
		options |= lsa.OptionE
	case NSSA:
		options |= lsa.OptionN
	}
	return options
}

func (a *area) normal() bool { return a.config.Type == Normal }

func (a *area) active() bool {
	return slices.ContainsFunc(a.interfaces, func(i *iface) bool { return i.state != interfaceDown })
}

func (r *Router) carriesExternals() bool { return slices.ContainsFunc(r.areas, (*area).normal) }

// Configure applies a new configuration, or refuses it and changes nothing.
// Adjacencies last, unless the router ID changes, or their area's type, or
// their interface's area, network type, instance or passiveness.
func (r *Router) Configure(config Config) error {
	if err := config.Validate(); err != nil {
		return err
	}
	r.readClock()
	if config.RouterID != r.config.RouterID {
		r.finishRestart("the router ID changed")
	}
	r.apply(config.withDefaults())
	return nil
}

// Stop flushes the router's LSAs and tells its neighbors that it is gone. It
// sends all that before it returns, and the router must not be used again.
func (r *Router) Stop() {
	r.readClock()
	r.restart = restartState{}
	r.retire(Config{})
	r.saved.Interfaces = nil
	r.host.Save(r.currentState())
}

func (r *Router) apply(config Config) {
	r.retire(config)
	if former := r.config.RouterID; former != config.RouterID && former != 0 {
		r.formerIDs[former] = r.now + seconds[uint16](lsa.MaxAge)
	}
	delete(r.formerIDs, config.RouterID)
	r.config = config
	r.spf.Delays = linkstate.SPFDelays{
		Initial: config.SPF.Initial, Short: config.SPF.Hold, Long: config.SPF.Max, TimeToLearn: config.TimeToLearn,
		Holddown: config.Holddown, Local: config.LocalDelay,
	}

	for _, settings := range config.Areas {
		at := slices.IndexFunc(r.areas, func(a *area) bool { return a.config.ID == settings.ID })
		if at < 0 {
			a := &area{}
			a.db = newDatabase(a, nil)
			at, r.areas = len(r.areas), append(r.areas, a)
		}
		a := r.areas[at]
		a.config, a.interfaces = settings, nil
		for _, settings := range settings.Interfaces {
			i := r.byName[settings.Name]
			if i == nil {
				i = r.newInterface(a, settings.Name)
			}
			a.interfaces = append(a.interfaces, i)
			i.configure(settings)
		}
		slices.SortFunc(a.interfaces, compareInterfaces)
	}
	slices.SortFunc(r.areas, func(a, b *area) int { return cmp.Compare(a.config.ID, b.config.ID) })
	slices.SortFunc(r.interfaces, compareInterfaces)
	r.localStale = true
	r.scheduleSPF()
}

func compareInterfaces(a, b *iface) int { return cmp.Compare(a.config.Name, b.config.Name) }

// retire takes down the areas and interfaces that cannot live on under the next configuration.
func (r *Router) retire(next Config) {
	kept := map[*database]bool{}
	for _, a := range r.areas {
		at := slices.IndexFunc(next.Areas, func(n Area) bool { return n.ID == a.config.ID && n.Type == a.config.Type })
		if at < 0 || next.RouterID != r.config.RouterID {
			continue
		}
		kept[a.db] = true
		kept[r.global] = kept[r.global] || a.normal()
		for _, n := range next.Areas[at].Interfaces {
			if i := r.byName[n.Name]; i != nil && i.area == a {
				kept[i.db] = n.Network == i.config.Network && n.Passive == i.config.Passive && n.Instance == i.config.Instance
			}
		}
	}

	for _, s := range sortedSlots(r.origins) {
		if !kept[s.db] {
			r.flush(s.db.get(s.key))
		}
	}
	r.interfaces = slices.DeleteFunc(r.interfaces, func(i *iface) bool {
		if kept[i.db] {
			return false
		}
		i.leave()
		delete(r.byName, i.config.Name)
		return true
	})
	r.areas = slices.DeleteFunc(r.areas, func(a *area) bool {
		if !kept[a.db] {
			r.empty(a.db)
		}
		return !kept[a.db]
	})
	if !kept[r.global] {
		r.empty(r.global)
	}
}

// SetLink gives the state of a network interface, whether OSPF is configured on it or not.
func (r *Router) SetLink(link Link) {
	r.readClock()
	var addresses []netip.Prefix
	for _, address := range link.Addresses {
		if routable(address) && len(addresses) < maxLinkAddresses {
			addresses = append(addresses, address)
		}
	}
	slices.SortFunc(addresses, netip.Prefix.Compare)
	link.Addresses, link.LinkLocal = addresses, link.LinkLocal.WithZone("")
	link.MTU = min(cmp.Or(link.MTU, 1500), 0xffff)
	r.links[link.Name] = link
	if i := r.byName[link.Name]; i != nil {
		i.setLink(link)
	}
}

// RemoveLink forgets a network interface, which counts as down from then on.
func (r *Router) RemoveLink(name string) {
	r.SetLink(Link{Name: name})
	delete(r.links, name)
}
