package soak

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/testkit/labtest/labkit"
)

const (
	routerMAC, outsideMAC = "02:00:00:00:09:01", "02:00:00:00:09:02"
	// Each router gets at most noiseBurst frames in each noiseInterval: 2,000 a second.
	noiseBurst    = 20
	noiseInterval = 10 * time.Millisecond
)

// noiseFrames returns one frame for each way through a router, and through what the changes add to it.
// None leads to the hosts, whose flow must arrive as it was sent.
func noiseFrames(r *router) (frames [][]byte) {
	small, large := craft.UDP(1000, 9, 64), craft.UDP(1000, 9, 1800)
	v4 := func(to string, ttl uint8, payload craft.Layer) craft.Layer {
		return craft.IPv4("10.9.0.2", to, ttl, payload)
	}
	v6 := func(to string, hopLimit uint8, payload craft.Layer) craft.Layer {
		return craft.IPv6("2001:db8:9::2", r.fill(to), hopLimit, payload)
	}
	inner := v4("172.31.0.1", 64, small)
	station := func(i int) string { return fmt.Sprintf("02:00:00:00:0b:%02x", i) }
	end, back := r.fill("2001:db8:a:NEAR::e"), "2001:db8:9::2"
	for _, packet := range []craft.Layer{
		// The routers pass these to and fro until the TTL runs out.
		v4("198.51.100.1", 3, small), v4("198.51.100.1", 1, small), v4("192.0.2.1", 64, small), v4("203.0.113.1", 64, small),
		v4("198.51.100.1", 3, large), v4("198.51.100.1", 3, large).With(6, 0).Resealed(), // too big, and to be fragmented
		v4("10.9.0.1", 64, small), v6("2001:db8:9::1", 64, crafttest.ICMPv6(128, 32)), // for the host stack
		v4("10.9.0.77", 64, small), v6("2001:db8:9::77", 64, small), // for neighbors that never answer
		v6(back, 64, small), v6("ff0e::1", 64, small), v6(back, 64, craft.UDP(1, 2, 4000)),
		v6(end, 64, craft.SRH(1, []string{end, back}, inner)), v6(end, 64, craft.SRH(1, []string{end, back}, inner).With(5, 0x20)), // the O-flag
		v6(end, 64, craft.SRH(1, []string{end, back}, inner).With(3, 9)), v6(end, 64, inner), v6(end, 64, crafttest.ICMPv6(128, 32)),
		v6("fc00:0:NEAR:FAR:e100::", 64, inner), v6("fc00:0:NEAR:e100::", 64, inner), v6("fc00:0:NEAR:eeee::", 64, inner),
		v6("2001:db8:a:NEAR::2", 64, craft.Ethernet(station(1), station(2), inner)),
		v6("2001:db8:a:NEAR::b6", 64, craft.SRH(1, []string{end, back}, inner)), v6("2001:db8:a:NEAR::46", 64, inner),
		v4("100.64.0.1", 64, small), v4("100.64.1.1", 64, large), v6("2001:db8:64:1::1", 64, small),
		v4("10.20.0.2", 64, small), v4("10.21.0.2", 64, small), v4("10.22.0.2", 64, small), v6("2001:db8:23::FAR", 64, small),
		craft.VLAN(20, inner), craft.VLAN(99, inner),
	} {
		frames = append(frames, craft.Ethernet(outsideMAC, routerMAC, packet).Bytes)
	}
	for i := range 3 { // learned and flooded
		frames = append(frames, craft.Ethernet(station(i), station(i+1), craft.VLAN(uint16(10+i), inner)).Bytes)
	}
	return frames
}

// mangled returns a frame that is cut short, or has a few bytes of its headers changed.
func mangled(random *rand.Rand, frame []byte) []byte {
	const ethernet, headers = 14, 110
	if random.IntN(4) == 0 {
		return frame[:ethernet+random.IntN(len(frame)-ethernet)]
	}
	frame = slices.Clone(frame)
	for range 1 + random.IntN(3) {
		frame[random.IntN(min(headers, len(frame)))] = byte(random.Uint32())
	}
	return frame
}

// startNoise sends each router its frames, of which half are mangled, until stop is called.
func (n *network) startNoise(seed uint64) (stop func()) {
	ctx, cancel := context.WithCancel(n.Context())
	var senders sync.WaitGroup
	for _, r := range n.routers {
		tap, err := labkit.OpenWiretap(r.outside, "noise")
		n.must(err)
		senders.Go(func() { sendNoise(ctx, tap, noiseFrames(r), rand.New(rand.NewPCG(seed, uint64(r.number)))) })
	}
	return func() {
		cancel()
		senders.Wait()
	}
}

func sendNoise(ctx context.Context, tap *labkit.Wiretap, frames [][]byte, random *rand.Rand) {
	for ; ctx.Err() == nil; time.Sleep(noiseInterval) {
		for i := range noiseBurst {
			frame := frames[random.IntN(len(frames))]
			if i%2 == 1 {
				frame = mangled(random, frame)
			}
			_ = tap.Send(frame) // it fails while the link is down
		}
	}
}
