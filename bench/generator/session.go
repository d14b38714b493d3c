package generator

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"segue/dataplane/dpdk"
)

// Session is a generator that keeps its links up from one run to the next, and sleeps between them.
// A router with large tables may work for many seconds whenever a link changes.
type Session struct {
	options  Options
	process  *Process
	requests io.WriteCloser
	results  *json.Decoder
}

// StartSession is like Start, but the options only say where to connect and which frames to send.
// The caller must Close.
func StartSession(ctx context.Context, executable string, options Options) (*Session, error) {
	options.session = true
	s := &Session{options: options, process: prepare(ctx, executable, options)}
	// It may be waiting for a request.
	s.process.command.Cancel = func() error { return s.process.command.Process.Kill() }
	var err error
	s.requests, err = s.process.command.StdinPipe()
	if err != nil {
		return nil, err
	}
	results, err := s.process.command.StdoutPipe()
	if err == nil {
		s.results, err = json.NewDecoder(results), s.process.command.Start()
	}
	if err != nil {
		return nil, fmt.Errorf("start the generator: %w", err)
	}
	return s, nil
}

// Run makes one run. Of its options, those that say how much and how fast to send are used.
func (s *Session) Run(options Options) (*Result, error) {
	options.Sockets, options.Core = s.options.Sockets, s.options.Core
	options.Capture, options.Frames = s.options.Capture, s.options.Frames
	result := new(Result)
	if json.NewEncoder(s.requests).Encode(options) != nil || s.results.Decode(result) != nil {
		return nil, fmt.Errorf("the generator failed (%w): %s", s.Close(), bytes.TrimSpace(s.process.errors.Bytes()))
	}
	return result, nil
}

// Close ends the generator, and waits.
func (s *Session) Close() error {
	_ = s.requests.Close()
	return s.process.command.Wait()
}

func serveSession(ctx context.Context, options Options, in io.Reader, out io.Writer) error {
	return withLinks(ctx, options, func(l *loop, devices []*dpdk.Device) error {
		for requests := json.NewDecoder(in); ; {
			var asked Options
			if err := requests.Decode(&asked); errors.Is(err, io.EOF) {
				return nil
			} else if err := cmp.Or(err, asked.check()); err != nil {
				return err
			}
			result, err := l.trial(ctx, asked, devices)
			if err == nil {
				err = json.NewEncoder(out).Encode(result)
			}
			if err != nil {
				return err
			}
		}
	})
}
