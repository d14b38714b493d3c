package config

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

var prefixType = reflect.TypeFor[netip.Prefix]()

// isText reports whether a struct type is written as a single value.
func isText(t reflect.Type) bool {
	return t == reflect.TypeFor[netip.Addr]() || t == prefixType || t == secretType
}

// parse sets a single value. Its errors, like all in this file, continue a sentence that begins with the text.
func (f *field) parse(value reflect.Value, written string) (err error) {
	if len(written) > MaxTextBytes {
		return fmt.Errorf("is longer than the limit of %d bytes", MaxTextBytes)
	}
	text := strings.TrimSpace(written)
	switch target := value.Addr().Interface().(type) {
	case *string:
		if f.syntax == "AS path" { // its spaces count
			text = written
		}
		*target, err = syntaxOf(f.syntax)(text)
	case *model.Spread:
		text, err = syntaxOf(f.syntax)(text)
		*target = model.Spread(text)
	case *bool:
		*target, err = parseBool(text)
	case *netip.Addr:
		*target, err = parseAddress(text)
	case *netip.Prefix:
		*target, err = parsePrefix(text, f.syntax == "sid" || f.syntax == "address or prefix")
	case *model.MAC:
		*target, err = parseMAC(text)
	case *model.MSS:
		*target, err = parseMSS(text)
	case *model.Secret:
		*target = model.NewSecret(written)
	default:
		maximum := f.maximum
		if maximum == 0 {
			maximum = math.MaxUint64 >> (64 - value.Type().Bits())
		}
		number, ok := parseNumber(text)
		if !ok || number < f.minimum || number > maximum {
			return fmt.Errorf("must be a whole number from %d to %d", f.minimum, maximum)
		}
		value.SetUint(number)
	}
	return err
}

// parseNumber reads 0x as hexadecimal and all else as decimal: VLAN 010 is not VLAN 8.
func parseNumber(text string) (uint64, bool) {
	base := 10
	if digits, found := strings.CutPrefix(strings.ToLower(text), "0x"); found {
		text, base = digits, 16
	}
	number, err := strconv.ParseUint(strings.ReplaceAll(strings.TrimSuffix(text, ".0"), "_", ""), base, 64)
	return number, err == nil
}

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, errors.New("must be true or false")
}

func parseAddress(text string) (netip.Addr, error) {
	address, err := netip.ParseAddr(text)
	switch {
	case err != nil && strings.Contains(text, "/"):
		err = errors.New("must be an address without a prefix length")
	case err != nil && strings.Contains(err.Error(), "leading zero"):
		err = errors.New("has leading zeros, which some programs read as octal; remove them")
	case err != nil:
		err = errors.New("is not an IPv4 or IPv6 address")
	case address.Zone() != "":
		err = errors.New("must not have a zone; remove the % and what follows")
	case address.Is4In6():
		err = fmt.Errorf("is an IPv4-mapped address; write %s", address.Unmap())
	default:
		return address, nil
	}
	return netip.Addr{}, err
}

func parsePrefix(text string, lengthIsOptional bool) (netip.Prefix, error) {
	front, length, found := strings.Cut(text, "/")
	address, err := parseAddress(front)
	if err != nil {
		return netip.Prefix{}, err
	}
	if !found && lengthIsOptional {
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	bits, err := strconv.ParseUint(length, 10, 8)
	if err != nil || int(bits) > address.BitLen() {
		return netip.Prefix{}, fmt.Errorf("needs a prefix length from /0 to /%d", address.BitLen())
	}
	return netip.PrefixFrom(address, int(bits)), nil
}

func parseMAC(text string) (mac model.MAC, err error) {
	if mac.UnmarshalText([]byte(text)) != nil {
		return mac, errors.New("is not a MAC address such as 02:00:00:00:01:01")
	}
	if mac == (model.MAC{}) {
		return mac, errors.New("must not be all zeros")
	}
	return mac, nil
}

// syntaxes check a string, and return its usual spelling.
var syntaxes = map[string]func(string) (string, error){
	"name":        parseName,
	"text":        parseText,
	"key":         func(text string) (string, error) { return text, nil },
	"device":      parseDevice,
	"behavior":    oneOf("a behavior", srv6.BehaviorNames()...),
	"flavor":      oneOf("a flavor", srv6.FlavorNames()...),
	"compression": oneOf("a flavor of compression", (srv6.NextCSID | srv6.ReplaceCSID).Names()...),
	"protocol":    oneOf("an upper-layer protocol", "icmpv6", "udp", "tcp"),
	"headend":     parseHeadend,
	"cores":       matching(`^\d+(-\d+)?(, *\d+(-\d+)?)*$`, "a list of CPUs such as 2,4-7"),
	"size":        matching(`(?i)^\d+(\.\d+)? *([KMGT]i?)?B?$`, "a size such as 512MiB or 2GiB"),
	"listener":    matching(`^(unix:.+|.*:\d{1,5})$`, "unix:PATH or HOST:PORT"),
	"area":        parseArea,
	"spread": oneOf("a way to spread", string(model.SpreadAuto), string(model.SpreadNIC),
		string(model.SpreadSoftware)),
	"area type":         oneOf("an area type", "normal", "stub", "nssa"),
	"network":           oneOf("a network type", "broadcast", "point-to-point"),
	"route source":      parseRouteSource("static", "connected", "ospf"),
	"own routes":        oneOf("a source of routes", "connected", "static", "locator"),
	"family":            oneOf("a family", "ipv4", "ipv6", "vpnv4", "vpnv6", "rtc"),
	"VPN number":        parseVPNNumber,
	"action":            oneOf("an action", model.Permit, model.Deny),
	"validity":          oneOf("a state of validation", "valid", "invalid", "not-found"),
	"AS path":           parseASPath,
	"community":         parseCommunity,
	"communities":       parseCommunityPattern,
	"hmac":              oneOf("an algorithm", "hmac-sha-1", "hmac-sha-256", "hmac-sha-384", "hmac-sha-512"),
	"hmac or MD5":       oneOf("an algorithm", model.ChainAlgorithms...),
	"BFD algorithm":     oneOf("an algorithm", model.BFDAlgorithms...),
	"VRRP checksum":     oneOf("a kind of checksum", model.ChecksumRFC9568, model.ChecksumPseudoHeader),
	"router preference": oneOf("a preference", "low", "medium", "high"),
	"domain":            matching(`^[A-Za-z0-9_-]{1,63}(\.[A-Za-z0-9_-]{1,63})*$`, "a domain such as example.net"),
	"metric":            oneOf("a metric", "igp", "te", "delay"),
	"protection":        oneOf("what a repair goes round", "link", "node"),
	"binding SID":       oneOf("a way to get a binding SID; for a fixed one, add an End.B6.Encaps SID", "auto"),
	"SID format":        oneOf("a format of SIDs", "usid", "full"),
	"time":              parseTime,
	"duration":          parseDuration,
	"log level":         oneOf("a log level", "debug", "info", "warn", "error"),
	"log format":        oneOf("a log format", "text", "json"),
}

func oneOf(what string, choices ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		if i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, text) }); i >= 0 {
			return choices[i], nil
		}
		return "", choiceError{fmt.Errorf("is not %s%s", what, hint(text, choices)), choices}
	}
}

// choiceError has the words that a syntax takes.
type choiceError struct {
	error
	choices []string
}

func parseHeadend(text string) (string, error) {
	if headend, found := srv6.ParseHeadend(text); found {
		return headend.String(), nil
	}
	return oneOf("a headend", srv6.HeadendNames()...)(text)
}

// parseName accepts what is safe as a file's name, in a URL's path and on a command line.
func parseName(text string) (string, error) {
	unsafe := func(r rune) bool {
		return !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Digit) && !strings.ContainsRune("._-:+@", r)
	}
	switch {
	case text == "" || len(text) > MaxNameBytes:
		return "", fmt.Errorf("is not a name: it must have 1 to %d bytes", MaxNameBytes)
	case strings.ContainsFunc(text, unsafe):
		return "", errors.New("is not a name: use letters, digits and . _ - : + @")
	case text[0] == '-' || strings.Trim(text, ".") == "":
		return "", errors.New("is not a name: it must not begin with - or be only dots")
	}
	return text, nil
}

func parseText(text string) (string, error) {
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) && r != '\n' && r != '\t' }) {
		return "", errors.New("has a control character")
	}
	return text, nil
}

var deviceKinds = []string{"af_packet", "af_xdp", "tap", "memif"}

// parseDevice refuses little, as any other text may be DPDK's devargs.
func parseDevice(text string) (string, error) {
	kind, rest, _ := strings.Cut(text, ":")
	switch {
	case text == "" || strings.ContainsFunc(text, unicode.IsControl):
		return "", errors.New("is not a device")
	case strings.EqualFold(text, model.LoopbackDevice):
		return model.LoopbackDevice, nil
	case rest == "" && slices.Contains(deviceKinds, kind):
		return "", fmt.Errorf("lacks the name of an interface or socket, as in %s:NAME", kind)
	}
	return text, nil
}

// complete fills in the defaults that depend on other fields.
func complete(pointer any) {
	switch object := pointer.(type) {
	case *model.Interface:
		if object.MTU == 0 && object.Parent == "" {
			object.MTU = defaultMTU
		}
		if object.VRF == "" && object.Routed() {
			object.VRF = model.DefaultVRF
		}
	case completer:
		object.Complete()
	case *model.Compression:
		if object.CSIDBits == 0 && replaces(object) {
			object.CSIDBits = 32
		} else if object.CSIDBits == 0 {
			object.CSIDBits = 16
		}
	}
}

type completer interface{ Complete() }

// completes reports whether complete does anything to a type.
func completes(pointer any) bool {
	switch pointer.(type) {
	case *model.Interface, *model.Compression, completer:
		return true
	}
	return false
}

const defaultMTU = 1500

func replaces(scheme *model.Compression) bool {
	flavor, _ := srv6.ParseFlavor(scheme.Flavor)
	return flavor == srv6.ReplaceCSID
}
