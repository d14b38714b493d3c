package api

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"segue/internal/model"
	"segue/mgmt/commit"
)

// rig is an API over a real store, whose router takes every change.
type rig struct {
	t       testing.TB
	dir     string
	manager *commit.Manager
	client  *http.Client

	mu  sync.Mutex
	log bytes.Buffer
}

func (r *rig) Apply(context.Context, *model.Change) error { return nil }

func (r *rig) Write(line []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(line)
}

func (r *rig) logged() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.String()
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) socket() string { return filepath.Join(r.dir, "api.sock") }

func (r *rig) dial() (net.Conn, error) { return net.Dial("unix", r.socket()) }

func (r *rig) await(what string, condition func() bool) {
	r.t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !condition(); time.Sleep(time.Millisecond) {
		if time.Now().After(deadline) {
			r.t.Fatalf("still waiting for %s; the log:\n%s", what, r.logged())
		}
	}
}

func newRig(t testing.TB, options Options) *rig {
	r := &rig{t: t}
	var err error
	r.dir, err = os.MkdirTemp("", "api-") // t.TempDir may be too long for a socket
	r.must(err)
	options.Log = slog.New(slog.NewTextHandler(r, &slog.HandlerOptions{Level: slog.LevelError}))
	r.manager, err = commit.Open(commit.Options{Path: filepath.Join(r.dir, "config.db"), Logger: options.Log})
	r.must(err)
	r.must(r.manager.Start(t.Context(), r, nil))
	options.Manager, options.StateDir, options.Addresses = r.manager, r.dir, append(options.Addresses, "unix:"+r.socket())
	r.client = &http.Client{Transport: &http.Transport{ExpectContinueTimeout: time.Minute, DialContext: func(context.Context, string, string) (net.Conn, error) { return r.dial() }}}

	served := make(chan error)
	go func() { served <- Serve(t.Context(), options) }()
	t.Cleanup(func() {
		r.must(<-served)
		r.must(r.manager.Close())
		r.must(os.RemoveAll(r.dir))
	})
	r.await("the API", func() bool {
		response, err := r.client.Get("http://localhost/v1/limits")
		return err == nil && response.Body.Close() == nil
	})
	return r
}

type response struct {
	status int
	header http.Header
	body   string
}

// do takes headers as names and values in turn.
func (r *rig) do(method, path string, body io.Reader, headers ...string) response {
	r.t.Helper()
	request, err := http.NewRequest(method, "http://localhost"+path, body)
	r.must(err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	answer, err := r.client.Do(request)
	r.must(err)
	defer answer.Body.Close()
	text, err := io.ReadAll(answer.Body)
	r.must(err)
	var problem Problem
	if answer.StatusCode >= 400 && (answer.Header.Get("Content-Type") != problemType || json.Unmarshal(text, &problem) != nil ||
		problem.Status != answer.StatusCode || problem.Title == "" || problem.Detail == "") {
		r.t.Errorf("%s %s: this is no problem: %v %s", method, path, answer.Header, text)
	}
	return response{answer.StatusCode, answer.Header, string(text)}
}

// expect takes a request as "METHOD PATH BODY", and checks the answer's status and a part of its body.
func (r *rig) expect(request string, status int, part string, headers ...string) response {
	r.t.Helper()
	words := strings.SplitN(request+" ", " ", 3)
	got := r.do(words[0], words[1], strings.NewReader(strings.TrimSpace(words[2])), headers...)
	if got.status != status || !strings.Contains(got.body, part) {
		r.t.Errorf("%.200s: got %d %.500s, want %d and %s", request, got.status, got.body, status, part)
	}
	return got
}
