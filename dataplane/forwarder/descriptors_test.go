package forwarder

import (
	"fmt"
	"os"
	"testing"

	"segue/dataplane/control"
	"segue/internal/testkit/labtest/labkit"
)

func TestClosedMemifPortsLeaveNoDescriptor(t *testing.T) {
	r := newRig(t, control.Options{NoHugepages: true}, nil)
	peer := newRig(t, control.Options{NoHugepages: true}, nil)
	open := func(r *rig, device string) int {
		port, err := r.OpenPort(control.PortSpec{Device: device})
		r.must(err)
		return port.Number
	}
	descriptors := func() [2]int {
		return [2]int{len(labkit.Descriptors(r.Info().PID)), len(labkit.Descriptors(peer.Info().PID))}
	}
	before := descriptors()
	for _, device := range []string{"memif:" + r.socket("a"), fmt.Sprintf("memif:segue-test-%d,socket-abstract=yes", os.Getpid())} {
		for range 3 {
			// The socket must outlast the first of its two ports.
			first, second := open(r, device), open(r, device+",id=1")
			r.must(r.ClosePort(first))
			client := open(peer, device+",id=1,role=client")
			r.await(func() error {
				ports, err := r.Ports()
				r.must(err)
				return expect("the link", ports[0].Up, true)
			})
			r.must(r.ClosePort(second))
			r.must(peer.ClosePort(client))
			r.await(func() error { return expect("descriptors of the server and the client", descriptors(), before) })
		}
	}
}

func TestClosedLinuxPortsLeaveNoDescriptor(t *testing.T) {
	w := newWired(t, control.Options{NoHugepages: true})
	w.must(labkit.SetMTU(w.lab.Node("r"), "out", 1500))
	w.must(labkit.SetMTU(w.lab.Node("b"), "eth", 1500))
	before := len(labkit.Descriptors(w.Info().PID))
	for _, device := range []string{"af_packet:out", "af_xdp:out", "tap:t0"} {
		port, err := w.OpenPort(control.PortSpec{Device: device})
		w.must(err)
		w.must(w.ClosePort(port.Number))
		w.await(func() error {
			return expect("descriptors after "+device, len(labkit.Descriptors(w.Info().PID)), before)
		})
	}
}
