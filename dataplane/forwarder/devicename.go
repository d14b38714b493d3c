package forwarder

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
)

// kind is a family of devices that need the same care. The first four are also the prefixes of their names.
type kind string

const (
	afPacket kind = "af_packet"
	afXDP    kind = "af_xdp"
	tap      kind = "tap"
	memif    kind = "memif"
	pci      kind = "pci"
	other    kind = "other"
)

// sharesInterface is true of devices that sit on an existing Linux interface.
func (k kind) sharesInterface() bool { return k == afPacket || k == afXDP }

// isNIC is true of devices that are taken to have descriptor rings and filters.
func (k kind) isNIC() bool { return k == pci || k == other }

// sleep is how long an idle lcore may leave the device's ring alone.
func (k kind) sleep() time.Duration {
	switch k {
	case afPacket, tap:
		return longestSleep
	case memif:
		return 250 * time.Microsecond // 4,096 slots at 16 Mpps
	}
	return 130 * time.Microsecond // 2,048 of the shortest frames at 10 Gbit/s
}

// keepsUnsentFrames is true of devices that would send old frames when their link returns.
func (k kind) keepsUnsentFrames() bool { return k == pci || k == afXDP }

// deviceName is a parsed `device`.
type deviceName struct {
	kind kind
	// target is the interface, the socket, the PCI address in full, or the name in raw devargs.
	target  string
	options map[string]string // for the driver
	rest    string            // of a NIC: its devargs after the name, untouched
	queues  int               // 0: as many as suit
}

const (
	maxDeviceLength = 1024
	maxSocketPath   = 106 // a sockaddr_un, less what the memif driver adds
)

var pciAddress = regexp.MustCompile(`^(?i)(pci:)?([0-9a-f]{4,8}:)?([0-9a-f]{2}:[0-9a-f]{2}\.[0-7])$`)

func parseDevice(text string) (deviceName, error) {
	if text == "" || len(text) > maxDeviceLength || strings.ContainsFunc(text, unicode.IsControl) {
		return deviceName{}, fmt.Errorf("a device is 1 to %d bytes, without control characters", maxDeviceLength)
	}
	head, tail, _ := strings.Cut(text, ",")
	if head == "" {
		return deviceName{}, errors.New("its name is missing before the comma")
	}
	if match := pciAddress.FindStringSubmatch(head); match != nil {
		if match[2] == "" {
			match[2] = "0000:"
		}
		return parseNIC(pci, strings.ToLower(match[2]+match[3]), tail)
	}
	for _, k := range []kind{afPacket, afXDP, tap, memif} {
		if target, short := strings.CutPrefix(head, string(k)+":"); short {
			return parseVirtual(k, target, tail, true)
		}
		if raw := strings.TrimPrefix(head, "vdev:"); strings.HasPrefix(raw, "net_"+string(k)) || strings.HasPrefix(raw, "eth_"+string(k)) {
			return parseVirtual(k, "", tail, false)
		}
	}
	return parseNIC(other, head, tail)
}

func parseNIC(k kind, target, tail string) (name deviceName, err error) {
	name = deviceName{kind: k, target: target}
	for option := range strings.SplitSeq(tail, ",") {
		if count, found := strings.CutPrefix(option, "queues="); found && k == pci {
			if name.queues, err = parseQueues(count); err != nil {
				return name, err
			}
		} else if option != "" {
			name.rest += "," + option
		}
	}
	return name, nil
}

func parseQueues(text string) (int, error) {
	count, err := strconv.Atoi(text)
	if err != nil || count < 1 || count > dpdk.MaxThreads {
		return 0, fmt.Errorf("the number of queues is %q: make it 1 to %d", text, dpdk.MaxThreads)
	}
	return count, nil
}

// parseVirtual takes the short form, or raw devargs with the driver's own defaults.
func parseVirtual(k kind, target, tail string, short bool) (name deviceName, err error) {
	name = deviceName{kind: k, target: target, options: map[string]string{}}
	targetKey := "iface"
	if k == memif {
		targetKey = "socket"
		name.options["role"], name.options["socket-abstract"] = "server", "no"
		if !short {
			name.target, name.options["role"], name.options["socket-abstract"] = "/run/memif.sock", "client", "yes"
		}
	}
	for option := range strings.SplitSeq(tail, ",") {
		key, value, _ := strings.Cut(option, "=")
		switch {
		case option == "":
		case key == "" || value == "":
			return name, fmt.Errorf("write the option %q as key=value", option)
		case key == targetKey && short:
			return name, fmt.Errorf("the name gives the %s: leave out %q", targetKey, option)
		case key == targetKey:
			name.target = value
		case key == "queues" || key == "qpairs" || key == "queue_count":
			if name.queues, err = parseQueues(value); err != nil {
				return name, err
			}
		case !slices.Contains(driverOptions[k], key):
			return name, fmt.Errorf("%s has no option %q: use queues, %s", k, key, strings.Join(driverOptions[k], ", "))
		default:
			name.options[key] = value
		}
	}
	return name, name.check()
}

// driverOptions are checked here, as the memif driver takes an unknown one to mean that it was given none.
var driverOptions = map[kind][]string{
	afPacket: {"framecnt", "framesz", "blocksz", "qdisc_bypass"},
	afXDP:    {"start_queue", "xdp_prog", "busy_budget", "force_copy"},
	tap:      {"mac", "remote", "persist"},
	memif:    {"role", "id", "bsize", "rsize", "socket-abstract", "mac", "secret"},
}

func (n deviceName) check() error {
	role := n.options["role"]
	switch {
	case strings.ContainsAny(n.target, "=[]"):
		return errors.New("DPDK cannot take a name with =, [ or ]: choose another")
	case n.kind != memif && (n.target == "" || len(n.target) >= unix.IFNAMSIZ || strings.ContainsAny(n.target, "/:% ")):
		return fmt.Errorf("%q cannot name a Linux interface: use 1 to 15 bytes, without a space, /, : or %%", n.target)
	case n.kind == memif && (n.target == "" || len(n.target) > maxSocketPath):
		return fmt.Errorf("the socket's path has %d bytes: make it 1 to %d", len(n.target), maxSocketPath)
	case n.kind == memif && role != "server" && role != "client":
		return fmt.Errorf("the role is %q: make it server or client", role)
	}
	return nil
}

// identity is the same for two names of one device.
func (n deviceName) identity() string {
	switch n.kind {
	case afPacket, afXDP, tap:
		return "interface " + n.target
	case memif:
		id, _ := strconv.Atoi(n.options["id"])
		return fmt.Sprint("memif ", n.target, " ", id)
	}
	return n.target
}

// devargs is the name for DPDK. The user's options win over the defaults.
func (n deviceName) devargs(number int, defaults map[string]string) string {
	if n.kind.isNIC() {
		return n.target + n.rest
	}
	options := map[string]string{"iface": n.target}
	if n.kind == memif {
		options = map[string]string{"socket": n.target}
	}
	maps.Copy(options, defaults)
	maps.Copy(options, n.options)
	text := fmt.Sprintf("net_%s%d", n.kind, number)
	for _, key := range slices.Sorted(maps.Keys(options)) {
		text += "," + key + "=" + options[key]
	}
	return text
}
