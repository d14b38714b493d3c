package model

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// CommunityKind is one of the three sizes.
type CommunityKind uint8

// The kinds, of one, two and three words.
const (
	StandardCommunity CommunityKind = iota // RFC 1997
	ExtendedCommunity                      // RFC 4360
	LargeCommunity                         // RFC 8092
)

// Community is one, or a pattern of them: those whose words have Value where Mask has a bit.
type Community struct {
	Kind        CommunityKind
	Value, Mask [3]uint32
}

var wellKnownCommunities = map[string]uint32{
	"graceful-shutdown": 0xffff0000, "blackhole": 0xffff029a,
	"no-export": 0xffffff01, "no-advertise": 0xffffff02, "no-export-subconfed": 0xffffff03,
}

// The first two bytes of extended communities. Those of targets and origins also have the type of their VPNNumber.
const (
	routeTarget = 0x0002
	routeOrigin = 0x0003
	colorType   = 0x030b
)

const allBits = math.MaxUint32

var errCommunity = errors.New("is not a community such as 65000:1, 65000:*, 65000:1:2, rt:65000:1, soo:65000:1, " +
	"color:100, no-export, no-advertise, no-export-subconfed, blackhole or graceful-shutdown")

// Standard returns a community of one word.
func Standard(value uint32) Community {
	return Community{StandardCommunity, [3]uint32{value}, [3]uint32{allBits}}
}

// Extended returns a community of two words.
func Extended(value uint64) Community {
	return Community{ExtendedCommunity, [3]uint32{uint32(value >> 32), uint32(value)}, [3]uint32{allBits, allBits}}
}

// Large returns a community of three words.
func Large(value [3]uint32) Community {
	return Community{LargeCommunity, value, [3]uint32{allBits, allBits, allBits}}
}

// anyExtended is the pattern of a type. The low bits of a target's or an origin's first byte give only its form.
func anyExtended(kind uint32) Community {
	pattern := Community{ExtendedCommunity, [3]uint32{kind << 16}, [3]uint32{0xfcff0000}}
	if kind == colorType {
		pattern.Mask[0] = 0xffff0000
	}
	return pattern
}

// ParseCommunity reads a community of any size. A * stands for any number, or after rt, soo or color for all of them.
func ParseCommunity(text string) (Community, error) {
	text = strings.ToLower(text)
	if value, known := wellKnownCommunities[strings.ReplaceAll(text, "_", "-")]; known {
		return Standard(value), nil
	}
	switch kind, rest, _ := strings.Cut(text, ":"); {
	case kind == "rt" || kind == "target":
		return parseVPNCommunity(routeTarget, rest)
	case kind == "soo" || kind == "origin":
		return parseVPNCommunity(routeOrigin, rest)
	case kind == "color" && rest == "*":
		return anyExtended(colorType), nil
	case kind == "color":
		number, err := strconv.ParseUint(rest, 10, 32)
		if err != nil {
			return Community{}, errCommunity
		}
		return Extended(colorType<<48 | number), nil
	case strings.HasPrefix(text, "0x") && len(text) == len("0x")+16:
		value, err := strconv.ParseUint(text[len("0x"):], 16, 64)
		if err != nil {
			return Community{}, errCommunity
		}
		return Extended(value), nil
	}
	return parseNumbers(strings.Split(text, ":"))
}

func parseVPNCommunity(kind uint32, text string) (Community, error) {
	if text == "*" {
		return anyExtended(kind), nil
	}
	number, err := ParseVPNNumber(text)
	if err != nil {
		return Community{}, errCommunity
	}
	return Extended(uint64(number>>48)<<56 | uint64(kind)<<48 | uint64(number)&(1<<48-1)), nil
}

func parseNumbers(parts []string) (Community, error) {
	c, bits := Community{Kind: LargeCommunity}, 32
	if len(parts) == 2 {
		bits = 16
	} else if len(parts) != 3 {
		return Community{}, errCommunity
	}
	for n, part := range parts {
		if number, err := strconv.ParseUint(part, 10, bits); err == nil {
			c.Value[n], c.Mask[n] = uint32(number), allBits>>(32-bits)
		} else if part != "*" {
			return Community{}, errCommunity
		}
	}
	if len(parts) == 2 {
		c = Community{Value: [3]uint32{c.Value[0]<<16 | c.Value[1]}, Mask: [3]uint32{c.Mask[0]<<16 | c.Mask[1]}}
	}
	return c, nil
}

// IsExact reports whether it has no *.
func (c Community) IsExact() bool {
	return c.Mask == [...][3]uint32{{allBits}, {allBits, allBits}, {allBits, allBits, allBits}}[c.Kind]
}

// Matches reports whether an exact community fits the pattern. The flags of a color do not count.
func (c Community) Matches(other Community) bool {
	if c.Kind == ExtendedCommunity && c.Value[0] == colorType<<16 {
		c.Mask[0] &= 0xffff0000
	}
	v, m := other.Value, c.Mask
	return c.Kind == other.Kind && c.Value == [3]uint32{v[0] & m[0], v[1] & m[1], v[2] & m[2]}
}

// Uint64 returns the value of an extended community.
func (c Community) Uint64() uint64 { return uint64(c.Value[0])<<32 | uint64(c.Value[1]) }

func (c Community) String() string {
	part := func(value, mask uint32) string {
		if mask == 0 {
			return "*"
		}
		return strconv.FormatUint(uint64(value), 10)
	}
	v, m := c.Value, c.Mask
	switch c.Kind {
	case ExtendedCommunity:
		return c.extendedString()
	case LargeCommunity:
		return part(v[0], m[0]) + ":" + part(v[1], m[1]) + ":" + part(v[2], m[2])
	}
	for name, value := range wellKnownCommunities {
		if c == Standard(value) {
			return name
		}
	}
	return part(v[0]>>16, m[0]>>16) + ":" + part(v[0]&0xffff, m[0]&0xffff)
}

func (c Community) extendedString() string {
	form, kind := c.Value[0]>>24, c.Value[0]>>16&0xff
	name, hasNumber := map[uint32]string{routeTarget: "rt:", routeOrigin: "soo:"}[kind]
	switch {
	case c == anyExtended(colorType):
		return "color:*"
	case c.Value[0] == colorType<<16:
		return fmt.Sprint("color:", c.Value[1])
	case !c.IsExact():
		return name + "*"
	case hasNumber && form <= 2:
		return name + VPNNumber(uint64(form)<<48|c.Uint64()&(1<<48-1)).String()
	}
	return fmt.Sprintf("0x%016x", c.Uint64())
}
