package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

const (
	startTimeout = 3 * time.Minute // allows for an emulated machine
	// A new forwarder writes `ready`, or why it cannot run, to descriptor reportFD.
	reportFD = 3
	ready    = "ready"
	// Without these the Go runtime would signal the lcores, and stop the world to follow the CPU limit.
	runtimeSettings = "GODEBUG=asyncpreemptoff=1,updatemaxprocs=0"
)

// Start launches a forwarder in a session of its own and in the calling
// thread's network namespace, and connects to it. It outlives the caller unless it is stopped.
func Start(options Options) (*Client, error) {
	var err error
	if options.StateDir, err = filepath.Abs(options.StateDir); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(options.StateDir, 0o755); err != nil {
		return nil, fmt.Errorf("%w: run as root, or choose another --state-dir", err)
	}
	lock, err := lockClient(options.StateDir)
	if err != nil {
		return nil, err
	}
	if err := checkRunning(options.StateDir); !errors.Is(err, ErrNotRunning) {
		_ = lock.Close()
		return nil, cmp.Or(err, ErrRunning)
	}
	child, err := launch(context.Background(), options)
	if err != nil {
		_ = lock.Close()
		return nil, err
	}
	client, err := connect(options.StateDir, lock)
	if err != nil {
		_ = child.Kill()
	}
	return client, err
}

// Adopt connects to the forwarder that runs for a state directory.
// It fails with ErrNotRunning, ErrBusy, ErrVersion or ErrUnresponsive.
func Adopt(stateDir string) (*Client, error) {
	if err := checkRunning(stateDir); err != nil {
		return nil, err
	}
	lock, err := lockClient(stateDir)
	if err != nil {
		return nil, err
	}
	return connect(stateDir, lock)
}

// launch gives the forwarder further files after reportFD.
func launch(ctx context.Context, options Options, files ...*os.File) (*os.Process, error) {
	logPath := filepath.Join(options.StateDir, LogName)
	if !options.StandsBy { // a successor shares the log
		_ = os.Rename(logPath, logPath+".1") // keeps the last words of one that crashed
	}
	log, err := os.OpenFile(logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o640)
	if errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) { // forwarding matters more than its log
		log, err = os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	}
	if err != nil {
		return nil, err
	}
	defer log.Close()
	report, reporter, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer report.Close()

	// /proc/self/exe is this very program, even after an upgrade has replaced its file.
	command := exec.Command(cmp.Or(options.Executable, "/proc/self/exe"), options.arguments()...)
	command.Args[0] = cmp.Or(options.Executable, os.Args[0])
	command.Env = append(os.Environ(), runtimeSettings, "GOGC=off", "GOMEMLIMIT=off")
	command.Stdout, command.Stderr, command.ExtraFiles = log, log, append([]*os.File{reporter}, files...)
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	err = command.Start()
	_ = reporter.Close()
	if err != nil {
		return nil, fmt.Errorf("start the forwarder: %w", err)
	}

	_ = report.SetReadDeadline(time.Now().Add(startTimeout))
	defer context.AfterFunc(ctx, func() { _ = report.Close() })()
	answer, err := io.ReadAll(report)
	if string(answer) == ready {
		go func() { _ = command.Wait() }()
		return command.Process, nil
	}
	_ = syscall.Kill(-command.Process.Pid, syscall.SIGKILL)
	_ = command.Wait()
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, fmt.Errorf("the forwarder did not start within %v: see %s", startTimeout, logPath)
	}
	if len(answer) == 0 {
		return nil, fmt.Errorf("the forwarder did not start (%v): see %s", command.ProcessState, logPath)
	}
	return nil, errors.New(string(answer))
}

// ReportStart tells Start, from the new forwarder, that it serves (nil) or why it cannot. Call it once.
func ReportStart(failure error) {
	answer := ready
	if failure != nil {
		answer = failure.Error()
	}
	var stat syscall.Stat_t
	if syscall.Fstat(reportFD, &stat) == nil && stat.Mode&syscall.S_IFMT == syscall.S_IFIFO {
		_, _ = syscall.Write(reportFD, []byte(answer))
		_ = syscall.Close(reportFD)
	}
}
