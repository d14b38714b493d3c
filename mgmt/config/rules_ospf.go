package config

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"segue/internal/model"
	"segue/internal/model/section"
)

const backboneArea = "0.0.0.0"

// parseArea takes a dotted quad or a number, and returns a dotted quad.
func parseArea(text string) (string, error) {
	if number, ok := parseNumber(text); ok && number <= math.MaxUint32 {
		return netip.AddrFrom4([4]byte(binary.BigEndian.AppendUint32(nil, uint32(number)))).String(), nil
	}
	if address, err := netip.ParseAddr(text); err != nil || !address.Is4() {
		return "", errors.New("is not an area ID such as 0.0.0.1 or 1")
	}
	return text, nil
}

// parseTime returns the time in UTC, so that texts compare as their times do.
func parseTime(text string) (string, error) {
	moment, err := time.Parse(time.RFC3339, text)
	if err != nil || moment.Year() < 1970 || moment.UTC().Year() > 9999 {
		return "", errors.New("is not a time such as 2030-01-31T12:00:00Z")
	}
	return moment.UTC().Format(time.RFC3339), nil
}

func init() {
	addSection(Section{name: "ospf", igp: "OSPF", checkNeeds: (*checker).checkOSPFNeeds}, keepOSPFSecrets, checkOSPF)
	unordered("OSPF.Locators", "OSPF.Areas", "OSPF.Redistribute", "OSPF.Keys", "OSPFArea.Ranges", "OSPFArea.Interfaces")
}

// keepOSPFSecrets gives each key without a secret that of the old key with its chain and ID.
func keepOSPFSecrets(next, old model.OSPF) model.OSPF {
	next.Keys = slices.Clone(next.Keys)
	oldKeys := old.ChainKeys()
	for n, key := range next.ChainKeys() {
		next.Keys[n].Secret = key.SecretAmong(oldKeys)
	}
	return next
}

func checkOSPF(c *checker, o *model.OSPF) {
	if !o.Enabled() && !reflect.ValueOf(*o).IsZero() {
		c.fault(at("router_id"), "is required; only an empty section turns OSPF off")
	} else if o.RouterID.Is6() || o.RouterID.IsUnspecified() {
		c.fault(at("router_id"), "must be a dotted quad other than 0.0.0.0, such as 10.0.0.1")
	}
	noRepeats(c, "areas", "id", o.Areas, func(a model.OSPFArea) string { return a.ID })
	areaOf := map[string]string{}
	for n := range o.Areas {
		area := &o.Areas[n]
		checkArea(c, n, area)
		for m, i := range area.Interfaces {
			if other, taken := areaOf[i.Name]; taken {
				c.fault(ospfInterfacePlace(n, m, "name"), "interface %s is already in area %s", quote(i.Name), other)
			}
			areaOf[i.Name] = area.ID
			if i.DeadInterval != 0 && i.DeadInterval <= i.HelloInterval {
				c.fault(ospfInterfacePlace(n, m, "dead_interval"), "must be longer than the hello_interval of %d",
					i.HelloInterval)
			}
		}
	}
}

func ospfInterfacePlace(area, index int, name string) place {
	return item("areas", area, fmt.Sprintf("interfaces[%d].%s", index, name))
}

func checkArea(c *checker, n int, area *model.OSPFArea) {
	stubby := area.Type == "stub" || area.Type == "nssa"
	if area.ID == backboneArea && stubby {
		c.fault(item("areas", n, "type"), "the backbone cannot be %s", area.Type)
	}
	if area.NoSummaries && !stubby {
		c.fault(item("areas", n, "no_summaries"), "applies only to a stub area or an NSSA")
	}
	if area.AlwaysTranslate && area.Type != "nssa" {
		c.fault(item("areas", n, "always_translate"), "applies only to an NSSA")
	}
	for m, r := range area.Ranges {
		prefix := item("areas", n, fmt.Sprintf("ranges[%d].prefix", m))
		if problem := unroutable(r.Prefix); problem != "" {
			c.fault(prefix, "%s", problem)
		} else {
			c.network(prefix, r.Prefix)
		}
		if r.External && area.Type != "nssa" {
			c.fault(item("areas", n, fmt.Sprintf("ranges[%d].external", m)), "applies only to an NSSA")
		}
	}
}

// unroutable says why a prefix is none for a locator or an OSPFv3 range, or returns "".
func unroutable(prefix netip.Prefix) string {
	if a := prefix.Addr(); a.Is4() || a.IsLinkLocalUnicast() || a.IsMulticast() || a.IsLoopback() {
		return fmt.Sprintf("%s is not a routable IPv6 prefix", prefix)
	}
	return ""
}

// checkOSPFNeeds looks at all that the section names. It is small, so it keeps no links.
func (c *checker) checkOSPFNeeds(change *model.Change) {
	if change.OSPF == nil && change.BFD == nil && !change.Interfaces.Touched() && !change.Locators.Touched() {
		return
	}
	o := c.next.OSPF()
	igp := section.IGP{
		Title: "OSPF", Locators: o.Locators, Redistribute: o.Redistribute, Keys: o.ChainKeys(), SPFDelay: o.SPFDelay,
	}
	for n, area := range o.Areas {
		for m, i := range area.Interfaces {
			igp.Interfaces = append(igp.Interfaces, section.IGPInterface{
				Field: fmt.Sprintf("areas[%d].interfaces[%d]", n, m), Name: i.Name, KeyChain: i.KeyChain, BFD: i.BFD,
			})
		}
	}
	c.checkerOf("ospf", change).CheckIGP(igp)
}

// ParseOSPF reads a new ospf section. A key that leaves out its secret keeps the one it has.
func ParseOSPF(name string, data []byte) (*Edit, error) {
	return builtInSections["ospf"].Parse(name, data)
}

// OSPF returns the ospf section.
func (s *State) OSPF() model.OSPF { return *s.section("ospf").(*model.OSPF) }
