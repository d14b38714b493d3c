package rpki

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"segue/internal/model"
)

func words(values ...uint32) (b []byte) {
	for _, value := range values {
		b = binary.BigEndian.AppendUint32(b, value)
	}
	return b
}

func roa(flags uint8, text string, maxLength uint8, as uint32) pdu {
	prefix, kind := netip.MustParsePrefix(text), uint8(ipv4Prefix)
	if prefix.Addr().Is6() {
		kind = ipv6Prefix
	}
	return newPDU(1, kind, 0, slices.Concat([]byte{flags, uint8(prefix.Bits()), maxLength, 0}, prefix.Addr().AsSlice(), words(as)))
}

var begin = newPDU(1, cacheResponse, 7, nil)

func end(serial uint32) pdu { return newPDU(1, endOfData, 7, words(serial, 300, 60, 900)) }

// rig is a Validator with one cache, which the test plays, on a simulated clock.
type rig struct {
	*testing.T
	*Validator
	dials  chan net.Conn
	server net.Conn
}

func withRig(t *testing.T, f func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t, dials: make(chan net.Conn)}
		dial := func(ctx context.Context, _ string, _ netip.AddrPort) (net.Conn, error) {
			client, server := net.Pipe()
			select {
			case r.dials <- server:
				return client, nil
			case <-ctx.Done():
				return nil, errors.New("nobody answers")
			}
		}
		r.Validator = New(Options{Dial: dial, Log: slog.New(slog.DiscardHandler), Wake: func() {}})
		defer r.Close()
		r.Configure([]model.RPKICache{{Address: netip.MustParseAddr("192.0.2.1"), Port: 323}})
		r.server = <-r.dials
		r.expect(1, resetQuery, 0)
		f(r)
	})
}

func (r *rig) expect(version, kind uint8, session uint16) pdu {
	r.Helper()
	p := make(pdu, 1000)
	n, err := r.server.Read(p)
	if err != nil || p.version() != version || p.kind() != kind || p.session() != session || int(p.word(4)) != n {
		r.Fatalf("the router sent %x, %v; want version %d, type %d and %d", []byte(p[:n]), err, version, kind, session)
	}
	return p[:n]
}

func (r *rig) send(pdus ...pdu) { _, _ = r.server.Write(slices.Concat(pdus...)) }

func (r *rig) want(prefix string, origin uint32, want Validity) {
	r.Helper()
	for synctest.Wait(); len(r.Take(1)) > 0; {
		synctest.Wait()
	}
	if got := r.Validate(netip.MustParsePrefix(prefix), origin); got != want {
		r.Errorf("%s of AS %d is %s, and not %s", prefix, origin, got, want)
	}
}

func TestRecordsFollowTheCache(t *testing.T) {
	withRig(t, func(r *rig) {
		r.send(begin, roa(1, "10.0.0.0/8", 16, 1), roa(1, "2001:db8::/32", 48, 2), newPDU(1, routerKey, 0, make([]byte, 40)))
		r.want("10.1.0.0/16", 1, NotFound)
		r.send(end(5))
		r.want("10.1.0.0/16", 1, Valid)
		r.want("10.1.0.0/17", 1, Invalid)
		r.want("2001:db8:1::/48", 1, Invalid)

		r.send(newPDU(1, serialNotify, 7, words(6)))
		if serial := r.expect(1, serialQuery, 7).serial(); serial != 5 {
			t.Errorf("the query has the serial %d", serial)
		}
		r.send(begin, roa(0, "10.0.0.0/8", 16, 1), end(6))
		r.want("10.1.0.0/17", 1, NotFound)

		began := time.Now()
		if r.expect(1, serialQuery, 7); time.Since(began) != 300*time.Second {
			t.Errorf("the poll came after %s", time.Since(began))
		}
		r.send(newPDU(1, cacheReset, 0, nil))
		r.expect(1, resetQuery, 0)
		r.want("2001:db8:1::/48", 2, Valid)
		r.send(begin, roa(1, "10.0.0.0/8", 8, 0), end(9))
		r.want("2001:db8:1::/48", 2, NotFound)
		r.want("10.0.0.0/8", 0, Invalid)
		if s := r.State()[0]; !s.Up || s.Records != 1 || s.Serial != 9 {
			t.Errorf("the state is %+v", s)
		}
		r.Configure(nil)
		r.want("10.0.0.0/8", 0, NotFound)
	})
}

func TestRecordsOutlastAConnectionUntilTheyExpire(t *testing.T) {
	withRig(t, func(r *rig) {
		r.send(begin, roa(1, "10.0.0.0/8", 8, 1), end(5))
		_ = r.server.Close()
		r.server = <-r.dials
		r.expect(1, serialQuery, 7)
		time.Sleep(890 * time.Second)
		r.want("10.0.0.0/8", 1, Valid)
		time.Sleep(answerWait + 20*time.Second)
		r.want("10.0.0.0/8", 1, NotFound)
		if s := r.State()[0]; s.Up || s.Records != 0 || s.Problem != "nobody answers" {
			t.Errorf("the state is %+v", s)
		}
	})
}

func TestAWrongAnswerIsReportedAndChangesNothing(t *testing.T) {
	good := roa(1, "10.0.0.0/8", 8, 1)
	for _, c := range []struct {
		bad  pdu
		code uint16
	}{
		{good, duplicateAnnouncement}, {roa(0, "11.0.0.0/8", 8, 1), unknownWithdrawal}, {roa(1, "11.0.0.0/8", 7, 1), corruptData},
		{roa(1, "11.0.0.0/8", 33, 1), corruptData}, {newPDU(1, ipv4Prefix, 0, nil), corruptData}, {begin, corruptData},
		{newPDU(1, 99, 0, nil), unsupportedType}, {newPDU(0, endOfData, 7, words(1)), unexpectedVersion},
		{newPDU(2, cacheReset, 0, nil), unsupportedVersion}, {newPDU(1, endOfData, 8, words(1, 1, 1, 1)), corruptData},
	} {
		withRig(t, func(r *rig) {
			r.send(begin, good, c.bad)
			r.expect(1, errorReport, c.code)
			r.want("10.0.0.0/8", 1, NotFound)
			if problem := r.State()[0].Problem; !strings.HasPrefix(problem, errorNames[c.code]) {
				t.Errorf("the problem is %q", problem)
			}
		})
	}
}

func TestACacheOfVersion0(t *testing.T) {
	withRig(t, func(r *rig) {
		r.send((&protocolError{code: unsupportedVersion}).report(0))
		r.server = <-r.dials
		r.expect(0, resetQuery, 0)
		old := roa(1, "10.0.0.0/8", 8, 1)
		old[0] = 0
		r.send(newPDU(0, cacheResponse, 7, nil), old, newPDU(0, endOfData, 7, words(1)))
		r.want("10.0.0.0/8", 1, Valid)
	})
}

// The table is held against RFC 6811 §2 as it is written, after each piece of each change.
func TestValidationAgreesWithTheRFCAndNeverPassesThroughInvalid(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	prefix := func() netip.Prefix {
		return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(random.Uint32())}), 8+random.IntN(6)).Masked()
	}
	slow := func(records map[record]bool, p netip.Prefix, origin uint32) (v Validity) {
		for r := range records {
			if covering := r.prefix(); covering.Bits() <= p.Bits() && covering.Contains(p.Addr()) && v != Valid {
				if v = Invalid; r.as == origin && origin != 0 && p.Bits() <= int(r.maxLength) {
					v = Valid
				}
			}
		}
		return v
	}
	v := New(Options{Wake: func() {}})
	c, before := &cache{deliver: v.deliver}, map[record]bool{}
	for range 300 {
		after := map[record]bool{}
		for range random.IntN(12) {
			p := prefix()
			after[record{networkOf(p), permit{random.Uint32N(3), uint8(p.Bits() + random.IntN(4))}}] = true
		}
		c.commit(after, true)
		for more := true; more; {
			more = len(v.Take(1)) > 0
			for range 30 {
				p, origin := prefix(), random.Uint32N(3)
				was, got, want := slow(before, p, origin), v.Validate(p, origin), slow(after, p, origin)
				if !more && got != want || was == want && want == Valid && got != Valid {
					t.Fatalf("%s of AS %d is %s, from %s to %s", p, origin, got, was, want)
				}
			}
		}
		before = after
	}
}

type replay struct {
	net.Conn
	io.Reader
}

func (r replay) Read(b []byte) (int, error)     { return r.Reader.Read(b) }
func (replay) Write(b []byte) (int, error)      { return len(b), nil }
func (replay) Close() error                     { return nil }
func (replay) SetReadDeadline(time.Time) error  { return nil }
func (replay) SetWriteDeadline(time.Time) error { return nil }

func FuzzCache(f *testing.F) {
	f.Add([]byte(slices.Concat(begin, roa(1, "10.0.0.0/8", 8, 1), roa(1, "::/0", 8, 1), end(1),
		newPDU(1, serialNotify, 7, words(2)), begin, roa(0, "::/0", 8, 1), end(2), (&protocolError{about: begin}).report(1))))
	f.Fuzz(func(t *testing.T, data []byte) {
		var all table
		dial := func(context.Context, string, netip.AddrPort) (net.Conn, error) {
			return replay{Reader: bytes.NewReader(data)}, nil
		}
		c := newCache(model.RPKICache{}, Options{Dial: dial, Log: slog.New(slog.DiscardHandler)}, func(changes []change) {
			for _, next := range changes {
				all.apply(next)
			}
		}, nil)
		err := c.connect(t.Context())
		if c.flush(); err == nil || len(all.permits) != 0 {
			t.Fatalf("it ended with %v, and left %v", err, all.permits)
		}
	})
}
