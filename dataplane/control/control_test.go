package control

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"reflect"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// roleVariable makes the test program a faulty forwarder, or a controller.
const roleVariable = "SEGUE_TEST_ROLE"

func TestMain(m *testing.M) {
	switch role := os.Getenv(roleVariable); {
	case len(os.Args) > 1 && os.Args[1] == Command:
		serveStandIn(role)
	case role == "controller":
		if _, err := Start(Options{StateDir: os.Args[1]}); err == nil {
			fmt.Print(ready)
			time.Sleep(time.Minute)
		}
	default:
		os.Exit(m.Run())
	}
}

// standIn is a forwarder without packets.
type standIn struct {
	Forwarder
	options Options
	server  *Server
	live    *live.Region
}

func (s standIn) Info() Info {
	return Info{PID: os.Getpid(), Cores: s.options.Cores, Spin: s.options.Spin, Buffers: s.options.Buffers}
}
func (s standIn) LiveFile() *os.File { return s.live.Memory.File() }

func (s standIn) OpenPort(spec PortSpec) (Port, error) {
	if spec.Device == "" {
		return Port{}, errors.New("no such device")
	}
	s.server.LinkChanged()
	return Port{Number: 3, Device: spec.Device, MAC: spec.MAC, MTU: spec.MTU}, nil
}

func (s standIn) Twins() (slots []fib.Slot) {
	for slot := fib.FirstVRF; slot < fib.FirstPeer; slot++ {
		slots = append(slots, slot)
	}
	return slots
}

func serveStandIn(role string) {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	var s standIn
	var errs [4]error
	s.options, errs[0] = ParseOptions(os.Args[2:])
	s.server, errs[1] = Listen(s.options.StateDir)
	s.live, errs[2] = live.Create(1, 42)
	switch role {
	case "crash":
		os.Exit(7)
	case "refuse":
		errs[3] = errors.New("no core")
	}
	ReportStart(errors.Join(errs[:]...))
	s.server.Serve(ctx, s)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectError(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("got %v, want %v", err, want)
	}
}

// stateDir is far too long for a socket's address.
func stateDir(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), strings.Repeat("long", 50))
	t.Cleanup(func() { must(t, Terminate(dir)) })
	return dir
}

func connected(t *testing.T) func(*Client, error) *Client {
	return func(client *Client, err error) *Client {
		t.Helper()
		must(t, err)
		t.Cleanup(func() { _ = client.Close() })
		return client
	}
}

func TestCallsAndEventsCross(t *testing.T) {
	client := connected(t)(Start(Options{StateDir: stateDir(t), Cores: []int{5, 2}, Spin: true, Buffers: 9}))
	if info := client.Info(); !reflect.DeepEqual(info, Info{PID: info.PID, Cores: []int{5, 2}, Spin: true, Buffers: 9}) || client.Live().HashSeed != 42 {
		t.Errorf("got %+v and seed %d", info, client.Live().HashSeed)
	}
	if _, err := client.OpenPort(PortSpec{}); err == nil || err.Error() != "no such device" {
		t.Errorf("got %v", err)
	}
	if _, err := client.OpenPort(PortSpec{Device: strings.Repeat("x", maxMessage)}); err == nil || !strings.Contains(err.Error(), "limit") {
		t.Errorf("got %v", err)
	}
	want := Port{Number: 3, Device: "tap:a", MAC: [6]byte{2, 1}, MTU: 9000}
	if port, err := client.OpenPort(PortSpec{Device: want.Device, MAC: want.MAC, MTU: want.MTU}); err != nil || port != want {
		t.Errorf("got %+v, %v", port, err)
	}
	<-client.LinkChanges()
	if slots, err := client.Twins(); err != nil || len(slots) != fib.VRFSlots+fib.InterfaceSlots {
		t.Errorf("got %d twins, %v", len(slots), err)
	}
	must(t, client.Stop())
	<-client.Done()
	_, err := client.Ports()
	expectError(t, err, ErrClosed)
}

func TestForwarderOutlivesAKilledController(t *testing.T) {
	dir := stateDir(t)
	_, err := Adopt(dir)
	expectError(t, err, ErrNotRunning)

	controller := exec.Command(os.Args[0], dir)
	controller.Env = append(os.Environ(), roleVariable+"=controller")
	controller.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	output, err := controller.StdoutPipe()
	must(t, err)
	must(t, controller.Start())
	_, readErr := io.ReadFull(output, make([]byte, len(ready)))
	_, adoptErr := Adopt(dir)
	terminateErr := Terminate(dir)
	must(t, syscall.Kill(-controller.Process.Pid, syscall.SIGKILL))
	_ = controller.Wait()
	must(t, readErr)
	expectError(t, adoptErr, ErrBusy)
	expectError(t, terminateErr, ErrBusy)

	_, err = Start(Options{StateDir: dir})
	expectError(t, err, ErrRunning)
	client := connected(t)(Adopt(dir))

	// A killed forwarder leaves its socket and lock files.
	must(t, client.Kill())
	must(t, client.Close())
	_, err = Adopt(dir)
	expectError(t, err, ErrNotRunning)
	connected(t)(Start(Options{StateDir: dir}))
}

func TestKeptDescriptorsReachTheNextController(t *testing.T) {
	dir := stateDir(t)
	client := connected(t)(Start(Options{StateDir: dir}))
	readers := map[string]*os.File{}
	for _, name := range []string{"red", "blue", "green"} {
		reader, writer, err := os.Pipe()
		must(t, err)
		defer reader.Close()
		readers[name] = reader
		must(t, errors.Join(client.Keep(name, writer), writer.Close()))
	}
	must(t, errors.Join(client.Drop("green"), client.Close()))

	client = connected(t)(Adopt(dir))
	kept, err := client.Kept()
	must(t, err)
	for name, file := range kept {
		_, err := file.WriteString(name)
		must(t, errors.Join(err, file.Close(), client.Drop(name)))
	}
	for name, want := range map[string]string{"red": "red", "blue": "blue", "green": ""} {
		if got, err := io.ReadAll(readers[name]); err != nil || string(got) != want {
			t.Errorf("%s: read %q, %v", name, got, err)
		}
	}
}

func TestForwarderThatCannotBeAdoptedCanBeEnded(t *testing.T) {
	dir := stateDir(t)
	client := connected(t)(Start(Options{StateDir: dir}))
	must(t, client.Close())

	ownVersion.Layout++
	_, err := Adopt(dir)
	ownVersion.Layout--
	expectError(t, err, ErrVersion)

	defer func(call, stop time.Duration) { callTimeout, stopTimeout = call, stop }(callTimeout, stopTimeout)
	callTimeout, stopTimeout = 200*time.Millisecond, 2*time.Second
	must(t, syscall.Kill(client.Info().PID, syscall.SIGSTOP))
	for err = nil; err == nil; { // the signal takes a moment
		if client, err = Adopt(dir); err == nil {
			must(t, client.Close())
		}
	}
	expectError(t, err, ErrUnresponsive)

	must(t, Terminate(dir))
	_, err = Adopt(dir)
	expectError(t, err, ErrNotRunning)
}

func TestFailedStartSaysWhy(t *testing.T) {
	for role, words := range map[string]string{"refuse": "no core", "crash": "did not start (exit status 7): see "} {
		t.Setenv(roleVariable, role)
		if _, err := Start(Options{StateDir: stateDir(t)}); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: got %v", role, err)
		}
	}
}
