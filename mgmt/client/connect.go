package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"segue/mgmt/api"
)

const (
	connectTimeout = 10 * time.Second
	answerTimeout  = 5 * time.Minute // far more than the largest write takes
)

// Options say which router to talk to, and how to know it.
type Options struct {
	// Address is unix:PATH, HOST:PORT, or a URL. HOST:PORT uses TLS unless it is loopback and nothing is pinned.
	Address     string
	Token       string
	CAFile      string // certificates to trust, in place of the system's
	Fingerprint string // the SHA-256 of the one certificate to accept
	// StateDir has the token and the certificate of a router on loopback, for when none is given.
	StateDir string
}

// New returns a client. It does not connect yet.
func New(options Options) (*Client, error) {
	dialer := &net.Dialer{Timeout: connectTimeout}
	transport := &http.Transport{TLSHandshakeTimeout: connectTimeout, ResponseHeaderTimeout: answerTimeout, ExpectContinueTimeout: time.Second}
	c := &Client{address: options.Address, base: "http://localhost", http: &http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}
	if path, isUnix := strings.CutPrefix(options.Address, "unix:"); isUnix {
		transport.DialContext = func(ctx context.Context, _, _ string) (net.Conn, error) { return dialer.DialContext(ctx, "unix", path) }
		return c, nil
	}
	transport.DialContext = dialer.DialContext

	scheme, hostPort, isURL := strings.Cut(strings.TrimSuffix(options.Address, "/"), "://")
	if !isURL {
		scheme, hostPort = "https", scheme
	}
	host, port, err := net.SplitHostPort(hostPort)
	if err != nil || scheme != "http" && scheme != "https" {
		return nil, fmt.Errorf("--api: %q is not unix:PATH, HOST:PORT or https://HOST:PORT", options.Address)
	}
	loopback := host == "localhost" || net.ParseIP(host).IsLoopback()
	if !isURL && loopback && options.CAFile == "" && options.Fingerprint == "" {
		scheme = "http"
	}
	if host == "" || net.ParseIP(host).IsUnspecified() { // a router's own setting for all its addresses
		host, loopback = "localhost", true
	}
	if scheme == "http" && !loopback {
		return nil, errors.New("--api: a token does not go over plain HTTP off loopback; use https://")
	}
	if loopback {
		options.takeFromStateDir()
	}
	c.base, c.token = scheme+"://"+net.JoinHostPort(host, port), options.Token
	transport.TLSClientConfig, err = options.trust()
	return c, err
}

func (o *Options) takeFromStateDir() {
	token, _ := os.ReadFile(filepath.Join(o.StateDir, api.AdminTokenFile))
	o.Token = cmp.Or(o.Token, strings.TrimSpace(string(token)))
	certificate := filepath.Join(o.StateDir, api.CertificateFile)
	if _, err := os.Stat(certificate); err == nil {
		o.CAFile = cmp.Or(o.CAFile, certificate)
	}
}

func (o *Options) trust() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if o.Fingerprint != "" {
		wanted := strings.ToLower(strings.ReplaceAll(o.Fingerprint, ":", ""))
		config.InsecureSkipVerify = true // the pin takes the place of the chain and the name
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if got := api.Fingerprint(state.PeerCertificates[0].Raw); got != wanted {
				return fmt.Errorf("its certificate has the fingerprint %s, which is not the one pinned", got)
			}
			return nil
		}
	} else if o.CAFile != "" {
		certificates, err := os.ReadFile(o.CAFile)
		if err != nil {
			return nil, fmt.Errorf("--ca-file: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(certificates) {
			return nil, fmt.Errorf("--ca-file: %s holds no certificate in PEM", o.CAFile)
		}
	}
	return config, nil
}

// ControllerPID returns the process that serves a Unix socket.
func (c *Client) ControllerPID(ctx context.Context) (int, error) {
	path, isUnix := strings.CutPrefix(c.address, "unix:")
	if !isUnix {
		return 0, errors.New("this works only on the router's own machine, over its Unix socket")
	}
	connection, err := new(net.Dialer).DialContext(ctx, "unix", path)
	if err != nil {
		return 0, c.unreachable(err)
	}
	defer connection.Close()
	peer, err := api.PeerOf(connection.(*net.UnixConn))
	if err != nil {
		return 0, err
	}
	return int(peer.Pid), nil
}
