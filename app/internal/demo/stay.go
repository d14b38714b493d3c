package demo

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"time"

	"segue/internal/lab"
	"segue/mgmt/api"
)

// A trickle of datagrams goes to an address that has no route, so that there are drops to look at.
var strayAddress = &net.UDPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 9}

const strayInterval = 200 * time.Millisecond

// stayInDemo keeps traffic running until ctx ends.
func stayInDemo(ctx context.Context, out io.Writer, network *lab.Lab, routers []*lab.Router) error {
	h1, h2 := network.Node("h1"), network.Node("h2")
	if _, err := h1.StartFlow(h2, demoFlows[0].destination.String()); err != nil {
		return err
	}
	if _, err := h2.StartFlow(h1, demoFlows[1].source.String()); err != nil {
		return err
	}
	stray, err := h1.ListenPacket("udp", ":0")
	if err != nil {
		return err
	}
	defer stray.Close()

	fmt.Fprintf(out, "h1 sends h2 IPv4, and h2 sends h1 IPv6. h1 also tries %v, which has no route.\n", strayAddress.IP)
	fmt.Fprintln(out, "The routers' consoles, each with its admin token:")
	for _, router := range routers {
		url, err := router.ExposeAPI()
		if err != nil {
			return err
		}
		token, err := os.ReadFile(filepath.Join(router.StateDir, api.AdminTokenFile))
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "  %-3s  %s/console/#token=%s\n", router.Name, url, bytes.TrimSpace(token))
	}
	fmt.Fprintf(out,
		"\nFrom another terminal, as root: segue show sids --api %s\nCtrl-C ends the demo.\n", routers[0].API)
	for ticks := time.Tick(strayInterval); ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
			_, _ = stray.WriteTo(nil, strayAddress) // it is not meant to arrive
		}
	}
}
