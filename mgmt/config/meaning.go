package config

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"segue/internal/model"
)

// State returns the configuration that the document states, whatever a router holds.
func (d *Document) State() *State { return d.state }

// MeansTheSame reports whether two configurations ask the same of a router, however they are written.
// Parsing has done most of that. Left are the order of lists, and defaults that other fields give.
func (s *State) MeansTheSame(other *State) bool {
	if s.Len() != other.Len() {
		return false
	}
	plan := s.StepTo(other)
	for _, section := range sections() {
		a, b := plan.Undo.Section(section.name), plan.Change.Section(section.name)
		if a != nil && s.meaningOf(reflect.ValueOf(a)) != other.meaningOf(reflect.ValueOf(b)) {
			return false
		}
	}
	mine, theirs := reflect.ValueOf(plan.Undo).Elem(), reflect.ValueOf(plan.Change).Elem()
	for part := range mine.NumField() {
		a, b := mine.Field(part), theirs.Field(part)
		if a.Kind() != reflect.Struct { // a section
			continue
		}
		if a.FieldByName("Delete").Len()+b.FieldByName("Delete").Len() > 0 {
			return false
		}
		a, b = a.FieldByName("Put"), b.FieldByName("Put")
		for n := range a.Len() {
			if s.meaningOf(a.Index(n)) != other.meaningOf(b.Index(n)) {
				return false
			}
		}
	}
	return true
}

// orderMatters says of each list in the model whether its order has a meaning. A section's rules add its own.
var orderMatters = map[string]bool{
	"Path.Segments": true, "Path.Via": true, "SID.Labels": true, "PrefixList.Rules": true,
	"Interface.Addresses": true, // see sourcesFirst

	"SRv6.UpperLayer": false, "SRv6.TrustedSources": false, "SRv6.HMACKeys": false,
	"VRF.RouteTargets": false, "VRF.ImportTargets": false, "VRF.ExportTargets": false,
	"Bridge.Peers": false, "Route.Via": false, "Locator.LocalRanges": false,
	"SID.Flavors": false, "SID.Via": false, "SID.VLANs": false, "Policy.Paths": false, "Path.Avoid": false,
}

func unordered(lists ...string) {
	for _, list := range lists {
		orderMatters[list] = false
	}
}

// meaningOf returns a text that is equal for values that mean the same. It holds secrets.
func (s *State) meaningOf(value reflect.Value) string {
	if value.Kind() == reflect.Pointer {
		if value.IsNil() {
			return "none"
		}
		value = value.Elem()
	}
	if secret, isSecret := value.Interface().(model.Secret); isSecret {
		return fmt.Sprintf("%q", secret.Reveal())
	}
	if value.Kind() != reflect.Struct || isText(value.Type()) {
		return fmt.Sprintf("%q", fmt.Sprint(value))
	}
	object := reflect.New(value.Type())
	object.Elem().Set(value)
	s.spellOut(object.Interface())
	var parts []string
	for member, field := range object.Elem().Fields() {
		if field.Kind() != reflect.Slice {
			parts = append(parts, s.meaningOf(field))
			continue
		}
		items := make([]string, field.Len())
		for n := range items {
			items[n] = s.meaningOf(field.Index(n))
		}
		if matters, known := orderMatters[value.Type().Name()+"."+member.Name]; known && !matters {
			slices.Sort(items)
		}
		parts = append(parts, "["+strings.Join(items, " ")+"]")
	}
	return "{" + strings.Join(parts, " ") + "}"
}

// spellOut writes into a copy of an object what its empty fields stand for. It must not write to its lists.
func (s *State) spellOut(pointer any) {
	switch object := pointer.(type) {
	case *model.VRF:
		object.ImportTargets = union(object.ImportTargets, object.RouteTargets)
		object.ExportTargets = union(object.ExportTargets, object.RouteTargets)
		object.RouteTargets = nil
	case *model.Interface:
		object.Addresses = sourcesFirst(object.Addresses)
		spellOutBond(object)
		if parent := s.interfaces.get(object.Parent); object.MTU == 0 && parent != nil {
			object.MTU = parent.MTU
		}
	case *model.Locator:
		if object.MicroSIDs() {
			object.Format = "usid"
		} else {
			object.Format = "full"
		}
	case *model.SID:
		behavior, flavors := object.Kind()
		object.Behavior, object.Flavors = behavior.String(), flavors.Names()
		object.BlockBits = uint8(object.BlockLength(s.locators.copies()))
	case interface{ SpellOut() }:
		object.SpellOut()
	case *model.Constraints:
		object.Metric = cmp.Or(object.Metric, "igp")
	case *model.PrefixRule:
		shortest, longest := object.Lengths()
		object.MinLength, object.MaxLength = uint8(shortest), uint8(longest)
	}
}

func union(a, b []string) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(a, b))))
}

// sourcesFirst keeps of the order of an interface's addresses only the first of each
// family, which is the source of what the router sends.
func sourcesFirst(addresses []netip.Prefix) []netip.Prefix {
	var sources []netip.Prefix
	for _, is4 := range []bool{true, false} {
		first := slices.IndexFunc(addresses, func(p netip.Prefix) bool {
			return p.Addr().Is4() == is4 && !p.Addr().IsLinkLocalUnicast()
		})
		if first >= 0 {
			sources = append(sources, addresses[first])
		}
	}
	return append(sources, slices.SortedFunc(slices.Values(addresses), netip.Prefix.Compare)...)
}
