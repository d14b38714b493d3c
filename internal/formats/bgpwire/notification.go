package bgpwire

import (
	"fmt"
	"strconv"
	"strings"
)

// The codes of errors (RFC 4271 §4.5, RFC 9687).
const (
	CodeHeader    = 1
	CodeOpen      = 2
	CodeUpdate    = 3
	CodeHoldTimer = 4
	CodeFSM       = 5
	CodeCease     = 6
	codeRefresh   = 7
	CodeSendTimer = 8
)

// The subcodes of each code (RFC 4271 §6, RFC 5492, RFC 4486).
const (
	headerNotSynchronized = 1
	headerBadLength       = 2
	headerBadType         = 3

	openBadVersion    = 1
	OpenBadAS         = 2
	OpenBadID         = 3
	openBadParameter  = 4
	OpenBadHoldTime   = 6
	OpenBadCapability = 7

	updateBadList          = 1
	updateUnknownWellKnown = 2
	updateBadOptional      = 9
	updateBadNetwork       = 10

	CeaseMaxPrefixes  = 1
	CeaseShutdown     = 2
	CeaseDeconfigured = 3
	CeaseReset        = 4
	CeaseRejected     = 5
	CeaseReconfigured = 6
	CeaseCollision    = 7
	CeaseBFDDown      = 10
)

// errorNames has each code's name, and then those of its subcodes.
var errorNames = map[uint8][]string{
	CodeHeader: {"message header error", "connection not synchronized", "bad message length", "bad message type"},
	CodeOpen: {"OPEN message error", "unsupported version number", "bad peer AS", "bad BGP identifier",
		"unsupported optional parameter", "authentication failure", "unacceptable hold time", "unsupported capability",
		11: "role mismatch"},
	CodeUpdate: {"UPDATE message error", "malformed attribute list", "unrecognized well-known attribute",
		"missing well-known attribute", "attribute flags error", "attribute length error", "invalid ORIGIN attribute",
		"AS routing loop", "invalid NEXT_HOP attribute", "optional attribute error", "invalid network field",
		"malformed AS_PATH"},
	CodeHoldTimer: {"hold timer expired"},
	CodeFSM: {"finite state machine error", "unexpected message in OpenSent", "unexpected message in OpenConfirm",
		"unexpected message in Established"},
	CodeCease: {"cease", "maximum number of prefixes reached", "administrative shutdown", "peer de-configured",
		"administrative reset", "connection rejected", "other configuration change", "connection collision resolution",
		"out of resources", "hard reset", "BFD down"},
	codeRefresh:   {"ROUTE-REFRESH message error", "invalid message length"},
	CodeSendTimer: {"send hold timer expired"},
}

// Notification is a NOTIFICATION message.
type Notification struct {
	Code, Subcode uint8
	Data          string
}

const maxShutdownText = 255

func (n Notification) takesText() bool {
	return n.Code == CodeCease && (n.Subcode == CeaseShutdown || n.Subcode == CeaseReset)
}

// Cease returns a NOTIFICATION that has the text if its subcode takes one (RFC 9003).
func Cease(subcode uint8, text string) Notification {
	n := Notification{Code: CodeCease, Subcode: subcode}
	if text = strings.ToValidUTF8(text[:min(len(text), maxShutdownText)], ""); n.takesText() && text != "" {
		n.Data = string([]byte{byte(len(text))}) + text
	}
	return n
}

// ParseNotification reads a NOTIFICATION.
func ParseNotification(m Message) Notification {
	body := m.body()
	return Notification{body[0], body[1], string(body[2:])}
}

// Append appends the message, with as much of its data as any peer takes.
func (n Notification) Append(b []byte) []byte {
	data := n.Data[:min(len(n.Data), MaxSize-HeaderSize-2)]
	return append(append(appendHeader(b, TypeNotification, 2+len(data)), n.Code, n.Subcode), data...)
}

// String names the error. The peer's text is quoted, so that it has nothing that a terminal or a log would obey.
func (n Notification) String() string {
	text, names := "unknown error", errorNames[n.Code]
	if len(names) > 0 {
		text = names[0]
	}
	if n.Subcode != 0 && int(n.Subcode) < len(names) && names[n.Subcode] != "" {
		text += ", " + names[n.Subcode]
	}
	text += fmt.Sprintf(" (%d/%d)", n.Code, n.Subcode)
	const longestData = 32
	switch {
	case n.Data == "" || n.takesText() && n.Data[0] == 0:
		return text
	case n.takesText() && int(n.Data[0]) < len(n.Data):
		return text + ": " + strconv.Quote(n.Data[1:1+int(n.Data[0])])
	}
	return fmt.Sprintf("%s, with the data %x", text, n.Data[:min(len(n.Data), longestData)])
}
