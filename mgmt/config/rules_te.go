package config

import (
	"fmt"
	"iter"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

const firstFlexibleAlgorithm = 128

func init() {
	addSection(Section{name: "te", checkNeeds: (*checker).checkTENeeds}, nil, checkTE)
	addSection[model.Maintenance](Section{name: "maintenance"}, nil, nil)
	unordered("TE.Affinities", "TE.Algorithms", "LinkTE.Affinities", "LinkTE.SRLGs",
		"Constraints.ExcludeAny", "Constraints.IncludeAny", "Constraints.IncludeAll", "Constraints.ExcludeSRLGs")
}

func (s *State) te() *model.TE { return s.section("te").(*model.TE) }

func checkTE(c *checker, t *model.TE) {
	for _, a := range c.base.te().Affinities {
		c.altered = append(c.altered, alteration{subject: anAffinity, name: a.Name, field: c.field(at("affinities"))})
	}
	noRepeats(c, "affinities", "name", t.Affinities, func(a model.Affinity) string { return a.Name })
	noRepeats(c, "affinities", "bit", t.Affinities, func(a model.Affinity) uint8 { return a.Bit })
	noRepeats(c, "algorithms", "id", t.Algorithms, func(a model.Algorithm) uint8 { return a.ID })
	for n := range t.Algorithms {
		checkConstraints(c, "algorithms", n, &t.Algorithms[n].Constraints)
		for field, name := range affinitiesOf(&t.Algorithms[n].Constraints) {
			if problem := c.unmetByAffinity(name); problem != "" {
				c.fault(item("algorithms", n, field), "%s", problem)
			}
		}
	}
}

// affinitiesOf yields the names with their fields.
func affinitiesOf(c *model.Constraints) iter.Seq2[string, string] {
	return func(yield func(field, name string) bool) {
		fields := [...]string{"exclude_any", "include_any", "include_all"}
		for i, names := range [...][]string{c.ExcludeAny, c.IncludeAny, c.IncludeAll} {
			for n, name := range names {
				if !yield(fmt.Sprintf("%s[%d]", fields[i], n), name) {
					return
				}
			}
		}
	}
}

func checkConstraints(c *checker, list string, n int, constraints *model.Constraints) {
	for m, name := range constraints.IncludeAll {
		if slices.Contains(constraints.ExcludeAny, name) {
			c.fault(item(list, n, fmt.Sprintf("include_all[%d]", m)), "%s is in exclude_any too, so no link would do",
				quote(name))
		}
	}
}

func (c *checker) unmetByAffinity(name string) string {
	affinities := c.next.te().Affinities
	if slices.ContainsFunc(affinities, func(a model.Affinity) bool { return a.Name == name }) {
		return ""
	}
	names := map[string]bool{}
	for _, affinity := range affinities {
		names[affinity.Name] = true
	}
	return lacks("te.affinities has no affinity", name, names)
}

// checkTENeeds is for the affinities that sections name. Interfaces and policies have links for theirs.
func (c *checker) checkTENeeds(change *model.Change) {
	if change.TE == nil && change.BGP == nil {
		return
	}
	c.object = at(vpnSection)
	for n, template := range c.next.section(vpnSection).(*model.BGP).OnDemand {
		for m := range template.Paths {
			for field, name := range affinitiesOf(&template.Paths[m].Constraints) {
				p := item("on_demand", n, fmt.Sprintf("paths[%d].%s", m, field))
				c.checkerOf(vpnSection, change).refuse(p, c.unmetByAffinity(name))
			}
		}
	}
}

func checkLinkTE(c *checker, i *model.Interface) {
	if i.TE != nil && (i.VRF != model.DefaultVRF || i.Device == model.LoopbackDevice) {
		c.fault(at("te"), "applies only to a routed link of the default VRF, where an IGP can run")
	}
}

func linkTELinks(i *model.Interface, emit emitLinks) {
	if i.TE == nil {
		return
	}
	for n, name := range i.TE.Affinities {
		emit(needs(anAffinity, name, exists), item("te.affinities", n, ""))
	}
}

func checkAlgorithm(c *checker, l *model.Locator) {
	if l.Algorithm != 0 && l.Algorithm < firstFlexibleAlgorithm {
		c.fault(at("algorithm"), "must be 0, for the shortest path, or a flexible algorithm from 128 to 255")
	}
}

func checkBinding(c *checker, p *model.Policy, kind srv6.Headend) {
	switch {
	case p.BindingSID == "" && p.Locator != "":
		c.fault(at("locator"), "applies only with binding_sid")
	case p.BindingSID != "" && kind.CarriesFrames():
		c.fault(at("binding_sid"), "cannot be used with %s, which carries Ethernet frames", kind)
	}
}

func policyTELinks(p *model.Policy, emit emitLinks) {
	for n := range p.Paths {
		for field, name := range affinitiesOf(&p.Paths[n].Constraints) {
			emit(needs(anAffinity, name, exists), item("paths", n, field))
		}
	}
	if p.Locator != "" {
		emit(needs(aLocator, p.Locator, exists), at("locator"))
	} else if p.BindingSID != "" {
		emit(needs(anyLocator, "", exists), at("binding_sid"))
	}
}

func (c *checker) unmetByAnyLocator() string {
	if _, found := model.BindingLocator(c.next.locators.copies(), ""); !found {
		return "a binding SID needs a locator of algorithm 0 that has function_bits and is not anycast, " +
			"or the policy's own locator"
	}
	return ""
}
