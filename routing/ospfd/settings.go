package ospfd

import (
	"time"

	"segue/internal/model"
	"segue/internal/routing/igp"
	"segue/internal/routing/linkstate"
	"segue/routing"
	"segue/routing/ospf"
)

// sharedPartOf returns nil for a section that turns OSPF off.
func sharedPartOf(o *model.OSPF) *igp.Section {
	if !o.Enabled() {
		return nil
	}
	section := &igp.Section{
		Locators: o.Locators, Interfaces: map[string]*model.BFDSession{}, Redistribute: o.Redistribute,
		TILFA: o.TILFA, MicroloopHoldMS: o.MicroloopHoldMS, SPFDelay: o.SPFDelay,
	}
	for _, area := range o.Areas {
		for _, i := range area.Interfaces {
			section.Interfaces[i.Name] = i.BFD
		}
	}
	return section
}

func configOf(section *model.OSPF, settings *igp.Settings, inputs *igp.Inputs, tables *routing.Tables) ospf.Config {
	delays := settings.SPF
	config := ospf.Config{
		RouterID: idOf(section.RouterID.String()), Hostname: section.Hostname, OAM: tables.HonorsOFlag(),
		Restart: ospf.Restart{Enabled: true}, Definitions: linkstate.DefinitionsOf(&inputs.TE), Drain: inputs.Drain,
		ProtectSIDs: section.TILFA != "", KeepExits: settings.Protection.KeepsRoutes(),
		SPF:         ospf.Backoff{Initial: delays.Initial, Hold: delays.Short, Max: delays.Long},
		TimeToLearn: delays.TimeToLearn, Holddown: delays.Holddown, LocalDelay: delays.Local,
	}
	if restart := section.GracefulRestart; restart != nil {
		config.Restart = ospf.Restart{Enabled: restart.Enabled, Period: seconds(restart.Period),
			NoHelper: !restart.Helper}
	}
	for _, area := range section.Areas {
		config.Areas = append(config.Areas, areaOf(area, section, inputs))
	}
	for i := range settings.Locators {
		config.Locators = append(config.Locators, locatorOf(&settings.Locators[i]))
	}
	return config
}

func idOf(dottedQuad string) (id ospf.ID) {
	_ = id.UnmarshalText([]byte(dottedQuad))
	return id
}

func seconds(count uint16) time.Duration { return time.Duration(count) * time.Second }

func areaOf(a model.OSPFArea, section *model.OSPF, inputs *igp.Inputs) ospf.Area {
	area := ospf.Area{ID: idOf(a.ID), Type: ospf.AreaType(a.Type), NoSummaries: a.NoSummaries,
		DefaultCost: a.DefaultCost, AlwaysTranslate: a.AlwaysTranslate}
	for _, r := range a.Ranges {
		area.Ranges = append(area.Ranges, ospf.Range(r))
	}
	for _, i := range a.Interfaces {
		area.Interfaces = append(area.Interfaces, ospf.Interface{
			Name: i.Name, Network: ospf.NetworkType(i.Network), Passive: i.Passive, Cost: i.Cost, Priority: i.Priority,
			HelloInterval: seconds(i.HelloInterval), DeadInterval: seconds(i.DeadInterval),
			RetransmitInterval: seconds(i.RetransmitInterval),
			Instance:           i.Instance, IgnoreMTU: i.IgnoreMTU, Anycast: i.Anycast, Weight: i.Weight,
			Keys: chainOf(i.KeyChain, section), Attributes: inputs.Attributes[i.Name],
		})
	}
	return area
}

func chainOf(name string, section *model.OSPF) (chain []ospf.Key) {
	if name == "" {
		return nil
	}
	for n, k := range section.ChainKeys() {
		if times := k.Times(); k.Chain == name {
			chain = append(chain, ospf.Key{
				ID: k.ID, Algorithm: k.Algorithm, Secret: k.Secret.Reveal(),
				SwapProtocolID: section.Keys[n].SwapProtocolID,
				SendFrom:       times.SendFrom, SendUntil: times.SendUntil, AcceptFrom: times.AcceptFrom,
				AcceptUntil: times.AcceptUntil,
			})
		}
	}
	return chain
}

func locatorOf(l *linkstate.OwnLocator) ospf.Locator {
	locator := ospf.Locator{
		Name: l.Name, Prefix: l.Prefix, BlockBits: l.BlockBits, FunctionBits: l.FunctionBits,
		Flavors: l.Flavors, Metric: l.Metric, Anycast: l.Anycast, Algorithm: l.Algorithm,
	}
	for _, sid := range l.Configured {
		locator.Configured = append(locator.Configured,
			ospf.ConfiguredSID{SID: sid.SID, Behavior: sid.Behavior, Flavors: sid.Flavors})
	}
	return locator
}
