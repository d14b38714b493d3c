package config

import (
	"net/netip"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

// parseVPNNumber returns the one spelling of a route distinguisher or target, so that texts compare as their numbers do.
func parseVPNNumber(text string) (string, error) {
	number, err := model.ParseVPNNumber(text)
	if err != nil {
		return "", err
	}
	return number.String(), nil
}

func checkVRF(c *checker, v *model.VRF) {
	warnOfTunnelMTU(c, v)
	targets := len(v.RouteTargets) + len(v.ImportTargets) + len(v.ExportTargets)
	if v.SIDIPv6.IsValid() && !v.SIDPerFamily {
		c.fault(at("sid_ipv6"), "applies only with sid_per_family")
	}
	if v.RD == "" {
		if targets > 0 || v.Locator != "" || v.SIDPerFamily || v.Color != 0 || v.ImportPolicy+v.ExportPolicy != "" {
			c.fault(at("rd"), "is required with route targets, policies, locator, sid_per_family or color")
		} else if v.SID.IsValid() {
			c.fault(at("rd"), "is required with sid; for a VRF that BGP does not carry, add an entry to sids")
		}
		return
	}
	if targets == 0 {
		c.fault(at("route_targets"), "is required with rd, unless there are import_targets or export_targets")
	}
	if v.Locator == "" {
		c.fault(at("locator"), "is required with rd: the VRF's SID is allocated in it")
	}
	noRepeats(c, "route_targets", "", v.RouteTargets, itself)
	noRepeats(c, "import_targets", "", v.ImportTargets, itself)
	noRepeats(c, "export_targets", "", v.ExportTargets, itself)
	if !c.next.carriesVPNs() {
		c.warn(at("rd"), "has no effect until there is a %s section", vpnSection)
	}
}

func vrfLinks(v *model.VRF, emit emitLinks) {
	if v.HostACL != "" {
		emit(needs(anACL, v.HostACL, steersNothing), at("host_acl"))
	}
	if v.RD == "" {
		return
	}
	emit(needs(aClaim, v.RD, oneRD), at("rd"))
	emit(needs(theSRv6Section, "", hasSource), at("rd"))
	if v.Locator != "" {
		emit(needs(aLocator, v.Locator, exists), at("locator"))
	}
}

// unmetByLocator says why a VRF's SID cannot be allocated in a locator, or returns "".
func (c *checker) unmetByLocator(name string) string {
	s := c.next
	switch locator := s.locators.get(name); {
	case locator == nil:
		return missing(c, "locator", name, s.locators)
	case locator.FunctionBits == 0:
		return "locator " + quote(name) + " has no function_bits, so no SID can be allocated in it"
	}
	return ""
}

func checkColor(c *checker, p *model.Policy, kind srv6.Headend) {
	if !p.Endpoint.IsUnspecified() { // the null endpoint (RFC 9256 §8.8.1)
		c.unicast(at("endpoint"), p.Endpoint)
	}
	switch {
	case p.Color == 0 && p.Endpoint.IsValid():
		c.fault(at("color"), "is required with endpoint")
	case p.Color != 0 && !p.Endpoint.IsValid():
		c.fault(at("endpoint"), "is required with color: it is the BGP next hop of the routes to steer")
	case p.Color != 0 && (kind.Inserts() || kind.CarriesFrames()):
		c.fault(at("color"), "applies only to H.Encaps and H.Encaps.Red, not to %s", kind)
	}
}

func colorLinks(p *model.Policy, emit emitLinks) {
	if p.Color != 0 && p.Endpoint.IsValid() {
		emit(link{subject: aClaim, demand: oneColor, number: p.Color, prefix: netip.PrefixFrom(p.Endpoint, p.Endpoint.BitLen())}, at("color"))
	}
}
