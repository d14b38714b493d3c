package machine

import (
	"fmt"
	"strings"
	"testing"
)

func TestKindOfAddressFollowsTheBindings(t *testing.T) {
	for name, c := range map[string]struct {
		change                func(*fake)
		physical              bool
		withOwn, withPhysical string // words of the refusal
	}{
		"the kernel's driver": {func(*fake) {}, false, "<nil>", "<nil>"},
		"VFIO":                {func(f *fake) { f.setDriver(first, vfioDriver) }, false, "<nil>", "<nil>"},
		"UIO, passed through": {func(f *fake) { f.useUIO("identity") }, true, "bound to uio_pci_generic, and so needs", "<nil>"},
		"UIO, translated":     {func(f *fake) { f.useUIO("DMA") }, false, "from all memory", "from all memory"},
		"UIO, no IOMMU":       {func(f *fake) { f.setDriver(first, "igb_uio"); f.removeIOMMU() }, true, "has no IOMMU", "<nil>"},
		"VFIO's unsafe mode":  {func(f *fake) { f.setDriver(first, vfioDriver); f.put(noIOMMUSwitch, "Y") }, true, "mode without", "<nil>"},
		"that mode, no NIC":   {func(f *fake) { f.put(noIOMMUSwitch, "Y") }, true, "<nil>", "<nil>"},
	} {
		f := newFake(t)
		c.change(f)
		withOwn, withPhysical := fmt.Sprint(f.CheckReach(first, false)), fmt.Sprint(f.CheckReach(first, true))
		if f.NeedsPhysicalAddresses() != c.physical || !strings.Contains(withOwn, c.withOwn) || !strings.Contains(withPhysical, c.withPhysical) {
			t.Errorf("%s: physical addresses %t; with its own: %s; with physical: %s", name, f.NeedsPhysicalAddresses(), withOwn, withPhysical)
		}
	}
}
