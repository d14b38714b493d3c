//go:build interop

package interop

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
)

// function is a SID that both routers have. Its value is the 16 bits behind the locator.
type function string

const (
	uN     function = ""
	end    function = "e001"
	endX   function = "e002"
	endPSP function = "e003"
	endB6  function = "e004"
	uA     function = "e005"
	endDX2 function = "e102"
	endDX4 function = "e104"
	endDX6 function = "e106"
	endDT4 function = "e204"
	endDT6 function = "e206"
	// endDT46 and the two before it are for the customers' VRF.
	endDT46 function = "e246"
	// turn is an End at the headend, which takes what the other router made of a packet and sends it back.
	turn function = "ef01"
	// unwrap is an End.DT6 in the default table, where the other router's End.B6.Encaps leads.
	unwrap function = "ef02"
)

// csids returns a SID's bits behind the block.
func (s side) csids(f function) string { return strings.TrimSuffix(fmt.Sprintf("%d:%s", s, f), ":") }

func (s side) sid(f function) string { return container(s.csids(f)) }

func (s side) sidPrefix(f function) string {
	if f == uN {
		return s.locator()
	}
	return s.sid(f) + "/64"
}

// container packs CSIDs behind the block.
func container(csids ...string) string {
	return netip.MustParseAddr("fc00:0:" + strings.Join(csids, ":") + "::").String()
}

// headend is one behavior, in both routers' words.
type headend struct {
	name, mode        string
	reduced, isLayer2 bool
}

var (
	encaps      = headend{name: "H.Encaps", mode: "encap"}
	encapsRed   = headend{name: "H.Encaps.Red", mode: "encap.red", reduced: true}
	encapsL2    = headend{name: "H.Encaps.L2", mode: "l2encap", isLayer2: true}
	encapsL2Red = headend{name: "H.Encaps.L2.Red", mode: "l2encap.red", reduced: true, isLayer2: true}
)

// setup is what changes from case to case. Each router steers all traffic for the far side into one policy.
type setup struct {
	headend headend
	transit transit
	service function
	// coreMTU is for both ends of the links between the routers; edgeMTU for each router's link to its host.
	coreMTU int
	edgeMTU map[side]int
	// signer signs its SRHs, and verifier demands that.
	signer, verifier side
}

const (
	hmacKeyID  = 7
	hmacSecret = "a secret for this test alone"
)

func (s setup) path(from side) path { return s.transit(from, from.other(), s.service) }

// mtus returns a router's MTU towards the other and towards its host. By default all that a host sends fits.
func (s setup) mtus(of side) (core, edge int) {
	return cmp.Or(s.coreMTU, 1800), cmp.Or(s.edgeMTU[of], 1500)
}
