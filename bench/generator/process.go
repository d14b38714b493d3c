package generator

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"
)

// Main is Run for the command line: it writes the Result as JSON.
func Main(ctx context.Context, options Options, out io.Writer) error {
	if options.session {
		return serveSession(ctx, options, os.Stdin, out)
	}
	result, err := Run(ctx, options)
	if err != nil {
		return err
	}
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}

// Process is a generator that runs beside the caller.
type Process struct {
	command        *exec.Cmd
	output, errors bytes.Buffer
}

// Start runs a generator in the given segue program. It is interrupted when ctx ends. The caller must Wait or Stop.
func Start(ctx context.Context, executable string, options Options) (*Process, error) {
	p := prepare(ctx, executable, options)
	p.command.Stdout = &p.output
	if err := p.command.Start(); err != nil {
		return nil, fmt.Errorf("start the generator: %w", err)
	}
	return p, nil
}

func prepare(ctx context.Context, executable string, options Options) *Process {
	p := &Process{command: exec.CommandContext(ctx, executable, options.arguments()...)}
	p.command.Stderr = &p.errors
	p.command.Cancel = func() error { return p.command.Process.Signal(os.Interrupt) }
	p.command.WaitDelay = 10 * time.Second
	return p
}

// PID is the process's ID.
func (p *Process) PID() int { return p.command.Process.Pid }

// Stop ends the sending, and then is like Wait.
func (p *Process) Stop() (*Result, error) {
	_ = p.command.Process.Signal(os.Interrupt) // it may have ended already
	return p.Wait()
}

// Wait returns the result once the run is over.
func (p *Process) Wait() (*Result, error) {
	if err := p.command.Wait(); err != nil && (p.command.ProcessState == nil || !p.command.ProcessState.Success()) {
		return nil, fmt.Errorf("the generator failed (%w): %s", err, bytes.TrimSpace(p.errors.Bytes()))
	}
	result := new(Result)
	if err := json.Unmarshal(p.output.Bytes(), result); err != nil {
		return nil, fmt.Errorf("read the generator's result: %w", err)
	}
	return result, nil
}
