package api

import (
	"crypto/tls"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

func TestModesOfFiles(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	if _, err := groupID(defaultGroup); err != nil {
		checkMode(t, newRig(t, Options{}).socket(), 0o600)
	}
	r := newRig(t, Options{Group: fmt.Sprint(os.Getgid())})
	checkMode(t, r.socket(), 0o660)
	checkMode(t, filepath.Join(r.dir, AdminTokenFile), 0o600)
	checkMode(t, filepath.Join(r.dir, readOnlyTokenFile), 0o600)
}

func checkMode(t *testing.T, path string, want fs.FileMode) {
	t.Helper()
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != want {
		t.Errorf("%s: %v, %v; want mode %v", path, info, err, want)
	}
}

func TestCertificateLasts(t *testing.T) {
	dir := t.TempDir()
	s := &server{Options: Options{StateDir: dir}}
	load := func() string {
		certificate, err := s.certificate()
		if err != nil {
			t.Fatal(err)
		}
		return Fingerprint(certificate.Certificate[0])
	}
	fingerprint := load()
	if load() != fingerprint {
		t.Error("the certificate has changed")
	}
	checkMode(t, filepath.Join(dir, keyFile), 0o600)

	// With a certificate that is given, loopback has TLS too.
	s.TLSCert, s.TLSKey, s.StateDir, s.Log = filepath.Join(dir, CertificateFile), filepath.Join(dir, keyFile), t.TempDir(), slog.New(slog.DiscardHandler)
	listener, err := s.listen(t.Context(), "the API", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	go func() {
		if connection, err := listener.Accept(); err == nil {
			_, _ = io.Copy(io.Discard, connection)
		}
	}()
	connection, err := tls.Dial("tcp", listener.Addr().String(), &tls.Config{InsecureSkipVerify: true})
	if err != nil {
		t.Fatal(err)
	}
	defer connection.Close()
	if Fingerprint(connection.ConnectionState().PeerCertificates[0].Raw) != fingerprint {
		t.Error("the listener has another certificate")
	}
}

// converse sends a text, and returns all that comes until the server hangs up.
func (r *rig) converse(text string) string {
	connection, err := r.dial()
	r.must(err)
	defer connection.Close()
	_ = connection.SetDeadline(time.Now().Add(30 * time.Second))
	_, _ = io.WriteString(connection, text)
	answer, err := io.ReadAll(connection)
	if os.IsTimeout(err) {
		r.t.Fatalf("the server keeps a client that sent %.100q", text)
	}
	return string(answer)
}

func TestSlowAndLargeClientsAreCutOff(t *testing.T) {
	r := newRig(t, Options{patience: 500 * time.Millisecond})
	const put = "PUT /v1/config HTTP/1.1\r\nHost: x\r\n"
	for text, want := range map[string]string{
		put:                                      "",
		put + "Content-Length: 9\r\n\r\n{":       " 408 ",
		put + "Content-Length: 9999999\r\n\r\n{": " 408 ",
		put + fmt.Sprintf("Content-Length: %d\r\n\r\n", maxDocumentBytes+1): " 413 ",
		put + "X: " + strings.Repeat("x", 2*maxHeaderBytes):                 " 431 ",
	} {
		if answer := r.converse(text); !strings.Contains(answer, want) {
			t.Errorf("%.100q: got %q, want%s", text, answer, want)
		}
	}
}

func TestBodiesOfUnknownLength(t *testing.T) {
	r := newRig(t, Options{})
	padded := func() io.Reader {
		return io.MultiReader(strings.NewReader("{}"), strings.NewReader(strings.Repeat(" ", maxObjectBytes+paceBytes)))
	}
	for range 2 { // the second needs the turn that the first had
		if got := r.do("PUT", "/v1/config", padded()); got.status != 200 {
			t.Errorf("a large document: %v", got)
		}
	}
	chunked := fmt.Sprintf("PUT /v1/limits HTTP/1.1\r\nHost: x\r\nConnection: close\r\nTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", maxObjectBytes+1, strings.Repeat(" ", maxObjectBytes+1))
	if answer := r.converse(chunked); !strings.Contains(answer, " 413 ") {
		t.Errorf("a large object: %s", answer)
	}
}

func TestClientThatDoesNotReadIsCutOff(t *testing.T) {
	r := newRig(t, Options{patience: 500 * time.Millisecond})
	connection, err := r.dial()
	r.must(err)
	defer connection.Close()
	r.await("the server to hang up", func() bool {
		_ = connection.SetWriteDeadline(time.Now().Add(time.Second))
		_, err := io.WriteString(connection, "GET /openapi.json HTTP/1.1\r\nHost: x\r\n\r\n")
		return err != nil && !os.IsTimeout(err)
	})
}

func TestConnectionsAreLimited(t *testing.T) {
	r := newRig(t, Options{})
	var held []net.Conn
	for range maxConnections {
		connection, err := r.dial()
		r.must(err)
		held = append(held, connection)
	}
	const request = "GET /v1/limits HTTP/1.0\r\n\r\n"
	if answer := r.converse(request); answer != "" {
		t.Errorf("a connection beyond the limit was served: %s", answer)
	}
	for _, connection := range held {
		r.must(connection.Close())
	}
	r.await("a free place", func() bool { return strings.Contains(r.converse(request), " 200 ") })
}
