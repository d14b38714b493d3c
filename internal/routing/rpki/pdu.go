package rpki

import (
	"encoding/binary"
	"fmt"
	"io"
	"net/netip"
	"time"
)

// The types of PDUs (RFC 8210 §5).
const (
	serialNotify  = 0
	serialQuery   = 1
	resetQuery    = 2
	cacheResponse = 3
	ipv4Prefix    = 4
	ipv6Prefix    = 6
	endOfData     = 7
	cacheReset    = 8
	routerKey     = 9
	errorReport   = 10
)

// The error codes (RFC 8210 §12).
const (
	corruptData = iota
	internalError
	noDataAvailable
	invalidRequest
	unsupportedVersion
	unsupportedType
	unknownWithdrawal
	duplicateAnnouncement
	unexpectedVersion
)

var errorNames = [...]string{
	"Corrupt Data", "Internal Error", "No Data Available", "Invalid Request", "Unsupported Protocol Version",
	"Unsupported PDU Type", "Withdrawal of Unknown Record", "Duplicate Announcement Received",
	"Unexpected Protocol Version",
}

const (
	headerLength = 8
	longestPDU   = 64 << 10
	longestText  = 200 // that is kept of an Error Report
)

// pdu is one of the length that its type needs.
type pdu []byte

func (p pdu) version() uint8     { return p[0] }
func (p pdu) kind() uint8        { return p[1] }
func (p pdu) session() uint16    { return binary.BigEndian.Uint16(p[2:]) } // or an Error Report's code
func (p pdu) word(at int) uint32 { return binary.BigEndian.Uint32(p[at:]) }
func (p pdu) serial() uint32     { return p.word(headerLength) }

func newPDU(version, kind uint8, session uint16, body []byte) pdu {
	p := binary.BigEndian.AppendUint16([]byte{version, kind}, session)
	return append(binary.BigEndian.AppendUint32(p, uint32(headerLength+len(body))), body...)
}

// protocolError is an Error Report, of either side.
type protocolError struct {
	code     uint16
	text     string
	about    pdu
	received bool
}

func refuse(p pdu, code uint16, format string, arguments ...any) error {
	return &protocolError{code: code, text: fmt.Sprintf(format, arguments...), about: p}
}

func (e *protocolError) Error() string {
	name := fmt.Sprint("error ", e.code)
	if int(e.code) < len(errorNames) {
		name = errorNames[e.code]
	}
	if e.received {
		return fmt.Sprintf("the cache reports %s: %q", name, e.text)
	}
	return name + ": " + e.text
}

func (e *protocolError) report(version uint8) pdu {
	body := append(binary.BigEndian.AppendUint32(nil, uint32(len(e.about))), e.about...)
	return newPDU(version, errorReport, e.code,
		append(binary.BigEndian.AppendUint32(body, uint32(len(e.text))), e.text...))
}

// asError reads an Error Report. A malformed one has no text.
func (p pdu) asError() *protocolError {
	e := &protocolError{code: p.session(), received: true}
	if len(p) >= headerLength+8 && uint64(p.word(headerLength)) <= uint64(len(p)-headerLength-8) {
		text := p[headerLength+8+p.word(headerLength):]
		e.text = string(text[:min(len(text), longestText)])
	}
	return e
}

var fixedLengths = map[uint8]int{
	serialNotify: 12, cacheResponse: 8, ipv4Prefix: 20, ipv6Prefix: 32, endOfData: 24, cacheReset: 8,
}

// readPDU reads into a buffer of longestPDU bytes.
func readPDU(in io.Reader, buffer []byte) (pdu, error) {
	p := pdu(buffer[:headerLength])
	if _, err := io.ReadFull(in, p); err != nil {
		return nil, err
	}
	length := int64(p.word(4))
	want, fixed := fixedLengths[p.kind()]
	if p.kind() == endOfData && p.version() == 0 {
		want = 12
	}
	wrong := length < headerLength || length > longestPDU || fixed && length != int64(want)
	switch {
	case p.kind() == errorReport && wrong: // no error is reported about an error
		return p, nil
	case p.kind() != errorReport && p.version() > newestVersion:
		return nil, refuse(p, unsupportedVersion, "the cache speaks version %d", p.version())
	case !fixed && p.kind() != routerKey && p.kind() != errorReport:
		return nil, refuse(p, unsupportedType, "the cache sent type %d", p.kind())
	case wrong:
		return nil, refuse(p, corruptData, "a PDU of type %d has the length %d", p.kind(), length)
	}
	p = buffer[:length]
	_, err := io.ReadFull(in, p[headerLength:])
	return p, err
}

// asChange reads an IPv4 or IPv6 Prefix.
func (p pdu) asChange() (change, error) {
	flags, length, maxLength := p[8], p[9], p[10]
	address, _ := netip.AddrFromSlice(p[12 : len(p)-4])
	if length > maxLength || int(maxLength) > address.BitLen() {
		return change{}, refuse(p, corruptData, "%s/%d has the maximum length %d", address, length, maxLength)
	}
	r := record{networkOf(netip.PrefixFrom(address, int(length))), permit{p.word(len(p) - 4), maxLength}}
	return change{r, flags&1 == 0}, nil
}

// timers are those of RFC 8210 §6.
type timers struct{ refresh, retry, expire time.Duration }

var defaultTimers = timers{time.Hour, 10 * time.Minute, 2 * time.Hour}

// timers reads an End of Data, and keeps each value within its bounds.
func (p pdu) timers() timers {
	if p.version() == 0 {
		return defaultTimers
	}
	seconds := func(at int, least, most uint32) time.Duration {
		return time.Duration(min(max(p.word(at), least), most)) * time.Second
	}
	t := timers{seconds(12, 1, 86400), seconds(16, 1, 7200), seconds(20, 600, 172800)}
	if t.refresh >= t.expire {
		t.refresh = t.expire / 2
	}
	return t
}
