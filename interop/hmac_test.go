//go:build interop

package interop

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/lab"
)

// signature is an SRH whose only TLV is an HMAC (RFC 8754 §2.1.2).
type signature struct {
	lastEntry, flags byte
	segments         []byte
	dAndReserved     []byte
	keyID, digest    []byte
}

func readSignature(t *testing.T, srh []byte) signature {
	t.Helper()
	tlv := srh[8+16*(int(srh[4])+1):]
	if len(tlv) != 40 || tlv[0] != 5 || tlv[1] != 38 || !bytes.Equal(tlv[4:8], []byte{0, 0, 0, hmacKeyID}) {
		t.Fatalf("the TLVs are %x, want one HMAC of 32 bytes with key %d", tlv, hmacKeyID)
	}
	return signature{srh[4], srh[5], srh[8 : len(srh)-len(tlv)], tlv[2:4], tlv[4:8], tlv[8:]}
}

// covers reports whether the digest is of RFC 8754's text, with the given bytes for the 16 bits that follow Length.
func (s signature) covers(source string, afterLength []byte) bool {
	mac := hmac.New(sha256.New, []byte(hmacSecret))
	mac.Write(slices.Concat(netip.MustParseAddr(source).AsSlice(), []byte{s.lastEntry, s.flags}, afterLength, s.keyID, s.segments))
	return hmac.Equal(mac.Sum(nil), s.digest)
}

// dialect is what the two routers disagree on.
type dialect struct {
	Flags                        byte
	DBit, RFCText, ShortenedText bool
}

// testHMAC shows how the signatures differ, and that they pass only where none is demanded.
func (n *network) testHMAC(t *testing.T) {
	for _, c := range []struct {
		signer  side
		headend headend
		want    dialect
	}{
		{segue, encaps, dialect{RFCText: true}},
		{segue, encapsRed, dialect{RFCText: true, DBit: true}},
		{linux, encaps, dialect{Flags: 0x08, ShortenedText: true}},
		{linux, encapsRed, dialect{Flags: 0x08, ShortenedText: true}},
	} {
		t.Run(c.signer.String()+" signs "+c.headend.name, func(t *testing.T) {
			s := setup{headend: c.headend, transit: byEndpoint(end, core), service: endDT46, signer: c.signer}
			ctx := n.begin(t, s)
			from, _, address := n.ends(s, c.signer, ipv6)
			taps := n.tapLinks(t)
			_, err := from.Ping(ctx, address, lab.Probe{Timeout: pingTimeout})
			must(t, err)
			signed, source := readSignature(t, taps.next(ctx, t, core).srh), c.signer.source()
			got := dialect{signed.flags, signed.dAndReserved[0]&0x80 != 0, signed.covers(source, signed.dAndReserved), signed.covers(source, nil)}
			if got != c.want {
				t.Errorf("the signature has %+v, want %+v", got, c.want)
			}

			s.verifier = c.signer.other()
			n.checkRefusal(n.begin(t, s), t, s)
		})
	}
}

// checkRefusal wants a signed packet to end at the verifier's first SID. Only Segue says why (RFC 8754 §2.1.2.1).
func (n *network) checkRefusal(ctx context.Context, t *testing.T, s setup) {
	const complaint = "Icmp6InParmProblems"
	from, _, address := n.ends(s, s.signer, ipv6)
	first := s.verifier.sid(end)
	passed, complaints := n.counters(ctx, t)[first], n.linux.statistic(ctx, t, complaint)
	taps := n.tapLinks(t)
	expectSilence(ctx, t, from, address, 0)
	taps.next(ctx, t, core)
	if s.verifier == segue {
		n.linux.awaitStatistic(ctx, t, complaint, complaints+1)
	}
	if grown := n.counters(ctx, t)[first] - passed; grown != 0 {
		t.Errorf("%s's End took %d bytes, although it demands an HMAC that it cannot verify", s.verifier, grown)
	}
}
