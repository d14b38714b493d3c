package api

import (
	"net/netip"
	"strings"
)

// ParsePasted reads an address or a prefix as logs and other routers write them: with brackets, a port, a zone or
// host bits, or as an IPv4-mapped address. An address is a prefix of full length.
func ParsePasted(text string) (prefix netip.Prefix, ok bool) {
	text = strings.Trim(text, " \t\r\n,")
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return prefix.Masked(), true
	}
	address, err := netip.ParseAddr(text)
	if err != nil && strings.HasSuffix(text, "]") {
		text += ":0"
	}
	if err != nil {
		withPort, err := netip.ParseAddrPort(text)
		if err != nil {
			return prefix, false
		}
		address = withPort.Addr()
	}
	return netip.PrefixFrom(address.Unmap(), address.Unmap().BitLen()), true
}

// readPrefix takes no text for no prefix.
func readPrefix(field, text string) (netip.Prefix, error) {
	prefix, ok := ParsePasted(text)
	if !ok && text != "" {
		return prefix, invalid(field, "is neither an address nor a prefix")
	}
	return prefix, nil
}

// within reports whether an address passes a filter, which is not valid for all.
func within(filter netip.Prefix, address netip.Addr) bool {
	return !filter.IsValid() || filter.Contains(address.WithZone(""))
}

// covers reports whether one prefix is another, or holds it.
func covers(outer, inner netip.Prefix) bool {
	return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
}
