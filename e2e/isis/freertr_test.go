package isis

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/testkit/labtest"
)

const freeRtrPorts = `int eth1 eth 0200.0000.0901 127.0.0.1 20001 127.0.0.1 21001
int eth2 eth 0200.0000.0902 127.0.0.1 20002 127.0.0.1 21002
`

const freeRtrConfig = `hostname free
vrf definition core
 rd 1:1
 exit
interface tunnel1
 vrf forwarding core
 ipv6 address fc00:0:9:: ffff:ffff:ffff::
 tunnel vrf core
 tunnel source loopback0
 tunnel destination fc00:0:9::
 tunnel mode srv6
 exit
router isis6 1
 vrf core
 net-id 49.0001.0000.0000.0009.00
 is-type level2
 multi-topology
 level2 srv6
 srv6 tunnel1
 exit
interface loopback0
 vrf forwarding core
 ipv6 address 2001:db8:ff::9 ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff
 router isis6 1 enable
 exit
interface ethernet1
 vrf forwarding core
 ipv6 address 2001:db8:1::9 ffff:ffff:ffff:ffff::
 router isis6 1 enable
 router isis6 1 network point2point
 router isis6 1 hello-time 1000
 exit
interface ethernet2
 vrf forwarding core
 ipv6 address 2001:db8:2::9 ffff:ffff:ffff:ffff::
 router isis6 1 enable
 router isis6 1 network broadcast
 router isis6 1 hello-time 1000
 exit
`

// patch carries frames between a device and one of freeRtr's ports, which is a UDP socket.
func patch(n *labtest.Network, device, number string) {
	node, tap := n.Node("free"), n.Tap("free", device)
	socket, err := node.ListenPacket("udp", "127.0.0.1:2100"+number)
	n.Must(err)
	n.T.Cleanup(func() { _ = socket.Close() })
	far, _ := net.ResolveUDPAddr("udp", "127.0.0.1:2000"+number)
	go func(ctx context.Context) {
		_, _ = tap.Next(ctx, func(frame []byte) bool { _, _ = socket.WriteTo(frame, far); return false })
	}(n.T.Context())
	go func() {
		for frame := make([]byte, 1<<16); ; {
			size, _, err := socket.ReadFrom(frame)
			if err != nil {
				return
			}
			_ = tap.Send(frame[:size])
		}
	}()
}

func TestAVPNCrossesFreeRtr(t *testing.T) {
	program := strings.Fields(os.Getenv("FREERTR"))
	if len(program) == 0 {
		t.Skip(`FREERTR does not have the command that runs freeRtr, such as "java -jar rtr.jar"`)
	}
	n := labtest.New(t, "r1:e", "free:e1", "r2:e", "free:e2")
	h1, _ := customers(n)
	n.Must(n.Node("free").SetUp("lo", true))
	patch(n, "e1", "1")
	patch(n, "e2", "2")
	base := filepath.Join(n.Dir, "free-")
	n.Must(os.WriteFile(base+"hw.txt", []byte(freeRtrPorts), 0o600))
	n.Must(os.WriteFile(base+"sw.txt", []byte(freeRtrConfig), 0o600))
	var log strings.Builder
	free := exec.Command(program[0], append(program[1:], "routerc", base)...)
	free.Dir, free.Stdout, free.Stderr, free.SysProcAttr = n.Dir, &log, &log, &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	console, err := free.StdinPipe()
	n.Must(err)
	n.Must(n.Node("free").Do(free.Start))
	t.Cleanup(func() {
		_, _ = io.WriteString(console, "terminal length 0\nshow ipv6 isis 1 neighbor\nshow ipv6 route core\n")
		time.Sleep(2 * time.Second) // its console says nothing of being done
		_, _ = free.Process.Kill(), free.Wait()
		t.Log(&log)
	})
	port := func(number int) string {
		return fmt.Sprintf(`  - {name: e, device: "af_packet:e", addresses: ["2001:db8:%d::1/64"]}`, number)
	}
	const multi = "  multi_topology: true\n" // freeRtr has its locator in topology 2 whatever its mode
	r1 := n.RunRouter("r1", edge(1, 1, 2, port(1))+pointToPoint("e")+multi)
	n.RunRouter("r2", edge(2, 1, 1, port(2))+"  interfaces: [{name: lo}, {name: e, priority: 0, "+timers+"}]\n"+multi)
	n.AwaitShown(r1, "show isis routes", `fc00:0:9::/48 .*locator`, `fc00:0:2::/48`)
	n.AwaitPing(h1, "10.2.0.2")
	t.Log(n.CLI(r1, "show", "isis", "database"))
}
