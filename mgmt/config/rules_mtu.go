package config

import (
	"math"
	"net/netip"
	"slices"
	"strings"

	"segue/headend"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

const (
	minIPv6MTU     = 1280
	ethernetHeader = 14
)

func parseMSS(text string) (model.MSS, error) {
	if strings.EqualFold(text, "auto") {
		return model.MSSAuto, nil
	}
	number, ok := parseNumber(text)
	if !ok || number < uint64(model.MinMSS) || number > uint64(model.MaxMSS) {
		return 0, model.ErrMSS
	}
	return model.MSS(number), nil
}

// warnOfTunnelMTU warns if a packet that IPv6 may not shrink does not fit under the shortest outer header.
func warnOfTunnelMTU(c *checker, v *model.VRF) {
	if size := minIPv6MTU + wire.IPv6Size; v.TunnelMTU != 0 && int(v.TunnelMTU) < size {
		c.warn(at("tunnel_mtu"), "an IPv6 packet of %d bytes grows to %d or more, and is dropped", minIPv6MTU, size)
	}
}

// warnOfPathMTU warns if a packet that IPv6 may not shrink does not fit once it is on the path.
func warnOfPathMTU(c *checker, p *model.Policy, path int, packed []netip.Addr) {
	size := minIPv6MTU + overhead(p, packed)
	if mtu, where := c.tooNarrow(p, packed[0], size); where != "" {
		c.warn(item("paths", path, ""), "an IPv6 packet of %d bytes grows to %d, more than the MTU of %d of %s, and is dropped",
			minIPv6MTU, size, mtu, where)
	}
}

// warnOfFrameSize warns if a layer-2 interface's longest frame does not fit in a policy that it may enter.
func warnOfFrameSize(c *checker, i *model.Interface) {
	names := []string{i.Policy}
	if bridge := c.next.bridges.get(i.Bridge); bridge != nil {
		for _, peer := range bridge.Peers {
			names = append(names, peer.Unicast, peer.Flood)
		}
	}
	frame := c.next.mtu(i) + ethernetHeader
	for _, name := range names {
		p := c.next.policies.get(name)
		if p == nil || !isBuildable(p) {
			continue
		}
		for _, path := range p.Paths {
			packed, err := headend.Compress(path.Segments, p.Compress)
			if err != nil {
				continue
			}
			size := frame + overhead(p, packed)
			if mtu, where := c.tooNarrow(p, packed[0], size); where != "" {
				c.warn(at("mtu"), "a frame of %d bytes grows to %d in policy %s, more than the MTU of %d of %s, and is dropped",
					frame, size, quote(name), mtu, where)
				return
			}
		}
	}
}

// isBuildable reports whether headers can be built for a policy that has not been checked yet.
func isBuildable(p *model.Policy) bool {
	if s := p.Compress; s != nil && (s.CSIDBits == 0 || shapeProblem(int(s.BlockBits), int(s.CSIDBits), replaces(s)) != "") {
		return false
	}
	return !slices.ContainsFunc(p.Paths, func(path model.Path) bool {
		return path.Computed() || len(path.Segments) == 0 || slices.ContainsFunc(path.Segments, func(a netip.Addr) bool { return !a.Is6() })
	})
}

func overhead(p *model.Policy, packed []netip.Addr) int {
	spec := headend.Spec{Segments: packed}
	if spec.Headend, _ = srv6.ParseHeadend(p.Headend); p.HMACKey != 0 {
		spec.HMACKey = new(fib.HMACKey)
	}
	return headend.Build(spec).Overhead()
}

// mtu returns an interface's MTU, which may be its parent's.
func (s *State) mtu(i *model.Interface) int {
	if i.MTU != 0 {
		return int(i.MTU)
	}
	if parent := s.interfaces.get(i.Parent); parent != nil && parent.MTU != 0 {
		return int(parent.MTU)
	}
	return defaultMTU
}

// tooNarrow names what a packet of this size does not fit through on its way to a first segment, if anything.
func (c *checker) tooNarrow(p *model.Policy, first netip.Addr, size int) (mtu int, where string) {
	if p.MTU != 0 && int(p.MTU) < size {
		return int(p.MTU), "the policy"
	}
	if c.narrowest == 0 {
		c.narrowest = math.MaxInt
		for i := range c.next.interfaces.all() {
			if i.VRF == model.DefaultVRF && i.Device != model.LoopbackDevice && c.next.bondOf[i.Name] == "" {
				c.narrowest = min(c.narrowest, c.next.mtu(i))
			}
		}
	}
	if size <= c.narrowest || len(c.report.warnings) >= MaxFaults {
		return 0, ""
	}
	for _, name := range c.exits(first) {
		if i := c.next.interfaces.get(name); i != nil && c.next.mtu(i) < size {
			return c.next.mtu(i), "interface " + quote(name)
		}
	}
	return 0, ""
}
