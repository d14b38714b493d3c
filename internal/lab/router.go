package lab

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"segue/dataplane/control"
)

const stopTimeout = 20 * time.Second

// Router is `segue run` in a node. One goroutine at a time may start and stop it.
type Router struct {
	*Node
	ConfigPath, StateDir string
	API                  string       // the value for --api
	HTTP                 *http.Client // reaches the API, whatever host a URL names
	Arguments            []string     // further flags for the next Start

	logPath string
	command *exec.Cmd
	exited  chan struct{}
}

// NewRouter writes a router's configuration, but does not start it.
func (l *Lab) NewRouter(name, config string, arguments ...string) (*Router, error) {
	node, err := l.EnsureNode(name)
	if err != nil {
		return nil, err
	}
	base := filepath.Join(l.Dir, name)
	socket := filepath.Join(base, "api.sock")
	r := &Router{
		Node: node, ConfigPath: base + ".yaml", StateDir: base, API: "unix:" + socket,
		Arguments: arguments, logPath: base + ".log",
	}
	dial := func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}
	r.HTTP = &http.Client{Transport: &http.Transport{DialContext: dial}}
	l.mu.Lock()
	l.routers = append(l.routers, r)
	l.mu.Unlock()
	return r, os.WriteFile(r.ConfigPath, []byte(config), 0o600)
}

// StartRouter runs a router in a node, and returns once it forwards.
func (l *Lab) StartRouter(ctx context.Context, name, config string, arguments ...string) (*Router, error) {
	r, err := l.NewRouter(name, config, arguments...)
	if err != nil {
		return nil, err
	}
	return r, r.Start(ctx)
}

// Start runs the controller, for the first time or again, and returns once the router forwards.
// If the controller ends instead, the error holds its log.
func (r *Router) Start(ctx context.Context) error {
	log, err := os.OpenFile(r.logPath, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command := exec.Command(r.Lab.Executable,
		append([]string{"run", "--config", r.ConfigPath, "--state-dir", r.StateDir}, r.Arguments...)...)
	command.Stdout, command.Stderr, command.Env = log, log, Environment()
	// Ctrl-C is for the lab's owner, and the routers do not outlive it even if it is killed.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	if err := r.Do(command.Start); err != nil {
		return err
	}
	exited := make(chan struct{})
	r.command, r.exited = command, exited
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		_ = command.Wait()
		close(exited)
		cancel()
	}()
	if err := Await(ctx, func() error { return r.Healthy(ctx) }); err != nil {
		return fmt.Errorf("router %s did not start (%w); its log:\n%s", r.Name, err, r.Log())
	}
	return nil
}

// Environment is this process's, without the settings meant for a real router.
func Environment() (variables []string) {
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "SEGUE_") {
			variables = append(variables, variable)
		}
	}
	return variables
}

// Healthy returns nil if /healthz answers 200.
func (r *Router) Healthy(ctx context.Context) error {
	_, err := r.Request(ctx, http.MethodGet, "/healthz", "")
	return err
}

// Request calls the API, with a JSON body if one is given. A status of 300 or more is an error.
func (r *Router) Request(ctx context.Context, method, path, body string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, "http://localhost"+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if body != "" {
		request.Header.Set("Content-Type", "application/json")
	}
	response, err := r.HTTP.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err == nil && response.StatusCode >= http.StatusMultipleChoices {
		err = fmt.Errorf("%s %s: %s: %s", method, path, response.Status, answer)
	}
	return answer, err
}

// Log returns what the controllers have written so far.
func (r *Router) Log() string {
	text, _ := os.ReadFile(r.logPath)
	return string(text)
}

// PID returns the process ID of the controller that Start ran last.
func (r *Router) PID() int { return r.command.Process.Pid }

// End sends the controller a signal, and waits for it to exit. Any status but 0 is an error, except after SIGKILL.
func (r *Router) End(signal syscall.Signal) error {
	defer r.HTTP.CloseIdleConnections()
	_ = r.command.Process.Signal(signal)
	select {
	case <-r.exited:
	case <-time.After(stopTimeout):
		_ = r.command.Process.Kill()
		<-r.exited
	}
	if state := r.command.ProcessState; !state.Success() && signal != syscall.SIGKILL {
		return fmt.Errorf("router %s ended with %v; its log:\n%s", r.Name, state, r.Log())
	}
	return nil
}

// remove ends the controller, and a forwarder that a killed one has left.
func (r *Router) remove() (err error) {
	if r.command == nil {
		return nil
	}
	select {
	case <-r.exited:
	default:
		err = r.End(syscall.SIGTERM)
	}
	return errors.Join(err, control.Terminate(r.StateDir))
}
