package bgp

import (
	"context"
	"net"
	"net/netip"

	"segue/internal/formats/bgpwire"
	"segue/internal/routing/rpki"
)

// validity takes the router's own AS for the origin of an empty path (RFC 6811 §2).
func (in *Instance) validity(prefix netip.Prefix, a *bgpwire.Attributes) rpki.Validity {
	origin, _ := a.ASPath.Origin()
	if a.ASPath == "" {
		origin = in.section.AS
	}
	return in.origins.Validate(prefix, origin)
}

func (in *Instance) dialCache(ctx context.Context, vrf string, address netip.AddrPort) (c net.Conn, err error) {
	dial := func() error {
		c, err = new(net.Dialer).DialContext(ctx, "tcp", address.String())
		return err
	}
	if vrf == "" {
		err = dial()
	} else {
		err = in.options.InVRF(vrf, dial)
	}
	return c, err
}

// noteValidators finds the tables whose filters ask for the validity of origins.
func (in *Instance) noteValidators() {
	in.validating = in.validating[:0]
	for _, v := range in.order {
		validates := v.imports.validates || v.exports.validates || in.redistribution.validates
		for _, p := range v.peers {
			validates = validates || p.intake.validates || p.outlet.validates
		}
		if validates {
			in.validating = append(in.validating, v.table)
		}
		if validates && v.isDefault() {
			in.validating = append(in.validating, in.vpn)
		}
	}
}

// followOrigins has the routes filtered again that lie within the records that have changed.
func (in *Instance) followOrigins() {
	for _, prefix := range in.origins.Take(max(stepSize/(1+len(in.validating)), 1)) {
		for _, t := range in.validating {
			t.within(prefix, func(d *destination) bool {
				d.refilter = true
				t.touch(d)
				return true
			})
		}
	}
}
