package bgp

import (
	"testing"

	"segue/internal/model"
)

func TestRequirePolicyHoldsBackAnOriginatedDefaultRoute(t *testing.T) {
	r := newRig(t, func(c *model.Config) { c.BGP.RequirePolicy, peerIn(&c.BGP, red2).DefaultOriginate = true, true })
	r.sentTo(red2).expect("")
	r.editPeer(red2, func(p *model.BGPPeer) { p.ExportPolicy = "none" })
	r.sentTo(red2).expect("", "0.0.0.0/0")
}
