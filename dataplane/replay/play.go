package replay

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"segue/internal/formats/capture"
)

// Input is a capture file, and the port that receives it.
type Input struct{ Port, Path string }

// burstGap is how close in time frames must be to arrive as one burst, whose time all its output has.
const burstGap = 100 * time.Microsecond

// longestGap keeps a capture with wrong times from overflowing the policers' clock.
const longestGap = 24 * time.Hour

// player writes what comes of captures.
type player struct {
	*Router
	outputs map[string]*capture.Writer
	traces  io.Writer
	traced  int
}

// Play feeds captures one after the other, writes a capture for each port and the host into
// a directory, and prints any traces. If an input cannot be opened, it writes nothing.
func (r *Router) Play(ctx context.Context, inputs []Input, directory string, traces io.Writer) (err error) {
	outputs := append(slices.Clone(r.Ports()), HostPort)
	pathOf := func(port string) string { return filepath.Join(directory, port+".pcap") }
	readers := make([]*capture.Reader, len(inputs))
	for i, input := range inputs {
		if !slices.Contains(r.Ports(), input.Port) {
			return fmt.Errorf("%q is not a port; the configuration has: %s", input.Port, strings.Join(r.Ports(), ", "))
		}
		if slices.ContainsFunc(outputs, func(port string) bool { return sameFile(input.Path, pathOf(port)) }) {
			return fmt.Errorf("%s would be overwritten by the output; choose another directory", input.Path)
		}
		readers[i], err = capture.Open(input.Path)
		if err != nil {
			return err
		}
		defer readers[i].Close()
	}
	if err := os.MkdirAll(directory, 0o777); err != nil {
		return err
	}
	p := &player{Router: r, outputs: map[string]*capture.Writer{}, traces: traces}
	for _, port := range outputs {
		p.outputs[port], err = capture.Create(pathOf(port))
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, p.outputs[port].Close()) }()
	}
	for i, input := range inputs {
		if err := p.play(ctx, input.Port, readers[i]); err != nil {
			return err
		}
	}
	return nil
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

func (p *player) play(ctx context.Context, port string, reader *capture.Reader) error {
	var frames [][]byte
	var start time.Time
	for ctx.Err() == nil {
		frame, at, readErr := reader.Next()
		if readErr != nil || len(frames) == burst || at.Sub(start).Abs() > burstGap {
			if err := p.write(p.Feed(port, frames...), start); err != nil {
				return err
			}
			if len(frames) > 0 && at.After(start) {
				p.engine.AdvancePolicers(min(at.Sub(start), longestGap))
			}
			frames, start = frames[:0], at
		}
		if errors.Is(readErr, io.EOF) {
			return nil
		} else if readErr != nil {
			return readErr
		}
		frames = append(frames, frame)
	}
	return ctx.Err()
}

func (p *player) write(frames []Frame, at time.Time) error {
	for _, steps := range p.Traces() {
		p.traced++
		fmt.Fprintf(p.traces, "Packet %d\n", p.traced)
		for _, step := range steps {
			fmt.Fprintln(p.traces, step)
		}
		fmt.Fprintln(p.traces)
	}
	for _, frame := range frames {
		if err := p.outputs[frame.Port].Write(frame.Data, at); err != nil {
			return err
		}
	}
	return nil
}
