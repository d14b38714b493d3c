package replay_test

import (
	"bytes"
	"slices"
	"testing"

	"segue/dataplane/replay"
	"segue/internal/formats/capture"
	"segue/internal/formats/craft"
	"segue/internal/formats/describe"
	"segue/internal/testkit/testenv"
	"segue/mgmt/config"
)

// oneHop sends all that it does not own to one neighbor.
const oneHop = `
interfaces:
  - {name: in, device: "tap:in"}
  - {name: out, device: "tap:out", addresses: ["2001:db8:2::1/64"]}
neighbors: [{interface: out, address: "2001:db8:2::2", mac: "02:00:00:00:02:02"}]
routes:
  - {prefix: "::/0", via: [{interface: out, address: "2001:db8:2::2"}]}
`

func newRouter(t *testing.T, text string, options replay.Options) *replay.Router {
	t.Helper()
	document, err := config.Parse("test.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%v\n%s", err, text)
	}
	router, err := replay.New(document.Config, options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = router.Close() })
	return router
}

func TestCapturesOfOtherRoutersReplayToTheRightBytes(t *testing.T) {
	frame := func(name string) []byte {
		frames, err := capture.ReadAll(testenv.Shared(t, "data/captures/"+name+".pcap"))
		if err != nil {
			t.Fatal(err)
		}
		return frames[0]
	}
	packet := func(name string) craft.Layer { return craft.Layer{Protocol: 41, Bytes: frame(name)[14:]} }
	// advanced is a packet whose SRH follows its fixed header, after one step.
	advanced := func(p craft.Layer) craft.Layer {
		left := p.Bytes[43] - 1
		return p.With(7, p.Bytes[7]-1).With(24, p.Bytes[48+16*int(left):][:16]...).With(43, left)
	}
	inner := func(p craft.Layer) craft.Layer {
		return craft.Layer{Protocol: 41, Bytes: p.Bytes[48+8*int(p.Bytes[41]):]}
	}
	endOn := func(sid string) string { return `sids: [{sid: "` + sid + `", behavior: End}]` }
	dx2On := func(sid string) string { return `sids: [{sid: "` + sid + `", behavior: End.DX2, interface: out}]` }
	plain := packet("xdp2/srv6-t_encaps_v6-64")
	for _, c := range []struct {
		capture, config string
		want            craft.Layer
		skip            int // the bytes at the front that are not compared: MACs, and a flow label of ours
	}{
		{"p4srv6/vtap1", endOn("fd01::ff"), packet("p4srv6/vtap2"), 14},
		{"p4srv6/vtap2", endOn("fdfe::2"), packet("p4srv6/vtap4"), 14},
		{"p4srv6/vtap4", endOn("fdff::4"), packet("p4srv6/vtap4"), 14},
		{"tcpdump/ipv6-srh-ext-header", endOn("a:b:c:2::f1:0"), advanced(packet("tcpdump/ipv6-srh-ext-header")), 14},
		{"tcpdump/ipv6-srh-insert-cksum", endOn("2::f1:0"), advanced(packet("tcpdump/ipv6-srh-insert-cksum")), 14},
		{"tcpdump/ipv6-srh-ipproto-ether", dx2On("c::2"), inner(packet("tcpdump/ipv6-srh-ipproto-ether")), 0},
		{"tcpdump/ipv6-srh-tlv-pad1-padn-5", "", packet("tcpdump/ipv6-srh-tlv-pad1-padn-5").With(7, 63), 14},
		{"xdp2/srv6-end-64", endOn("f1::"), advanced(packet("xdp2/srv6-end-64")), 14},
		{"xdp2/srv6-end_dt6-64", `sids: [{sid: "f2::", behavior: End.DT6, vrf: default}]`, inner(packet("xdp2/srv6-end_dt6-64")).With(7, 63), 14},
		{"xdp2/srv6-end_dx2-64", dx2On("f2::"), inner(packet("xdp2/srv6-end_dx2-64")), 0},
		{"xdp2/srv6-t_encaps_v6-64", `  - {prefix: "b::/16", policy: p}
srv6: {source: "1:2:1::1"}
policies: [{name: p, headend: H.Encaps, paths: [{segments: ["f1::", "f2::"]}]}]`,
			craft.Raw(0, slices.Concat(packet("xdp2/srv6-end-64").Bytes[4:80], plain.With(7, 63).Bytes)...), 18},
	} {
		t.Run(c.capture, func(t *testing.T) {
			out := newRouter(t, oneHop+c.config, replay.Options{AnyMAC: true}).Feed("in", frame(c.capture))
			if len(out) != 1 {
				t.Fatalf("%d frames left", len(out))
			}
			if toHost := c.capture == "p4srv6/vtap4"; toHost != (out[0].Port == replay.HostPort) || !bytes.Equal(out[0].Data[c.skip:], c.want.Bytes) {
				t.Errorf("%s sent %s\n got %x\nwant %x", out[0].Port, describe.Frame(out[0].Data), out[0].Data[c.skip:], c.want.Bytes)
			}
		})
	}
}
