package igp

import (
	"cmp"
	"slices"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/protection"
	"segue/internal/routing/protocol"
	"segue/routing"
)

const (
	// maxConfigured SIDs of a locator are advertised.
	maxConfigured = 1000
	// localDelay leaves other routers the time to hear of a failure, and to write their tables.
	localDelay = 200 * time.Millisecond
)

// Section is the part of an IGP's section that each of them has.
type Section struct {
	Locators        []string
	Interfaces      map[string]*model.BFDSession // with nil for one without BFD
	Redistribute    []model.Redistribution
	TILFA           string
	MicroloopHoldMS uint16
	SPFDelay        *model.SPFDelay
}

// Inputs are the state of the router, beyond what its tables hold.
type Inputs struct {
	Links []protocol.Link // of the default VRF
	// Blind says that the links cannot carry packets yet. The protocol keeps what it knows of them.
	Blind bool
	// Adopted says that an earlier controller's tables forward.
	Adopted bool

	TE         model.TE
	Attributes map[string]linkstate.Attributes // by interface
	Drain      bool
}

// Settings are what a section, which is valid, means on this router.
type Settings struct {
	Locators   []linkstate.OwnLocator // by name
	Protection protection.Settings
	SPF        linkstate.SPFDelays

	taken        map[string]srv6.Taken // by locator
	affinities   map[string]uint8
	carriers     map[string]bool // the links that can have next hops
	outside      map[string]bool // the links that are up, and not the protocol's
	redistribute []model.Redistribution
}

func milliseconds(count uint16) time.Duration { return time.Duration(count) * time.Millisecond }

// Settings reads the tables, which the caller has to itself.
func (s *Shell) Settings(section *Section, inputs *Inputs, tables *routing.Tables) *Settings {
	d := cmp.Or(section.SPFDelay, model.UsualSPFDelay())
	settings := &Settings{
		Protection: protection.Settings{TILFA: section.TILFA, Hold: milliseconds(section.MicroloopHoldMS)},
		SPF: linkstate.SPFDelays{
			Initial: milliseconds(d.InitialMS), Short: milliseconds(d.ShortMS), Long: milliseconds(d.LongMS),
			TimeToLearn: milliseconds(d.TimeToLearnMS), Holddown: milliseconds(d.HolddownMS),
		},
		taken: map[string]srv6.Taken{}, affinities: inputs.TE.Bits(), carriers: map[string]bool{},
		outside: map[string]bool{}, redistribute: section.Redistribute,
	}
	if section.TILFA != "" && section.MicroloopHoldMS == 0 { // explicit paths need no delay
		settings.SPF.Local = localDelay
	}
	for _, link := range inputs.Links {
		_, inside := section.Interfaces[link.Name]
		settings.carriers[link.Name], settings.outside[link.Name] = link.Twin != 0, link.Up && !inside
	}
	var algorithms []uint8
	for _, locator := range tables.Locators() {
		if !slices.Contains(section.Locators, locator.Name) {
			continue
		}
		settings.Locators = append(settings.Locators, locatorOf(locator, tables))
		settings.taken[locator.Name] = srv6.NewTaken(tables.TakenBeside(s.Name, locator))
		if locator.Algorithm != 0 {
			algorithms = append(algorithms, locator.Algorithm)
		}
	}
	slices.Sort(algorithms)
	settings.Protection.Algorithms = slices.Compact(algorithms)
	slices.SortFunc(settings.Locators, func(a, b linkstate.OwnLocator) int { return cmp.Compare(a.Name, b.Name) })
	return settings
}

func locatorOf(l model.Locator, tables *routing.Tables) linkstate.OwnLocator {
	locator := linkstate.OwnLocator{Locator: l, Flavors: srv6.PSP | srv6.USD}
	if l.MicroSIDs() {
		locator.Flavors = srv6.Micro
	}
	for sid := range tables.ConfiguredSIDs(l.Prefix) {
		switch behavior, flavors := sid.Kind(); behavior {
		case srv6.End, srv6.EndDT4, srv6.EndDT6, srv6.EndDT46:
			locator.Configured = append(locator.Configured,
				linkstate.OwnSID{SID: sid.SID, Behavior: behavior, Flavors: flavors})
		}
		if len(locator.Configured) == maxConfigured {
			break
		}
	}
	return locator
}

// locator returns the zero value for one that is not advertised.
func (s *Settings) locator(name string) (found linkstate.OwnLocator) {
	if at := slices.IndexFunc(s.Locators, func(l linkstate.OwnLocator) bool { return l.Name == name }); at >= 0 {
		found = s.Locators[at]
	}
	return found
}
