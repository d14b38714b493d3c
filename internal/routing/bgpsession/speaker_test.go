package bgpsession

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"segue/internal/formats/bgpwire"
	"segue/internal/machine/namespace"
	"segue/internal/testkit/testenv"
)

const patience = time.Minute

// bench is a Speaker on the loopback of a namespace. The test is its owner, and its peers.
type bench struct {
	*testing.T
	*Speaker
	namespace *os.File
}

func (b *bench) must(err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}

func newBench(t *testing.T) *bench {
	testenv.NeedRoot(t)
	t.Parallel()
	file, err := namespace.Create()
	b := &bench{T: t, namespace: file}
	b.must(err)
	b.must(namespace.Do(file, func() error { return netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}}) }))
	b.Speaker = NewSpeaker(Options{InVRF: func(_ string, f func() error) error { return namespace.Do(file, f) }, Wake: func() {}})
	t.Cleanup(func() { b.Close(false); file.Close() })
	return b
}

func (b *bench) await(done func() bool) {
	b.Helper()
	for deadline := time.Now().Add(patience); !done(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			b.Fatal("it has not happened")
		}
	}
}

func (b *bench) next(kind Kind) (e Event) {
	b.Helper()
	b.await(func() (ok bool) { e, ok = b.Next(); return ok })
	if e.Kind != kind {
		b.Fatalf("the event is %+v, want the kind %d", e, kind)
	}
	return e
}

func (b *bench) add(host byte, holdTime uint16) *Peer {
	settings := settingsOf(1)
	settings.Passive, settings.HoldTime = true, holdTime
	return b.Add("", netip.AddrFrom4([4]byte{127, 0, 0, host}), settings, false, nil)
}

func (b *bench) connect(host byte) (connection net.Conn, session *Session) {
	dialer, settings := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, host)}}, settingsOf(host)
	b.must(namespace.Do(b.namespace, func() (err error) {
		connection, err = dialer.Dial("tcp", "127.0.0.1:179")
		return err
	}))
	b.Cleanup(func() { connection.Close() })
	b.must(connection.SetDeadline(time.Now().Add(patience)))
	_, err := connection.Write(bgpwire.AppendKeepalive(settings.open(false, bgpwire.Families{}).Append(nil)))
	b.must(err)
	return connection, b.next(Up).Session
}

func (b *bench) read(connection net.Conn) bgpwire.Message {
	header := make([]byte, bgpwire.HeaderSize)
	_, err := io.ReadFull(connection, header)
	b.must(err)
	body := make([]byte, int(header[16])<<8+int(header[17])-len(header))
	_, err = io.ReadFull(connection, body)
	b.must(err)
	return append(header, body...)
}

func TestASessionEndsTheDialThatIsStillUnderWay(t *testing.T) {
	b := newBench(t)
	unanswered, other, err := os.Pipe()
	b.must(err)
	defer unanswered.Close()
	defer other.Close()
	b.must(unanswered.SetDeadline(time.Now().Add(patience)))
	p := b.add(2, 90)
	p.run(func(time.Time) { p.dialing = unanswered })
	b.connect(2)
	_, err = other.Write([]byte{1})
	b.must(err)
	if _, err := unanswered.Read(make([]byte, 1)); !os.IsTimeout(err) {
		t.Errorf("the dial goes on: %v", err)
	}
}

func manyUpdates(count int) []byte {
	route := []bgpwire.NLRI{{Prefix: netip.MustParsePrefix("3fff::/20")}}
	one, _ := bgpwire.Encoding{}.AppendUpdates(nil, bgpwire.IPv6, nil, route)
	return bytes.Repeat(one, count)
}

func TestABusyOwnerCostsNoSession(t *testing.T) {
	const sent = 20_000
	b := newBench(t)
	b.add(2, 3)
	connection, _ := b.connect(2)
	go func() { _, _ = connection.Write(manyUpdates(sent)) }()
	b.read(connection)
	for range 5 { // which outlast the hold time
		if message := b.read(connection); message.Type() != bgpwire.TypeKeepalive {
			t.Fatalf("the peer is sent %x", message)
		}
	}
	if waiting := len(b.events.snapshot()); waiting > 2 {
		t.Errorf("%d events have piled up", waiting)
	}
	for taken := 0; taken < sent; {
		taken += len(b.next(Received).Updates)
	}
	if reason := b.next(Down).Reason; !strings.HasPrefix(reason, "the hold time is over") {
		t.Errorf("the session of a silent peer has ended as %q", reason)
	}
}

func (q *eventQueue) snapshot() []Event {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.events
}

func TestAPeerThatDoesNotReadHoldsUpNoOther(t *testing.T) {
	b, updates := newBench(t), manyUpdates(1000)
	b.add(2, 90)
	quickPeer := b.add(3, 90)
	slow, toSlow := b.connect(2)
	quick, toQuick := b.connect(3)
	queued := 0
	for ; toSlow.HasRoom(); queued++ {
		toSlow.Queue(updates)
	}
	toQuick.Queue(bgpwire.AppendEndOfRIB(nil, bgpwire.IPv6))
	for b.read(quick).Type() != bgpwire.TypeUpdate {
	}
	_, err := io.CopyN(io.Discard, slow, int64(queued*len(updates)))
	b.must(err)
	if b.next(Drained).Session != toSlow || !toSlow.HasRoom() {
		t.Error("the owner is not told that there is room again")
	}

	b.Remove(quickPeer, bgpwire.CeaseShutdown, "for work")
	if last := bgpwire.ParseNotification(b.read(quick)).String(); last != `cease, administrative shutdown (6/2): "for work"` {
		t.Errorf("the last words are %s", last)
	}
	if _, err := quick.Read(make([]byte, 1)); !errors.Is(err, io.EOF) {
		t.Errorf("after them comes %v", err)
	}
}

func TestAPortThatIsTakenIsTriedAgain(t *testing.T) {
	b := newBench(t)
	var other net.Listener
	b.must(namespace.Do(b.namespace, func() (err error) {
		other, err = net.Listen("tcp", "127.0.0.1:179")
		return err
	}))
	p := b.add(2, 90)
	if _, reason := p.Status(); !strings.Contains(reason, "cannot listen on port 179") {
		t.Errorf("the reason is %q", reason)
	}
	other.Close()
	b.await(func() bool { _, reason := p.Status(); return reason == "" })
	b.connect(2)
}

func FuzzSignatureCounts(f *testing.F) {
	const sample = "TcpExt: A TCPMD5NotFound TCPMD5Unexpected TCPMD5Failure\nTcpExt: 9 1 2 3\nIpExt: B\nIpExt: 4\n"
	if got := parseSignatureCounts(sample); got != (signatureCounts{true, 3, 1, 2}) {
		f.Fatalf("%+v", got)
	}
	f.Add(sample)
	f.Fuzz(func(t *testing.T, text string) {
		if got := parseSignatureCounts(text); got.known && !strings.Contains(text, "TCPMD5") {
			t.Errorf("%+v", got)
		}
	})
}

// FuzzStream gives any bytes to a Machine in each state. It must take them all, but for a message's beginning.
func FuzzStream(f *testing.F) {
	settings := settingsOf(2)
	open := settings.open(true, settings.Families).Append(nil)
	f.Add(uint8(0), append(bgpwire.AppendKeepalive(open), manyUpdates(1)...))
	f.Add(uint8(2), bgpwire.Cease(bgpwire.CeaseShutdown, "text").Append(bgpwire.AppendRefresh(nil, bgpwire.IPv6)))
	f.Fuzz(func(t *testing.T, state uint8, stream []byte) {
		w, link := newWorld(1, unchanged), &end{far: new(end)}
		w.a.Connected(w.now, link, false)
		for _, message := range [][]byte{open, bgpwire.AppendKeepalive(nil)}[:state%3] {
			w.a.Receive(w.now, link, message)
		}
		rest := w.a.Receive(w.now, link, stream)
		if whole, fault := bgpwire.Cut(rest, bgpwire.MaxExtendedSize); whole != nil || fault != nil || link.closed != (w.a.Reason() != "") {
			t.Errorf("%x is left, with the reason %q", rest, w.a.Reason())
		}
	})
}
