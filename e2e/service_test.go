package e2e

import (
	"net"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/testkit/labtest/labkit"
)

// The units themselves are tested in packaging/test.
func TestWhatTheSystemdUnitsRelyOn(t *testing.T) {
	n, h1, _ := newTwoHosts(t)
	socket := filepath.Join(n.Dir, "notify")
	systemd, err := net.ListenPacket("unixgram", socket)
	n.Must(err)
	defer systemd.Close()
	t.Setenv("NOTIFY_SOCKET", socket)
	r := n.RunRouter("r", twoSubnets)

	message := make([]byte, 100)
	n.Must(systemd.SetReadDeadline(time.Now().Add(time.Minute)))
	if length, _, err := systemd.ReadFrom(message); err != nil || string(message[:length]) != "READY=1" {
		t.Errorf("systemd heard %q: %v", message[:length], err)
	}

	stopForwarder := func() (string, error) {
		output, err := labkit.Command(r, n.Deadline(), "stop-forwarder", "--state-dir", r.StateDir).CombinedOutput()
		return string(output), err
	}
	if output, err := stopForwarder(); err == nil || !strings.Contains(output, "has a controller") {
		t.Errorf("beside a controller, stop-forwarder said %q: %v", output, err)
	}
	n.Ping(h1, "10.2.0.2")
	n.Must(r.End(syscall.SIGUSR1))
	for _, when := range []string{"with a forwarder", "without one"} {
		if output, err := stopForwarder(); err != nil || r.ForwarderPID() != 0 {
			t.Errorf("%s, stop-forwarder left process %d and said %q: %v", when, r.ForwarderPID(), output, err)
		}
	}
}
