package bench

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// errLacksRow says that a build does not know a workload or a frame size.
var errLacksRow = errors.New("the build lacks this row")

// seat is a build's `segue bench`, measuring one row in a process that can be suspended.
// It uses only the flags and the JSON that every build has.
type seat struct {
	command     *exec.Cmd
	out, errors bytes.Buffer
	ended       chan struct{}
	failure     error // valid once ended is closed
}

// startSeat starts a process that lasts no longer than ctx.
func startSeat(ctx context.Context, program string, arguments []string) (*seat, error) {
	s := &seat{command: exec.CommandContext(ctx, program, arguments...), ended: make(chan struct{})}
	s.command.Stdout, s.command.Stderr, s.command.WaitDelay = &s.out, &s.errors, time.Second
	s.command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL} // or it would stay suspended for good
	if err := s.command.Start(); err != nil {
		return nil, err
	}
	go func() {
		s.failure = s.command.Wait()
		close(s.ended)
	}()
	return s, nil
}

func (s *seat) signal(signal os.Signal) { _ = s.command.Process.Signal(signal) } // it may have ended

func (s *seat) hasEnded() bool {
	select {
	case <-s.ended:
		return true
	default:
		return false
	}
}

// isTiming reports whether the tables and frames are made. A build binds a thread to one CPU only for its trials.
func (s *seat) isTiming() bool {
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", s.command.Process.Pid))
	for _, thread := range threads {
		var cpus unix.CPUSet
		id, err := strconv.Atoi(thread.Name())
		if err == nil && unix.SchedGetaffinity(id, &cpus) == nil && cpus.Count() == 1 {
			return true
		}
	}
	return false
}

// awaitTrials suspends the process as its trials begin. It fails if the process does so first.
func (s *seat) awaitTrials() error {
	for !s.hasEnded() {
		if s.isTiming() {
			s.signal(syscall.SIGSTOP)
			return nil
		}
		time.Sleep(time.Millisecond)
	}
	_, err := s.samples()
	return err
}

// takeTurn lets the process run for a time.
func (s *seat) takeTurn(length time.Duration) {
	s.signal(syscall.SIGCONT)
	select {
	case <-s.ended:
	case <-time.After(length):
		s.signal(syscall.SIGSTOP)
	}
}

// samples returns the clocks a packet in each trial, once the process has ended.
func (s *seat) samples() ([]float64, error) {
	said := strings.TrimSpace(s.errors.String())
	if s.failure != nil {
		said = strings.TrimSpace(said + " " + s.out.String()) // some builds give their errors as JSON
		if strings.Contains(said, "matches none of") || strings.Contains(said, "--sizes has") {
			return nil, errLacksRow
		}
		return nil, fmt.Errorf("%s: %w: %s", s.command.Path, s.failure, said)
	}
	var report struct {
		Engine struct{ Rows []struct{ Segue Figure } }
	}
	if err := json.Unmarshal(s.out.Bytes(), &report); err != nil {
		return nil, fmt.Errorf("%s printed no report: %w", s.command.Path, err)
	}
	if rows := report.Engine.Rows; len(rows) == 1 && len(rows[0].Segue.Samples) > 0 {
		return rows[0].Segue.Samples, nil
	}
	return nil, fmt.Errorf("%s did not report the one row that it was asked for", s.command.Path)
}
