package ospfd

import (
	"cmp"
	"slices"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/routing"
	"segue/routing/ospf"
)

const (
	microFlavors = srv6.NextCSID | srv6.PSP | srv6.USD
	// maxConfigured leaves room in a locator's LSA for the allocated End SID.
	maxConfigured = 1000
)

// settings are what the configuration, which is valid, means for the protocol.
type settings struct {
	config     ospf.Config
	taken      map[string]srv6.Taken
	protection protection.Settings
	affinities map[string]uint8
}

// localDelay leaves other routers the time to hear of a failure, and to write their tables.
const localDelay = 200 * time.Millisecond

func readSettings(inputs *Inputs, tables *routing.Tables) settings {
	section := inputs.Section
	s := settings{taken: map[string]srv6.Taken{}, affinities: inputs.TE.Bits()}
	s.protection = protection.Settings{TILFA: section.TILFA, Hold: milliseconds(section.MicroloopHoldMS)}
	s.config = ospf.Config{
		RouterID: idOf(section.RouterID.String()), Hostname: section.Hostname, OAM: tables.HonorsOFlag(),
		Restart: ospf.Restart{Enabled: true}, Definitions: linkstate.DefinitionsOf(&inputs.TE), Drain: inputs.Drain,
		ProtectSIDs: section.TILFA != "", KeepExits: s.protection.KeepsRoutes(),
	}
	if section.TILFA != "" && section.MicroloopHoldMS == 0 { // explicit paths need no delay
		s.config.LocalDelay = localDelay
	}
	if d := section.SPFDelay; d != nil {
		s.config.SPF = ospf.Backoff{Initial: milliseconds(d.InitialMS), Hold: milliseconds(d.ShortMS),
			Max: milliseconds(d.LongMS)}
		s.config.TimeToLearn, s.config.Holddown = milliseconds(d.TimeToLearnMS), milliseconds(d.HolddownMS)
	}
	if restart := section.GracefulRestart; restart != nil {
		s.config.Restart = ospf.Restart{Enabled: restart.Enabled, Period: seconds(restart.Period),
			NoHelper: !restart.Helper}
	}
	for _, area := range section.Areas {
		s.config.Areas = append(s.config.Areas, areaOf(area, inputs))
	}
	for _, locator := range tables.Locators() {
		if slices.Contains(section.Locators, locator.Name) {
			s.config.Locators = append(s.config.Locators, locatorOf(locator, tables))
			if locator.Algorithm != 0 && !slices.Contains(s.protection.Algorithms, locator.Algorithm) {
				s.protection.Algorithms = append(s.protection.Algorithms, locator.Algorithm)
			}
			s.taken[locator.Name] = srv6.NewTaken(tables.TakenBeside(sidKind, locator))
		}
	}
	slices.Sort(s.protection.Algorithms)
	slices.SortFunc(s.config.Locators, func(a, b ospf.Locator) int { return cmp.Compare(a.Name, b.Name) })
	return s
}

func idOf(dottedQuad string) (id ospf.ID) {
	_ = id.UnmarshalText([]byte(dottedQuad))
	return id
}

func seconds(count uint16) time.Duration { return time.Duration(count) * time.Second }

func milliseconds(count uint16) time.Duration { return time.Duration(count) * time.Millisecond }

// timeOf returns the zero time for an empty text.
func timeOf(text string) time.Time {
	moment, _ := time.Parse(time.RFC3339, text)
	return moment
}

func areaOf(a model.OSPFArea, inputs *Inputs) ospf.Area {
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
			Keys: chainOf(i.KeyChain, inputs.Section.Keys), Attributes: inputs.Attributes[i.Name],
		})
	}
	return area
}

func chainOf(name string, keys []model.OSPFKey) (chain []ospf.Key) {
	for _, k := range keys {
		if k.Chain == name {
			chain = append(chain, ospf.Key{
				ID: k.ID, Algorithm: k.Algorithm, Secret: k.Secret.Reveal(), SwapProtocolID: k.SwapProtocolID,
				SendFrom: timeOf(k.SendFrom), SendUntil: timeOf(k.SendUntil), AcceptFrom: timeOf(k.AcceptFrom),
				AcceptUntil: timeOf(k.AcceptUntil),
			})
		}
	}
	return chain
}

func locatorOf(l model.Locator, tables *routing.Tables) ospf.Locator {
	locator := ospf.Locator{
		Name: l.Name, Prefix: l.Prefix, BlockBits: l.BlockBits, FunctionBits: l.FunctionBits,
		Flavors: srv6.PSP | srv6.USD, Metric: l.Metric, Anycast: l.Anycast, Algorithm: l.Algorithm,
	}
	if l.MicroSIDs() {
		locator.Flavors = microFlavors
	}
	for sid := range tables.ConfiguredSIDs(l.Prefix) {
		switch behavior, flavors := sid.Kind(); behavior {
		case srv6.End, srv6.EndDT4, srv6.EndDT6, srv6.EndDT46:
			locator.Configured = append(locator.Configured,
				ospf.ConfiguredSID{SID: sid.SID, Behavior: behavior, Flavors: flavors})
		}
		if len(locator.Configured) == maxConfigured {
			break
		}
	}
	return locator
}
