package run

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"segue/app/internal/settings"
)

// maxSocketPath is what a sockaddr_un holds.
const maxSocketPath = len(syscall.RawSockaddrUnix{}.Path) - 1

// checkListeners finds what would keep the API from being served, before the router has changed anything.
func checkListeners(s settings.Settings) error {
	if s.APIGroup != "" {
		_, notNumber := strconv.ParseUint(s.APIGroup, 10, 32)
		if _, err := user.LookupGroup(s.APIGroup); err != nil && notNumber != nil {
			return fmt.Errorf("--api-group: %w", err)
		}
	}
	if s.TLSCert != "" {
		if _, err := tls.LoadX509KeyPair(s.TLSCert, s.TLSKey); err != nil {
			return fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
	}
	for _, address := range s.API {
		if err := checkAddress(address, s.StateDir); err != nil {
			return fmt.Errorf("--api %s: %w", address, err)
		}
	}
	for _, address := range s.GNMI {
		if slices.Contains(s.API, address) {
			return fmt.Errorf("--gnmi %s: the REST API is served there", address)
		} else if err := checkAddress(address, s.StateDir); err != nil {
			return fmt.Errorf("--gnmi %s: %w", address, err)
		}
	}
	return nil
}

func checkAddress(address, stateDir string) error {
	if path, isUnix := strings.CutPrefix(address, "unix:"); isUnix {
		return checkSocketPath(path, stateDir)
	}
	return tryListening(net.Listen("tcp", address))
}

func checkSocketPath(path, stateDir string) error {
	if len(path) > maxSocketPath {
		return fmt.Errorf("a socket's path has at most %d bytes: choose a shorter one", maxSocketPath)
	}
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if dir, _ := filepath.Abs(filepath.Dir(path)); dir == stateDir {
			return nil // it may not have been made yet
		}
		return tryListening(net.Listen("unix", path))
	case err != nil:
		return err
	case info.Mode().Type() != fs.ModeSocket:
		return errors.New("that file exists, and is not a socket")
	}
	if connection, err := net.Dial("unix", path); err == nil {
		connection.Close()
		return errors.New("another router is serving there: stop it, or choose another --state-dir and --api")
	}
	return nil
}

func tryListening(listener net.Listener, err error) error {
	if err != nil {
		return err
	}
	return listener.Close()
}
