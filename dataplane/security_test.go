package dataplane_test

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha256"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/wire"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

// signed adds the HMAC TLV of key 7 to an SRH, with the text of RFC 8754 §2.1.2.1.
func signed(source, secret string, left int, segments []string, payload craft.Layer) craft.Layer {
	tlv := []byte{5, 38, 0, 0, 0, 0, 0, 7}
	if left == len(segments) {
		tlv[2] = 0x80
	}
	srh := craft.SRH(left, segments, craft.Layer{}).Bytes
	digest := hmac.New(sha256.New, []byte(secret))
	digest.Write(slices.Concat(netip.MustParseAddr(source).AsSlice(), srh[4:6], tlv[2:], srh[8:]))
	return craft.SRH(left, segments, payload, digest.Sum(tlv)...)
}

func signedFrame(first, secret string) craft.Layer {
	return to6(first, signed(sender6, secret, 1, []string{first, far6}, customer4))
}

func TestAPolicyAddsAnHMACThatTheNextRouterAccepts(t *testing.T) {
	r := newRouter(t)
	listed, inner := []string{sid + "1", "2001:db8:a:4::4"}, craft.IPv6(sender6, "2001:db8:12::1", 63, udp)
	at := func(destination string, left int, hopLimit uint8) craft.Layer {
		return craft.IPv6(routerSource, destination, hopLimit, signed(routerSource, "open sesame", 2, listed, inner).With(3, byte(left)))
	}
	r.expect(r.feed("in", to6("2001:db8:12::1", udp)), "out", leaving(at("2001:db8:a:2::1", 2, 64)))
	r.expect(r.feed("signed", arriving(at(listed[0], 1, 63))), "out", leaving(at(listed[1], 0, 62)))
}

func TestAWrongHMACIsRefusedWithItsPlace(t *testing.T) {
	const tlv = 40 + 8 + 32
	good := signedFrame(sid+"1", "open sesame")
	for name, frame := range map[string]craft.Layer{
		"another key":             signedFrame(sid+"1", "open barley"),
		"an unknown key ID":       good.With(14+tlv+7, 8),
		"a changed segment":       good.With(14+48+15, 8),
		"changed flags":           good.With(14+45, 1),
		"another destination":     good.With(14+39, 2),
		"a reduced SRH without D": good.With(14+43, 2),
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t)
			out := r.feed("signed", frame)
			if r.drops(drop.BadHMAC) != 1 || len(out) != 1 || !bytes.Equal(out[0].Data[54:56], []byte{4, 0}) || out[0].Data[61] != tlv {
				t.Errorf("%d drops, and out came %v", r.drops(drop.BadHMAC), summarize(out))
			}
		})
	}
}

func TestAnHMACIsNeededOnlyAtSIDsAndOnlyOnThatInterface(t *testing.T) {
	r := newRouter(t)
	r.expect(r.feed("signed", to6(far6, udp)), "out", leaving(craft.IPv6(sender6, far6, 63, udp)))
	if out := r.feed("in", signedFrame(sid+"1", "open barley")); !slices.Equal(portsOf(out), []string{"out"}) {
		t.Errorf("out came %v", summarize(out))
	}
}

func TestATunnelFromATrustedSourceDoesNotVouchForWhatItCarries(t *testing.T) {
	r := newRouter(t)
	if r.feed("in", to6(sid+"5", craft.IPv6("2001:db9::1", sid+"4", 64, customer4))); r.drops(drop.UntrustedSource) != 1 {
		t.Error("an inner packet from an untrusted source used a SID")
	}
	if out := r.feed("in", arriving(craft.IPv6("2001:db9::1", "2001:db8:19::1", 64, udp))); len(out) != 1 {
		t.Error("a policy whose first segment is local refused ordinary traffic")
	}
}

func TestTheOFlagSendsLimitedCopiesWhileThePacketGoesOn(t *testing.T) {
	r, frame := newRouter(t), along(udp, sid+"1", far6).With(59, wire.FlagOAM)
	start := time.Now().UnixNano()
	if out := r.feed("in", slices.Repeat([]craft.Layer{frame}, 30)...); len(out) != 30 {
		t.Fatalf("%d of 30 packets went on", len(out))
	}
	copies := drain(&r.lcore().Reports)
	if len(copies) != 10 || r.lcore().OAMLimited != 20 {
		t.Fatalf("%d copies and %d limited, want 10 and 20", len(copies), r.lcore().OAMLimited)
	}
	if _, name := r.tables.Name(copies[0].Slot); copies[0].Kind != live.KindOAM || copies[0].Time < start || name != sid+"1/128" ||
		!bytes.Equal(copies[0].data, frame.Bytes[14:]) {
		t.Errorf("the copy is %+v, from %s", copies[0], name)
	}
}

func TestAFloodAtTheRouterLeavesRoomForNeighborDiscovery(t *testing.T) {
	r := newRouter(t)
	r.feed("in", slices.Repeat([]craft.Layer{to6(own6, ping)}, 200)...)
	solicitation := craft.Ethernet(senderMAC, "33:33:ff:00:00:01", craft.IPv6(sender6, "ff02::1:ff00:1", 255, crafttest.ICMPv6(135, 16)))
	r.expect(r.feed("in", solicitation), "host", solicitation)
	hello := craft.Ethernet(senderMAC, "33:33:00:00:00:05", craft.IPv6("fe80::2", "ff02::5", 1, craft.Raw(89, make([]byte, 36)...)))
	r.expect(r.feed("in", hello), "host", hello)
	if r.drops(drop.HostRateLimit) != 184 {
		t.Errorf("%d of 200 pings were limited, want 184", r.drops(drop.HostRateLimit))
	}
}

func TestErrorsKeepToTheirRate(t *testing.T) {
	r, sent := newRouter(t), 0
	for range 10000 {
		sent += len(r.feed("in", to6("2001:db8:77::1", udp)))
		r.wait(time.Millisecond)
	}
	if sent < 1000 || sent > 1016 || int(r.lcore().ErrorsLimited) != 10000-sent {
		t.Errorf("%d errors in 10 s at 100 a second, and %d limited", sent, r.lcore().ErrorsLimited)
	}
}
