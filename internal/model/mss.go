package model

import (
	"fmt"
	"strconv"
	"strings"
)

// MSS is the limit on the segment size that TCP announces through a VRF's tunnels: none, MSSAuto, or bytes.
type MSS uint16

// MSSAuto is what fits in the tunnel.
const MSSAuto MSS = 1

// The bounds of a number: Linux's least, and the most that IPv4 holds.
const (
	MinMSS MSS = 88
	MaxMSS MSS = 65495
)

// ErrMSS continues a sentence that begins with the text.
var ErrMSS = fmt.Errorf("must be auto, or a whole number from %d to %d", MinMSS, MaxMSS)

// MarshalJSON writes "auto" or a number.
func (m MSS) MarshalJSON() ([]byte, error) {
	if m == MSSAuto {
		return []byte(`"auto"`), nil
	}
	return strconv.AppendUint(nil, uint64(m), 10), nil
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (m *MSS) UnmarshalJSON(data []byte) error {
	text := strings.Trim(string(data), `"`)
	number, err := strconv.ParseUint(text, 10, 16)
	switch {
	case text == "auto":
		*m = MSSAuto
	case err == nil && MSS(number) >= MinMSS && MSS(number) <= MaxMSS:
		*m = MSS(number)
	case text != "null":
		return fmt.Errorf("%s %w", data, ErrMSS)
	}
	return nil
}
