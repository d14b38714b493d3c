// Package users keeps who may use a router: named users with a role, and the digests of their tokens. They are no
// part of the configuration, so no rollback reaches them. It may import internal/machine/wholefile.
//
// Any goroutine may call a Store. Changes take turns under Store.mutex, as does the timer that writes the file
// again after a failure. Admit takes no lock, so it never waits for the disk.
package users

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Role says what a user may do. Each includes those before it.
type Role string

// The roles.
const (
	ReadOnly Role = "read-only"
	Operator Role = "operator"
	Admin    Role = "admin"
)

var roles = []Role{ReadOnly, Operator, Admin}

// Includes reports whether a role has all the rights of another. The empty role has none.
func (r Role) Includes(other Role) bool { return slices.Index(roles, r) >= slices.Index(roles, other) }

// The limits of a Store.
const (
	MaxUsers  = 1000
	MaxTokens = 32 // of one user
	MaxName   = 64
	// MaxRevoked is how many revoked tokens are remembered, so that Import does not bring them back.
	MaxRevoked = 10_000
)

// Stranger stands for whoever has no valid token, and is no user's name.
const Stranger = "unknown"

// The kinds of error, for errors.Is. Bad input is a *FieldError.
var (
	ErrNotFound = errors.New("there is no")
	ErrExists   = errors.New("exists")
	ErrStorage  = errors.New("the users cannot be stored")
)

// FieldError is a value that is refused.
type FieldError struct{ Field, Message string }

func (e *FieldError) Error() string { return e.Field + ": " + e.Message }

func refuse(field, format string, arguments ...any) error {
	return &FieldError{field, fmt.Sprintf(format, arguments...)}
}

// User is a person or a program.
type User struct {
	Name    string  `json:"name"`
	Role    Role    `json:"role" enum:"read-only,operator,admin"`
	BuiltIn bool    `json:"built_in,omitempty" doc:"Its one token is a file in the state directory."`
	Tokens  []Token `json:"tokens"`
}

// Token describes a token, and does not hold it.
type Token struct {
	Name     string    `json:"name"`
	Created  time.Time `json:"created,omitzero"`
	Expires  time.Time `json:"expires,omitzero"`
	LastUsed time.Time `json:"last_used,omitzero" doc:"Since the controller started."`
}

var nameSyntax = regexp.MustCompile(fmt.Sprintf(`^[A-Za-z0-9][A-Za-z0-9._-]{0,%d}$`, MaxName-1))

func checkName(name string) error {
	if !nameSyntax.MatchString(name) {
		return refuse("name", "must have 1 to %d letters, digits, '.', '_' or '-', and begin with a letter or digit",
			MaxName)
	}
	return nil
}

func checkUser(name string, role Role) error {
	sameName := func(taken string) bool { return strings.EqualFold(name, taken) }
	switch {
	case slices.ContainsFunc([]string{Stranger, string(Admin), string(ReadOnly)}, sameName):
		return refuse("name", "%q is the router's own: choose another", name)
	case !slices.Contains(roles, role):
		return refuse("role", "must be read-only, operator or admin")
	}
	return checkName(name)
}

func noUser(name string) error { return fmt.Errorf("%w user %.80q", ErrNotFound, name) }
