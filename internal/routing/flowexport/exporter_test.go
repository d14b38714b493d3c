package flowexport

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"testing"
	"time"

	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/lab"
	settings "segue/internal/model/ipfix"
	"segue/internal/routing/protocol"
	"segue/internal/testkit/collector"
	"segue/mgmt/config"
	"segue/routing"
)

const endpoint = `
interfaces: [{name: core0, device: "tap:core0", mac: 02:00:00:00:00:01, sample_in: 1}]
locators: [{name: main, prefix: "fc00:0:1::/48"}]
sids: [{sid: "fc00:0:1:e001::/64", behavior: End}]
`

type tablesOnly struct {
	protocol.Router
	tables *routing.Tables
}

func (r tablesOnly) Tables() *routing.Tables { return r.tables }

func TestACollectorLearnsOfLocalSIDsAndOneThatFailsHoldsUpNoOther(t *testing.T) {
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	document, err := config.Parse("file", []byte(endpoint))
	must(err)
	router, err := replay.New(document.Config, replay.Options{})
	must(err)
	defer router.Close()
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(err)
	defer socket.Close()
	at := socket.LocalAddr().(*net.UDPAddr).AddrPort()

	inVRF := func(vrf string, f func() error) error {
		if vrf == "broken" {
			return errors.New("no namespace")
		}
		return f()
	}
	instance, _ := open(protocol.Services{Log: slog.New(slog.DiscardHandler), InVRF: inVRF})
	e, view := instance.(*exporter), tablesOnly{tables: router.Tables}
	e.config = settings.Config{MaxSamples: 1000, TemplateInterval: 30, Collectors: []settings.Collector{
		{Address: at.Addr(), Port: at.Port(), VRF: "broken"}, {Address: at.Addr(), Port: at.Port(), VRF: "default"},
	}}
	e.Start(false)
	defer e.Stop(true)
	e.Step(view, false)
	segments := []string{"fc00:0:1:e001::", "fc00:0:2::"}
	router.Feed("core0", craft.Ethernet("02:00:00:00:00:02", "02:00:00:00:00:01",
		craft.IPv6("2001:db8::1", segments[0], 64, craft.SRH(1, segments, craft.UDP(1, 2, 8)))).Bytes)
	e.Step(view, false)

	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	listener := &collector.Listener{Socket: socket}
	must(listener.Await(ctx, map[uint16]any{495: segments[0], 11: 2}))
	if collector.Count(listener.Options, map[uint16]any{494: segments[0], 502: 1, 501: 48}) != 1 {
		t.Errorf("the options are %x", listener.Options)
	}
	must(lab.Await(ctx, func() error {
		states := e.sender.states()
		if states[0].Unsent != 3 || states[0].Problem != "no namespace" || states[1].Records != 3 {
			return fmt.Errorf("the collectors are %+v", states)
		}
		return nil
	}))
}
