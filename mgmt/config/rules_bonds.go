package config

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"segue/internal/model"
)

func init() {
	unordered("Interface.Members")
	syntaxes["LACP mode"] = oneOf("a mode of LACP; leave lacp out for a static bond",
		model.LACPActive, model.LACPPassive)
	syntaxes["LACP rate"] = oneOf("a rate of LACP", model.LACPSlow, model.LACPFast)
	syntaxes["tag"] = oneOf("a kind of tag", model.Dot1Q, model.Dot1AD)
}

// memberFields are all that a member may have. Any other, such as a filter, would have no effect there.
var memberFields = []string{"name", "device", "mac", "mtu", "enabled", "description", "spread", "lldp"}

// stageBonds notes the bond of each member. Those who use a new member must be checked again.
func (c *checker) stageBonds(change *model.Change) {
	if !change.Interfaces.Touched() {
		return
	}
	c.next.bondOf = map[string]string{}
	for member, name := range c.base.bondOf {
		if bond := c.next.interfaces.get(name); bond != nil && slices.Contains(bond.Members, member) {
			c.next.bondOf[member] = name
		}
	}
	for n, i := range change.Interfaces.Put {
		for m, member := range i.Members {
			if c.next.bondOf[member] = i.Name; c.base.bondOf[member] == "" {
				c.object = item("interfaces", n, "")
				field := c.field(item("members", m, ""))
				c.altered = append(c.altered, alteration{subject: anInterface, name: member, field: field})
			}
		}
	}
}

// asMember says why an interface cannot be used, if it is in a bond.
func (s *State) asMember(name string) string {
	if bond := s.bondOf[name]; bond != "" {
		return fmt.Sprintf("interface %s is a member of the bond %s; use that", quote(name), quote(bond))
	}
	return ""
}

// unfitMember says why an interface cannot be in a bond, or returns "".
func unfitMember(i *model.Interface) string {
	if !i.IsPort() {
		return "interface " + quote(i.Name) + " is no port, and only ports can be members"
	}
	value := reflect.ValueOf(i).Elem()
	for n := range value.NumField() {
		name, _, _ := strings.Cut(value.Type().Field(n).Tag.Get("json"), ",")
		field := value.Field(n)
		empty := field.IsZero() || field.Kind() == reflect.Slice && field.Len() == 0
		if !empty && !slices.Contains(memberFields, name) && (name != "vrf" || i.VRF != model.DefaultVRF) {
			return fmt.Sprintf("interface %s has %s, which a member cannot have; move that to its bond",
				quote(i.Name), name)
		}
	}
	return ""
}

func spellOutBond(i *model.Interface) {
	i.MinLinks, i.LACPPriority = max(i.MinLinks, 1), cmp.Or(i.LACPPriority, model.DefaultLACPPriority)
	i.LACPRate, i.OuterTag = cmp.Or(i.LACPRate, model.LACPSlow), cmp.Or(i.OuterTag, model.Dot1Q)
}

func checkTags(c *checker, i *model.Interface) {
	if i.InnerVLAN != 0 && i.Parent == "" {
		c.fault(at("inner_vlan"), "needs a parent and a vlan, which is the outer tag")
	}
	if i.OuterTag != "" && i.InnerVLAN == 0 && !c.report.explained(c.field(at("inner_vlan"))) {
		c.fault(at("outer_tag"), "applies only to an interface with inner_vlan")
	}
}

func checkBond(c *checker, i *model.Interface) {
	only := func(holds bool, needs, field string, given bool) {
		if given && !holds && !c.report.explained(c.field(at(needs))) {
			c.fault(at(field), "applies only to a bond with %s", needs)
		}
	}
	only(i.IsBond(), "members", "lacp", i.LACP != "")
	only(i.IsBond(), "members", "min_links", i.MinLinks != 0)
	only(i.IsBond(), "members", "bfd", i.BFD != nil)
	only(i.LACP != "", "lacp", "lacp_rate", i.LACPRate != "")
	only(i.LACP != "", "lacp", "lacp_key", i.LACPKey != 0)
	only(i.LACP != "", "lacp", "lacp_priority", i.LACPPriority != 0)
	only(i.LACP != "", "lacp", "lacp_system_id", i.LACPSystemID != model.MAC{})
	if i.LLDP && !i.IsPort() && !i.IsBond() {
		c.fault(at("lldp"), "applies only to a port or a bond")
	}
	if !i.IsBond() {
		return
	}
	if i.Device != "" || i.Parent != "" {
		c.fault(at("members"), "a bond uses its members' devices; remove members, or device and parent")
	}
	noRepeats(c, "members", "", i.Members, func(name string) string { return name })
	if int(i.MinLinks) > len(i.Members) {
		c.fault(at("min_links"), "is %d, but the bond has only %d members", i.MinLinks, len(i.Members))
	}
	if i.LACPSystemID[0]&1 != 0 {
		c.fault(at("lacp_system_id"), "%s is a multicast address; the first byte must be even", i.LACPSystemID)
	}
	if i.BFD != nil && i.BFD.Peer.IsValid() {
		checkMemberBFD(c, i)
	}
}

func checkMemberBFD(c *checker, i *model.Interface) {
	c.unicast(at("bfd.peer"), i.BFD.Peer)
	switch source := i.BFDSource(); {
	case !source.IsValid():
		c.fault(at("bfd.source"), "is required, as the bond has no address of the family of %s", i.BFD.Peer)
	case source.Is4() != i.BFD.Peer.Is4():
		c.fault(at("bfd.source"), "must be of the family of the peer, %s", i.BFD.Peer)
	case source == i.BFD.Peer:
		c.fault(at("bfd.peer"), "is the bond's own address")
	default:
		c.unicast(at("bfd.source"), source)
	}
}

func bondLinks(i *model.Interface, emit emitLinks) {
	for n, member := range i.Members {
		emit(needs(anInterface, member, joinsBond), item("members", n, ""))
		emit(needs(aClaim, member, oneBond), item("members", n, ""))
	}
	if i.LACPKey != 0 {
		emit(link{subject: aClaim, name: i.LACPSystemID.String(), demand: oneLACPKey, number: uint32(i.LACPKey)},
			at("lacp_key"))
	}
	if i.BFD != nil && i.BFD.Key != "" {
		emit(needs(aBFDKey, i.BFD.Key, exists), at("bfd.key"))
	}
}
