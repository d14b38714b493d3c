package api

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/http"
	"os"
	"os/user"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"segue/mgmt/internal/audit"
	"segue/mgmt/internal/users"
)

const (
	defaultGroup    = "segue"
	gnmiName        = "gNMI"
	shutdownTimeout = 5 * time.Second
)

// Serve answers requests until ctx ends. It replaces a socket file that is in its way.
func Serve(ctx context.Context, options Options) (err error) {
	s := newServer(options)
	if s.users, err = users.Open(s.StateDir); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.users.Close()) }()
	s.trail = audit.Open(s.StateDir, s.Log)
	defer s.trail.Close()
	s.metrics.WatchAudit(s.trail.Backlog)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	web := &http.Server{
		Handler: s.engine, BaseContext: func(net.Listener) context.Context { return ctx }, ConnContext: identifyLocal,
		ReadHeaderTimeout: min(headerTimeout, s.patience), ReadTimeout: s.patience, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		DisableGeneralOptionsHandler: true, ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelDebug),
	}
	calls := s.newGNMI()
	defer calls.Stop()
	var serving []func() error
	for n, address := range slices.Concat(s.Addresses, s.GNMI) {
		what, serve := "the API", web.Serve
		if n >= len(s.Addresses) {
			what, serve = gnmiName, calls.Serve
		}
		listener, err := s.listen(ctx, what, address)
		if err != nil {
			return fmt.Errorf("serve %s at %s: %w", what, address, err)
		}
		defer listener.Close()
		serving = append(serving, func() error { return serve(listener) })
	}
	failed := make(chan error, len(serving))
	for _, serve := range serving {
		go func() { failed <- serve() }()
	}
	if s.Ready != nil {
		s.Ready()
	}
	select {
	case <-ctx.Done():
	case err = <-failed:
		cancel()
	}
	grace, stop := context.WithTimeout(context.Background(), shutdownTimeout)
	defer stop()
	if web.Shutdown(grace) != nil {
		_ = web.Close()
	}
	return err
}

func (s *server) listen(ctx context.Context, what, address string) (net.Listener, error) {
	if path, isUnix := strings.CutPrefix(address, "unix:"); isUnix {
		listener, err := listenUnix(ctx, path, s.Group)
		if err != nil {
			return nil, err
		}
		s.Log.Info("serving "+what, "address", address)
		return limit(listener), nil
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	if s.TLSCert == "" && listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
		s.Log.Info("serving "+what, "address", "http://"+listener.Addr().String())
		return limit(listener), nil
	}
	certificate, err := s.certificate()
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	s.Log.Info("serving "+what, "address", "https://"+listener.Addr().String(), "fingerprint",
		Fingerprint(certificate.Certificate[0]))
	terms := &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	if what == gnmiName {
		terms.NextProtos = []string{"h2"}
	}
	return tls.NewListener(limit(listener), terms), nil
}

func listenUnix(ctx context.Context, path, group string) (net.Listener, error) {
	if strings.HasPrefix(path, "@") {
		return nil, errors.New("an abstract socket is open to every user: give a path")
	}
	gid, err := groupID(cmp.Or(group, defaultGroup))
	if err != nil && group != "" {
		return nil, err
	}
	if info, err := os.Lstat(path); err == nil && info.Mode().Type() == fs.ModeSocket {
		_ = os.Remove(path)
	}
	// The file takes the socket's mode, so it is never open to others, whatever the umask.
	private := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		failure := raw.Control(func(fd uintptr) { err = syscall.Fchmod(int(fd), 0o600) })
		return errors.Join(failure, err)
	}}
	listener, err := private.Listen(ctx, "unix", path)
	if err != nil || gid < 0 {
		return listener, err
	}
	if err = os.Chown(path, -1, gid); err == nil {
		err = os.Chmod(path, 0o660)
	}
	if err != nil && group != "" {
		return nil, errors.Join(err, listener.Close())
	}
	return listener, nil
}

// groupID takes a name or a number. It returns -1 with an error.
func groupID(name string) (int, error) {
	if number, err := strconv.ParseUint(name, 10, 31); err == nil {
		return int(number), nil
	}
	group, err := user.LookupGroup(name)
	if err != nil {
		return -1, err
	}
	return strconv.Atoi(group.Gid)
}

// limitedListener closes at once the connections beyond maxConnections. Unlike
// netutil's, its connections show what they wrap, which identifyLocal needs.
type limitedListener struct {
	net.Listener
	places chan struct{}
}

func limit(listener net.Listener) net.Listener {
	return &limitedListener{listener, make(chan struct{}, maxConnections)}
}

func (l *limitedListener) Accept() (net.Conn, error) {
	for {
		connection, err := l.Listener.Accept()
		if err != nil {
			return nil, err
		}
		select {
		case l.places <- struct{}{}:
			return &countedConn{connection, sync.OnceFunc(func() { <-l.places })}, nil
		default:
			_ = connection.Close()
		}
	}
}

type countedConn struct {
	net.Conn
	release func()
}

func (c *countedConn) Close() error {
	c.release()
	return c.Conn.Close()
}

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *countedConn) CloseWrite() error {
	return c.Conn.(interface{ CloseWrite() error }).CloseWrite()
}
