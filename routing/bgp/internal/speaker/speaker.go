package speaker

import (
	"bufio"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/osrg/gobgp/v4/pkg/server"
)

const (
	reportBacklog     = 1024
	warningsPerSecond = 10
	// portWait is how long the speaker of an earlier controller may take to end.
	portWait = 10 * time.Second
)

// speaker is used by the goroutine that reads commands, but for its first four fields.
type speaker struct {
	server   *server.BgpServer
	reports  chan Report
	pardons  sync.Map              // the addresses of peers that wait out limitPause
	notified map[netip.Addr]uint64 // the watcher's own: NOTIFICATIONs sent to each peer before its present session

	config  Config
	peers   map[netip.Addr]Peer
	origins map[advertKey]Origin // of the advertised routes
}

// Serve obeys commands until Stop. If they end without one, it returns at once and tells no
// peer, so that they take the end of the process for a restart.
func Serve(commands io.Reader, reports io.Writer) error {
	ctx := context.Background()
	s := &speaker{reports: make(chan Report, reportBacklog), peers: map[netip.Addr]Peer{}, origins: map[advertKey]Origin{}}
	s.notified = map[netip.Addr]uint64{}
	go s.send(reports)
	options := &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey || a.Key == slog.LevelKey {
			return slog.Attr{}
		}
		return a
	}}
	s.server = server.NewBgpServer(server.LoggerOption(slog.New(slog.NewTextHandler(&warnings{reports: s.reports}, options)), new(slog.LevelVar)))
	go s.server.Serve()

	for decoder := gob.NewDecoder(bufio.NewReader(commands)); ; {
		var command Command
		if err := decoder.Decode(&command); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("read a command: %w", err)
		}
		if command.Stop {
			return s.server.StopBgp(ctx, &api.StopBgpRequest{})
		}
		if err := s.obey(ctx, &command); err != nil {
			return err
		}
	}
}

func (s *speaker) obey(ctx context.Context, command *Command) error {
	if command.Config != nil {
		if err := s.configure(ctx, *command.Config); err != nil {
			return fmt.Errorf("configure BGP: %w", err)
		}
	}
	if err := s.advertise(command.Adverts, command.Withdrawn); err != nil {
		s.reports <- Report{Warning: "cannot advertise a route: " + err.Error()}
	}
	for _, address := range command.Reset {
		if peer, known := s.peers[address]; known {
			if err := s.resetPeer(ctx, peer); err != nil {
				return fmt.Errorf("reset %s: %w", address, err)
			}
		}
	}
	if command.Release && s.config.Restarting {
		return s.openGate(ctx)
	}
	return nil
}

func (s *speaker) start(ctx context.Context) error {
	for begun := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		listener, err := net.ListenTCP("tcp", &net.TCPAddr{Port: bgp.BGP_PORT})
		if err == nil {
			listener.Close()
			break
		} else if time.Since(begun) > portWait {
			return err
		}
	}
	global := &api.Global{Asn: s.config.AS, RouterId: s.config.RouterID.String(), ListenPort: bgp.BGP_PORT}
	if err := s.server.StartBgp(ctx, &api.StartBgpRequest{Global: global}); err != nil {
		return err
	}
	if err := errors.Join(s.setPolicies(ctx), s.assignPolicies(ctx), s.watch(ctx)); err != nil || !s.config.Restarting {
		return err
	}
	return s.closeGate(ctx)
}

// send flushes whenever it has caught up. After an error it discards: the controller is gone, and the commands end too.
func (s *speaker) send(out io.Writer) {
	buffer := bufio.NewWriterSize(out, 64<<10)
	encoder := gob.NewEncoder(buffer)
	for report := range s.reports {
		if encoder.Encode(&report) == nil && len(s.reports) == 0 {
			_ = buffer.Flush()
		}
	}
}

// warnings passes on lines of GoBGP's log, at a rate that a peer cannot raise. It never waits.
type warnings struct {
	reports chan<- Report
	second  int64
	count   int
}

func (w *warnings) Write(line []byte) (int, error) {
	const longest = 1000
	if now := time.Now().Unix(); now != w.second {
		w.second, w.count = now, 0
	}
	if w.count++; w.count <= warningsPerSecond {
		select {
		case w.reports <- Report{Warning: strings.TrimSpace(string(line[:min(len(line), longest)]))}:
		default:
		}
	}
	return len(line), nil
}
