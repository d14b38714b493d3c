package edge

import (
	"bytes"
	"fmt"
	"net"
	"slices"
	"syscall"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/routing/hosts"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
)

// Two customers have the same addresses, and two share a VRF.
const relayingRouter = `
vrfs: [{name: red}, {name: blue}]
interfaces:
  - {name: red0, device: "af_packet:red0", vrf: red, addresses: [10.1.0.1/24], dhcp_relay: {servers: [10.2.0.67]}}
  - {name: red1, device: "af_packet:red1", vrf: red, addresses: [10.3.0.1/24],
     dhcp_relay: {servers: [10.2.0.67], rate_limit: 1}}
  - {name: red2, device: "af_packet:red2", vrf: red, addresses: [10.2.0.1/24]}
  - {name: blue0, device: "af_packet:blue0", vrf: blue, addresses: [10.1.0.1/24], dhcp_relay: {servers: [10.2.0.67]}}
`

func dhcpRequest(transaction byte, giaddr ...byte) []byte {
	udp := craft.UDP(68, 67, 300).With(8, make([]byte, 300)...).With(8, 1, 1, 6, 0, transaction).With(8+24, giaddr...).
		With(8+28, 2, 0, 0, 0, 12, 1).With(8+236, 99, 130, 83, 99, 53, 1, 1, 255)
	return craft.Ethernet(hostMAC, "ff:ff:ff:ff:ff:ff", craft.IPv4("0.0.0.0", "255.255.255.255", 64, udp)).Bytes
}

func TestARelayKeepsCustomersApart(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "quiet:eth0", "pe:red0", "noisy:eth0", "pe:red1", "server:eth0", "pe:red2", "blue:eth0",
		"pe:blue0")
	pe := n.RunRouter("pe", relayingRouter)
	server := n.Host("server", "10.2.0.67/24", "10.2.0.66/24", "via 10.2.0.1")
	n.Ping(server, "10.2.0.1")
	listen := func(address string) net.PacketConn {
		socket, err := server.ListenPacket("udp4", address)
		n.Must(err)
		n.CloseLater(socket.Close)
		n.Must(socket.SetDeadline(time.Now().Add(labtest.Patience)))
		return socket
	}
	listed, unlisted := listen("10.2.0.67:67"), listen("10.2.0.66:67")
	quiet, noisy, blue := n.Tap("quiet", "eth0"), n.Tap("noisy", "eth0"), n.Tap("blue", "eth0")
	exchange := func(transaction byte) {
		t.Helper()
		n.Must(quiet.Send(dhcpRequest(transaction)))
		request := make([]byte, 300)
		var relay net.Addr
		for request[4] != transaction {
			var err error
			_, relay, err = listed.ReadFrom(request)
			if n.Must(err); request[4] == 0xbb || request[4] == 0xcc {
				t.Fatalf("the server has got %x", request)
			}
		}
		reply := craft.Raw(0, request...).With(0, 2).With(16, 10, 1, 0, 99).With(242, 2)
		_, _ = unlisted.WriteTo(reply.With(19, 66).Bytes, relay)
		_, _ = listed.WriteTo(reply.Bytes, relay)
		frame, err := quiet.Next(n.Deadline(), func(frame []byte) bool { return len(frame) > 42 && frame[42] == 2 })
		if n.Must(err); !bytes.Equal(frame[42:], reply.With(243, 255, 0, 0, 0, 0, 0, 0, 0, 0).Bytes) {
			t.Errorf("the client has got %x", frame)
		}
	}
	n.Must(blue.Send(dhcpRequest(0xbb)))
	n.Must(noisy.Send(dhcpRequest(0xcc, 10, 1, 0, 9)))
	for range 100 {
		n.Must(noisy.Send(dhcpRequest(0xaa)))
	}
	exchange(1)
	n.Await(func() error {
		relays := labtest.Fetch[api.Page[hosts.Relay]](n, pe, "/v1/state/hosts/relays").Items
		got := []uint64{relays[0].Requests, relays[0].Replies, relays[1].Replies, relays[1].Dropped["unknown_server"],
			relays[2].Dropped["others_address"], min(relays[2].Dropped["rate_limit"], 50)}
		if !slices.Equal(got, []uint64{1, 0, 1, 1, 1, 50}) {
			return fmt.Errorf("the relays are %+v", relays)
		}
		return nil
	})

	t.Log("a relay returns after a restart, and after it was removed")
	n.Must(pe.End(syscall.SIGKILL))
	n.Must(pe.Start(n.Deadline()))
	exchange(2)
	n.CLI(pe, "delete", "interfaces/red0/dhcp_relay")
	n.CLI(pe, "delete", "interfaces/red1/dhcp_relay")
	freed, err := n.HostStackOf(pe, "red0").ListenPacket("udp4", ":67")
	n.Must(err)
	n.Call(pe, "PATCH", "/v1/interfaces/red0", `{"dhcp_relay": {"servers": ["10.2.0.67"]}}`)
	n.AwaitShown(pe, "show hosts relays", "^red0 .*port 67: address already in use")
	n.Must(freed.Close())
	n.AwaitShown(pe, "show hosts relays", `^red0 +10.1.0.1 +10.2.0.67 +0 +0[ -]*$`)
	exchange(3)
}
