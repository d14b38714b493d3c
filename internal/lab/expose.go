package lab

import (
	"context"
	"io"
	"net"
	"path/filepath"
)

// apiAddress is on the loopback of a router's own node.
const apiAddress = "127.0.0.1:8080"

// APIFlags returns the flags that make a router serve the API on TCP too, for ExposeAPI.
func (l *Lab) APIFlags(router string) []string {
	return []string{"--api", "unix:" + filepath.Join(l.Dir, router, "api.sock"), "--api", apiAddress}
}

// ExposeAPI relays a free port of the machine's own loopback to the API of a router that has APIFlags,
// until the lab's Close. It returns the port's URL. Requests need the router's tokens.
func (r *Router) ExposeAPI() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	ctx, cancel := context.WithCancel(context.Background())
	r.Lab.CloseLater(func() error { cancel(); return listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.relay(ctx, client)
		}
	}()
	return "http://" + listener.Addr().String(), nil
}

func (r *Router) relay(ctx context.Context, client net.Conn) {
	defer client.Close()
	server, err := r.Dial(ctx, "tcp", apiAddress)
	if err != nil {
		return
	}
	defer server.Close()
	go func() {
		_, _ = io.Copy(server, client)
		_ = server.Close()
	}()
	_, _ = io.Copy(client, server)
}
