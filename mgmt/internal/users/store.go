package users

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"segue/internal/machine/wholefile"
)

const retryDelay = 5 * time.Second

// Store is the users of one router.
type Store struct {
	dir    string
	grants atomic.Pointer[map[digest]*grant]

	mutex    sync.Mutex
	document document
	builtIn  map[Role]digest
	retry    *time.Timer // not nil while the file is behind
}

// Open reads the users of a state directory. It writes the tokens of the built-in ones if they are missing.
func Open(dir string) (*Store, error) {
	s := &Store{dir: dir, document: document{}.clone(), builtIn: map[Role]digest{}}
	s.grants.Store(new(map[digest]*grant))
	text, err := os.ReadFile(s.path())
	if err == nil {
		s.document, err = decode(text)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("cannot use %s: %w; move it away to start without named users", s.path(), err)
	}
	for _, role := range builtInRoles {
		if err := s.loadBuiltIn(role); err != nil {
			return nil, err
		}
	}
	s.publish()
	return s, nil
}

func (s *Store) path() string { return filepath.Join(s.dir, File) }

// Close makes a last try at a file that is behind.
func (s *Store) Close() error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.retry == nil {
		return nil
	}
	err := s.write(s.document)
	s.stopRetrying()
	return err
}

// change edits a copy of the document. An edit that takes rights away holds even if the disk refuses it.
func (s *Store) change(edit func(*document) (takesAway bool, err error)) error {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	next := s.document.clone()
	takesAway, err := edit(&next)
	if err = cmp.Or(err, next.check()); err != nil {
		return err
	}
	if err = s.write(next); err != nil && !takesAway {
		return fmt.Errorf("%w; nothing was changed", err)
	}
	s.document = next
	s.publish()
	if err == nil {
		return nil
	}
	s.stopRetrying()
	s.retry = time.AfterFunc(retryDelay, s.catchUp)
	return fmt.Errorf("%w; the change is in force, but a restart undoes it unless the disk has taken it by then", err)
}

func (s *Store) write(d document) error {
	if err := wholefile.Write(s.path(), d.encode(), 0o600); err != nil {
		return fmt.Errorf("%w: %w", ErrStorage, err)
	}
	s.stopRetrying()
	return nil
}

func (s *Store) stopRetrying() {
	if s.retry != nil {
		s.retry.Stop()
		s.retry = nil
	}
}

func (s *Store) catchUp() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if s.retry != nil && s.write(s.document) != nil {
		s.retry.Reset(retryDelay)
	}
}

// List returns all users, and their tokens, by name.
func (s *Store) List() (all []User) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	accounts, grants := maps.Clone(s.document.Users), *s.grants.Load()
	for _, role := range builtInRoles {
		accounts[string(role)] = account{role, map[string]storedToken{FileToken: {Digest: s.builtIn[role]}}}
	}
	for _, name := range slices.Sorted(maps.Keys(accounts)) {
		user := User{Name: name, Role: accounts[name].Role, BuiltIn: isBuiltIn(name), Tokens: []Token{}}
		for _, tokenName := range slices.Sorted(maps.Keys(accounts[name].Tokens)) {
			stored := accounts[name].Tokens[tokenName]
			token := Token{Name: tokenName, Created: stored.Created, Expires: stored.Expires}
			if g := grants[stored.Digest]; g != nil && g.lastUsed.Load() != 0 {
				token.LastUsed = time.Unix(g.lastUsed.Load(), 0).UTC()
			}
			user.Tokens = append(user.Tokens, token)
		}
		all = append(all, user)
	}
	return all
}

// Get returns one user.
func (s *Store) Get(name string) (User, error) {
	for _, user := range s.List() {
		if user.Name == name {
			return user, nil
		}
	}
	return User{}, noUser(name)
}

func isBuiltIn(name string) bool { return slices.Contains(builtInRoles, Role(name)) }

// named finds a user that may be changed.
func (d *document) named(name string) (account, error) {
	user, exists := d.Users[name]
	switch {
	case isBuiltIn(name):
		return user, refuse("name", "%q is built in: all that can be done to it is to revoke its token", name)
	case !exists:
		return user, noUser(name)
	}
	return user, nil
}

// Issued is a new token. The router does not keep it, and cannot show it again.
type Issued struct {
	User    string    `json:"user"`
	Role    Role      `json:"role" enum:"read-only,operator,admin"`
	Name    string    `json:"name" doc:"Of the token."`
	Token   string    `json:"token" doc:"It is shown only this once."`
	Expires time.Time `json:"expires,omitzero"`
}

// Add makes a user and its first token, which never expires if lifetime is 0.
func (s *Store) Add(name string, role Role, lifetime time.Duration) (issued Issued, err error) {
	err = s.change(func(d *document) (bool, error) {
		if _, exists := d.Users[name]; exists {
			return false, fmt.Errorf("user %q %w", name, ErrExists)
		}
		d.Users[name] = account{role, map[string]storedToken{}}
		if err := checkUser(name, role); err != nil {
			return false, err
		}
		issued, err = d.issue(name, "", lifetime)
		return false, err
	})
	return issued, err
}

// Issue gives a user another token. One without a name gets the lowest free number.
func (s *Store) Issue(user, name string, lifetime time.Duration) (issued Issued, err error) {
	err = s.change(func(d *document) (bool, error) {
		issued, err = d.issue(user, name, lifetime)
		return false, err
	})
	return issued, err
}

func (d *document) issue(userName, name string, lifetime time.Duration) (Issued, error) {
	user, err := d.named(userName)
	if err != nil {
		return Issued{}, err
	}
	taken := func(name string) bool { return user.Tokens[name].Digest != "" }
	for number := 1; name == ""; number++ {
		if !taken(strconv.Itoa(number)) {
			name = strconv.Itoa(number)
		}
	}
	if taken(name) {
		return Issued{}, fmt.Errorf("token %q of user %q %w", name, userName, ErrExists)
	}
	issued, now := Issued{User: userName, Role: user.Role, Name: name, Token: newSecret()}, time.Now().UTC()
	if lifetime != 0 {
		issued.Expires = now.Add(lifetime)
	}
	user.Tokens[name] = storedToken{digestOf(issued.Token), now.Truncate(time.Second), issued.Expires}
	return issued, nil
}

// SetRole changes what a user's tokens may do, and ends what they have open.
func (s *Store) SetRole(name string, role Role) error {
	return s.change(func(d *document) (bool, error) {
		user, err := d.named(name)
		d.Users[name] = account{role, user.Tokens}
		return !role.Includes(user.Role), err
	})
}

// Delete removes a user, and revokes its tokens.
func (s *Store) Delete(name string) error {
	return s.change(func(d *document) (bool, error) {
		user, err := d.named(name)
		for token := range user.Tokens {
			d.revoke(name, token)
		}
		delete(d.Users, name)
		return true, err
	})
}

// Revoke ends one token. A built-in user gets a new one in its file.
func (s *Store) Revoke(user, token string) error {
	if isBuiltIn(user) && token == FileToken {
		return s.renewBuiltIn(Role(user))
	}
	return s.change(func(d *document) (bool, error) {
		if _, exists := d.Users[user].Tokens[token]; !exists {
			return false, fmt.Errorf("%w token %.80q of user %.80q", ErrNotFound, token, user)
		}
		d.revoke(user, token)
		return true, nil
	})
}
