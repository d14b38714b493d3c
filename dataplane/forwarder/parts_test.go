package forwarder

import (
	"bytes"
	"strings"
	"testing"

	"segue/internal/formats/craft"
)

var deviceNames = map[string]string{
	"0000:3B:00.0":                        "0000:3b:00.0",
	"3b:00.1,queues=2,rx_vec_en=1":        "0000:3b:00.1,rx_vec_en=1",
	"af_packet:veth1":                     "net_af_packet7,iface=veth1",
	"af_packet:veth1,queues=2,framecnt=8": "net_af_packet7,framecnt=8,iface=veth1",
	"net_af_packet0,iface=eth0,qpairs=2":  "net_af_packet7,iface=eth0",
	"af_xdp:eth0,force_copy=1":            "net_af_xdp7,force_copy=1,iface=eth0",
	"tap:t0":                              "net_tap7,iface=t0",
	"memif:/run/a.sock":                   "net_memif7,role=server,socket=/run/a.sock,socket-abstract=no",
	"memif:/run/a.sock,role=client,id=3":  "net_memif7,id=3,role=client,socket=/run/a.sock,socket-abstract=no",
	"net_memif0,socket=a":                 "net_memif7,role=client,socket=a,socket-abstract=yes",
	"net_pcap0,rx_pcap=a,tx_pcap=b":       "net_pcap0,rx_pcap=a,tx_pcap=b",
}

func TestDeviceNamesBecomeDevargs(t *testing.T) {
	for text, want := range deviceNames {
		if name, err := parseDevice(text); err != nil || name.devargs(7, nil) != want {
			t.Errorf("%s: got %q (%v), want %q", text, name.devargs(7, nil), err, want)
		}
	}
}

func TestBadDeviceNamesAreExplained(t *testing.T) {
	for text, words := range map[string]string{
		"":                                   "1 to 1024 bytes",
		",queues=1":                          "name is missing",
		"tap:a\n":                            "control characters",
		"af_packet:":                         "cannot name a Linux interface",
		"af_packet:sixteen-bytes-xx":         "cannot name a Linux interface",
		"af_packet:a,iface=b":                "leave out",
		"af_packet:a,queues=0":               "make it 1 to",
		"0000:3b:00.0,queues=x":              "make it 1 to",
		"memif:/a,client":                    "key=value",
		"memif:/a,rol=client":                `no option "rol"`,
		"memif:/a,role=boss":                 "server or client",
		"memif:/a=b":                         "choose another",
		"memif:/" + strings.Repeat("a", 200): "make it 1 to 106",
	} {
		_, err := parseDevice(text)
		expectSentence(t, err, words)
	}
}

// FuzzParseDevice checks that DPDK is given the device that was named, and no other.
func FuzzParseDevice(f *testing.F) {
	for text := range deviceNames {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		name, err := parseDevice(text)
		if err != nil {
			return
		}
		devargs := name.devargs(0, nil)
		if len(devargs) > maxDeviceLength {
			return
		}
		if again, err := parseDevice(devargs); err != nil || again.kind != name.kind || again.identity() != name.identity() {
			t.Errorf("%q became %q, which is %q (%v)", text, devargs, again.identity(), err)
		}
	})
}

func TestHostFramesLoseOnlySpentRouting(t *testing.T) {
	frame := func(payload craft.Layer) []byte {
		return craft.Ethernet(hostMAC, inMAC, craft.IPv6("2001:db8::1", "2001:db8::2", 9, payload)).Bytes
	}
	payload, segments := craft.Raw(17, 1, 2, 3, 4, 5, 6, 7, 8), []string{"2001:db8::2", "2001:db8::3"}
	unspent, v4 := frame(craft.SRH(1, segments, payload)), craft.Ethernet(hostMAC, inMAC, craft.IPv4("10.0.0.1", "10.0.0.2", 9, payload)).Bytes
	for _, c := range [][2][]byte{
		{append(frame(craft.SRH(0, segments, payload)), 0, 0, 0), frame(payload)},
		{unspent, unspent}, {unspent[:60], unspent[:60]}, {v4, v4},
	} {
		if got := forLinux(bytes.Clone(c[0])); !bytes.Equal(got, c[1]) {
			t.Errorf("got\n%x, want\n%x", got, c[1])
		}
	}
}
