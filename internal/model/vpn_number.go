package model

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// VPNNumber is a route distinguisher in its eight bytes (RFC 4364 §4.2), or a route target in the same form.
type VPNNumber uint64

// ParseVPNNumber reads AS:NUMBER or IPV4:NUMBER. An L after a small AS asks for the 4-byte form.
func ParseVPNNumber(text string) (VPNNumber, error) {
	left, right, _ := strings.Cut(text, ":")
	number, err := strconv.ParseUint(right, 10, 32)
	digits, long := strings.CutSuffix(strings.ToUpper(left), "L")
	kind, owner := uint64(2), uint64(0)
	if address, notAddress := netip.ParseAddr(left); notAddress == nil {
		b := address.As4()
		kind, owner = 1, uint64(b[0])<<24|uint64(b[1])<<16|uint64(b[2])<<8|uint64(b[3])
	} else if err == nil {
		owner, err = strconv.ParseUint(digits, 10, 32)
	}
	switch {
	case err != nil:
		return 0, errors.New("is not AS:NUMBER or IPV4:NUMBER, such as 65000:1")
	case kind == 2 && owner <= math.MaxUint16 && !long:
		return VPNNumber(owner<<32 | number), nil
	case number > math.MaxUint16:
		return 0, errors.New("has a number above 65535, which only an AS of 65535 or less, without L, leaves room for")
	}
	return VPNNumber(kind<<48 | owner<<16 | number), nil
}

func (n VPNNumber) String() string {
	switch n >> 48 {
	case 0:
		return fmt.Sprintf("%d:%d", uint16(n>>32), uint32(n))
	case 1:
		return fmt.Sprintf("%d.%d.%d.%d:%d", byte(n>>40), byte(n>>32), byte(n>>24), byte(n>>16), uint16(n))
	case 2:
		if uint32(n>>16) <= math.MaxUint16 {
			return fmt.Sprintf("%dL:%d", uint32(n>>16), uint16(n))
		}
		return fmt.Sprintf("%d:%d", uint32(n>>16), uint16(n))
	}
	return fmt.Sprintf("%#016x", uint64(n))
}
