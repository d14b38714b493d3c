package users

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"segue/internal/machine/wholefile"
)

// Two users are built in, and named for their roles. The one token of each is a file in the state directory.
var builtInRoles = []Role{Admin, ReadOnly}

// FileToken is the name of a built-in user's token.
const FileToken = "file"

const shortestToken = 16

func newSecret() string { return rand.Text() + rand.Text() }

func (s *Store) tokenPath(role Role) string { return filepath.Join(s.dir, string(role)+".token") }

// loadBuiltIn makes the file if there is none.
func (s *Store) loadBuiltIn(role Role) error {
	path := s.tokenPath(role)
	secret, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		secret = []byte(newSecret() + "\n")
		err = wholefile.Write(path, secret, 0o600)
	}
	if err != nil {
		return err
	}
	if secret = bytes.TrimSpace(secret); len(secret) < shortestToken {
		return fmt.Errorf("the token in %s is shorter than %d bytes: remove the file to get a new one",
			path, shortestToken)
	}
	s.builtIn[role] = digestOf(string(secret))
	return nil
}

// renewBuiltIn removes the file first, which works on a full disk too.
func (s *Store) renewBuiltIn(role Role) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	defer s.publish()
	delete(s.builtIn, role)
	if err := os.Remove(s.tokenPath(role)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%w: %w; the token is revoked only until the controller starts again", ErrStorage, err)
	}
	if err := s.loadBuiltIn(role); err != nil {
		return fmt.Errorf("%w: %w; the token is revoked, and has no successor yet", ErrStorage, err)
	}
	return nil
}
