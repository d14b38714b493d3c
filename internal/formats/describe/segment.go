package describe

import (
	"fmt"
	"net/netip"
	"strings"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

var usualBlocks = []netip.Prefix{netip.MustParsePrefix("fc00::/7"), netip.MustParsePrefix("5f00::/16")}

// Segment writes an address and, if it is a container of several uSIDs, each of them.
func (d Describer) Segment(address netip.Addr) string {
	blockBits, csidBits := d.structure(address)
	if csidBits == 0 {
		return address.String()
	}
	var csids []string
	for rest := wire.AddressOf(address).ShiftLeft(blockBits); !rest.IsZero(); rest = rest.ShiftLeft(csidBits) {
		csid := rest.Bits(0, csidBits)
		if csid.IsZero() { // a container has no gaps
			return address.String()
		}
		csids = append(csids, fmt.Sprintf("%x", csid.Lo))
	}
	if len(csids) < 2 {
		return address.String()
	}
	return fmt.Sprintf("%v (uSIDs %s)", address, strings.Join(csids, " "))
}

// structure returns the lengths of the block and the uSIDs that an address may have, or zeros.
func (d Describer) structure(address netip.Addr) (blockBits, csidBits uint) {
	for _, locator := range d.Locators {
		node := locator.Prefix.Bits() - int(locator.BlockBits)
		if locator.Block().Contains(address) && node > 0 && node <= 32 {
			return uint(locator.BlockBits), uint(node)
		}
	}
	for _, block := range usualBlocks {
		if block.Contains(address) {
			return model.DefaultBlockBits, 16
		}
	}
	return 0, 0
}
