package guest

import "testing"

func TestNewestPackage(t *testing.T) {
	const others = `linux-image-6.12-amd64 - Linux for 64-bit PCs (meta-package)
linux-image-6.12.130+deb12-cloud-amd64 - Linux 6.12 for x86-64 cloud (signed)
linux-image-6.12.130+deb12-rt-amd64-unsigned - Linux 6.12 for 64-bit PCs, PREEMPT_RT
linux-image-6.12.130+deb12-amd64-dbg - Debug symbols
`
	if name, _, err := newestPackage(others); err == nil {
		t.Errorf("picked %s, which is no general-purpose image", name)
	}
	name, release, err := newestPackage(others + `linux-image-6.12.121+deb12-amd64-unsigned - Linux 6.12 for 64-bit PCs
linux-image-6.12.99+deb12-amd64 - Linux 6.12 for 64-bit PCs (signed)
`)
	if name != "linux-image-6.12.121+deb12-amd64-unsigned" || release != "6.12.121+deb12-amd64" || err != nil {
		t.Errorf("picked %q with release %q (%v), want the one of 6.12.121", name, release, err)
	}
}
