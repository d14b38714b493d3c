package users

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"
)

// File is where the users are, in the state directory.
const File = "users.json"

const formatVersion = 1

// document is what File holds. One that is in force is never changed.
type document struct {
	Version int                `json:"version"`
	Users   map[string]account `json:"users"`
	Revoked []digest           `json:"revoked,omitempty"` // oldest first
}

type account struct {
	Role   Role                   `json:"role"`
	Tokens map[string]storedToken `json:"tokens"`
}

type storedToken struct {
	Digest  digest    `json:"sha256"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires,omitzero"`
}

// digest needs no salt and no slow hash, as tokens are random. The time of a lookup by it tells nothing of a token.
type digest string

var digestSyntax = regexp.MustCompile(`^[0-9a-f]{64}$`)

func digestOf(secret string) digest {
	sum := sha256.Sum256([]byte(secret))
	return digest(hex.EncodeToString(sum[:]))
}

func decode(text []byte) (d document, err error) {
	err = json.Unmarshal(text, &d)
	if d.Version != formatVersion && (err == nil || d.Version != 0) {
		return d, fmt.Errorf("its format version is %d, and this program reads %d", d.Version, formatVersion)
	} else if err != nil {
		return d, err
	}
	return d.clone(), d.check()
}

func (d document) check() error {
	if len(d.Users) > MaxUsers {
		return refuse("name", "the limit is %d users", MaxUsers)
	}
	seen := map[digest]bool{}
	for name, user := range d.Users {
		if err := checkUser(name, user.Role); err != nil {
			return err
		}
		if len(user.Tokens) > MaxTokens {
			return refuse("name", "the limit is %d tokens for one user: revoke one first", MaxTokens)
		}
		for name, token := range user.Tokens {
			if err := checkName(name); err != nil {
				return err
			}
			if seen[token.Digest] || !digestSyntax.MatchString(string(token.Digest)) {
				return refuse("sha256", "that of token %q is malformed, or is another's too", name)
			}
			seen[token.Digest] = true
		}
	}
	return nil
}

func (d document) encode() []byte {
	text, _ := json.MarshalIndent(d, "", " ") // its times come from JSON or the clock
	return text
}

// clone returns a copy whose maps are not nil.
func (d document) clone() document {
	copied := document{formatVersion, map[string]account{}, slices.Clone(d.Revoked)}
	for name, user := range d.Users {
		copied.Users[name] = account{user.Role, map[string]storedToken{}}
		maps.Copy(copied.Users[name].Tokens, user.Tokens)
	}
	return copied
}

func (d *document) revoke(user, token string) {
	d.Revoked = append(d.Revoked, d.Users[user].Tokens[token].Digest)
	d.Revoked = d.Revoked[max(len(d.Revoked)-MaxRevoked, 0):]
	delete(d.Users[user].Tokens, token)
}

// Export returns the named users, for Import. It holds digests, and no token.
func (s *Store) Export() []byte {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.document.encode()
}

// Check reports whether a text is a whole export.
func Check(export []byte) error {
	_, err := decode(export)
	return err
}

// Import adds the users of an export that the router lacks, without the tokens that it has revoked.
func (s *Store) Import(export []byte) (added int, err error) {
	other, err := decode(export)
	if err != nil {
		return 0, err
	}
	err = s.change(func(d *document) (bool, error) {
		known := map[digest]bool{}
		for _, revoked := range d.Revoked {
			known[revoked] = true
		}
		for name, user := range other.Users {
			had := len(user.Tokens)
			maps.DeleteFunc(user.Tokens, func(_ string, token storedToken) bool { return known[token.Digest] })
			if _, exists := d.Users[name]; !exists && (had == 0 || len(user.Tokens) > 0) {
				d.Users[name] = user
				added++
			}
		}
		theirs := slices.DeleteFunc(other.Revoked, func(revoked digest) bool { return known[revoked] })
		d.Revoked = append(theirs, d.Revoked...)
		d.Revoked = d.Revoked[max(len(d.Revoked)-MaxRevoked, 0):]
		return false, nil
	})
	if err != nil {
		return 0, err
	}
	return added, nil
}
