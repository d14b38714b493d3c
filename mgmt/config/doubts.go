package config

import (
	"fmt"
	"iter"
	"slices"

	"segue/internal/model"
)

// A doubt is a warning about parts that are each valid, but do not work together.
// A write gets only those that it causes.
type doubt struct {
	section string
	place   place
	path    string // the same in any order of the lists
	message string
}

// warnOfSection takes what finds the doubts about a section in a State.
func (c *checker) warnOfSection(change *model.Change, find func(*State) iter.Seq[doubt]) {
	var known map[[2]string]bool
	for d := range find(c.next) {
		if known == nil {
			known = map[[2]string]bool{}
			for old := range find(c.base) {
				known[[2]string{old.path, old.message}] = true
			}
		}
		switch c.object = at(d.section); {
		case known[[2]string{d.path, d.message}]:
		case change.Section(d.section) != nil:
			c.warn(d.place, "%s", d.message)
		default:
			c.report.warn(Fault{Field: d.path, Message: d.message})
		}
	}
}

// warnOfVPNs looks at the VRFs that a change puts, and at all if it changes what carries them.
func (c *checker) warnOfVPNs(change *model.Change) {
	if !c.next.carriesVPNs() {
		return
	}
	before, after := c.base.vpnCarriers(), c.next.vpnCarriers()
	look := func(v *model.VRF, warn func(field, message string)) {
		var known [2]string
		if old := c.base.vrfs.get(v.Name); old != nil && c.base.carriesVPNs() {
			known = before.doubts(old)
		}
		for n, message := range after.doubts(v) {
			if message != "" && message != known[n] {
				warn([]string{"rd", "locator"}[n], message)
			}
		}
	}
	put := map[string]bool{}
	for n := range change.VRFs.Put {
		c.object, put[change.VRFs.Put[n].Name] = item("vrfs", n, ""), true
		look(&change.VRFs.Put[n], func(field, message string) { c.warn(at(field), "%s", message) })
	}
	if Size(change) == objectsIn(change) {
		return
	}
	for v := range c.next.vrfs.all() {
		if !put[v.Name] {
			look(v, func(field, message string) {
				c.report.warn(Fault{Field: "vrfs/" + v.Name + "/" + field, Message: message})
			})
		}
	}
}

// vpnCarriers is what takes a VPN's routes and packets to other routers.
type vpnCarriers struct {
	hasPeer, allLocators bool
	locators             []string
}

func (s *State) vpnCarriers() (carriers vpnCarriers) {
	carriers.hasPeer, carriers.allLocators = s.bgpCarries()
	for _, section := range sections() {
		if igp, advertises := s.section(section.name).(interface{ AdvertisedLocators() []string }); advertises {
			carriers.locators = append(carriers.locators, igp.AdvertisedLocators()...)
		}
	}
	return carriers
}

// doubts are about a VRF's rd, and about its locator.
func (c vpnCarriers) doubts(v *model.VRF) (messages [2]string) {
	if v.RD != "" && !c.hasPeer {
		messages[0] = "no BGP peer has the family vpnv4 or vpnv6, so the VRF's routes stay on this router"
	}
	if v.RD != "" && !c.allLocators && !slices.Contains(c.locators, v.Locator) {
		messages[1] = fmt.Sprintf("no IGP advertises the locator %s, so other routers need static routes "+
			"to reach the VRF's SID; add it to the IGP's locators", quote(v.Locator))
	}
	return messages
}
