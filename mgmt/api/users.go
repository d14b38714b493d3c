package api

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"segue/mgmt/internal/users"
)

// User is a person or a program that may use the API.
type User users.User

// IssuedToken is a new token, which is shown only once.
type IssuedToken users.Issued

// NewUser asks for a user, and its first token.
type NewUser struct {
	Name      string `json:"name"`
	Role      string `json:"role" enum:"read-only,operator,admin"`
	ExpiresIn string `json:"expires_in,omitempty" doc:"How long the token lasts, such as 12h or 90d. Default: for ever."`
}

// NewToken asks for another token of a user.
type NewToken struct {
	Name      string `json:"name,omitempty" doc:"Default: the lowest free number."`
	ExpiresIn string `json:"expires_in,omitempty" doc:"Such as 12h or 90d. Default: for ever."`
}

// UserChange is what can be changed of a user.
type UserChange struct {
	Role string `json:"role" enum:"read-only,operator,admin"`
}

// Revocation is the answer to the deletion of a user or a token.
type Revocation struct {
	Summary string `json:"summary"`
}

type userPath struct {
	Name string `path:"name"`
}

type tokenPath struct {
	Name  string `path:"name"`
	Token string `path:"token" doc:"The token's name."`
}

type roleInput struct {
	Name string `path:"name"`
	Body UserChange
}

type tokenInput struct {
	Name string `path:"name"`
	Body *NewToken
}

func (s *server) addUsers() {
	about := func(id, method, path, summary string) operation {
		return operation{id: id, method: method, path: "/v1/users" + path, summary: summary, adminOnly: true,
			creates: method == http.MethodPost}
	}
	answer(s, about("list-users", http.MethodGet, "", "The users, and the names of their tokens"), s.listUsers)
	answer(s, about("get-user", http.MethodGet, "/{name}", "One user"), s.getUser)
	answer(s, about("create-user", http.MethodPost, "", "Add a user, and get its first token"), s.createUser)
	answer(s, about("put-user", http.MethodPut, "/{name}", "Change a user's role"), s.setRole)
	answer(s, about("delete-user", http.MethodDelete, "/{name}", "Delete a user, and revoke its tokens"), s.deleteUser)
	answer(s, about("create-token", http.MethodPost, "/{name}/tokens", "Get another token"), s.createToken)
	answer(s, about("revoke-token", http.MethodDelete, "/{name}/tokens/{token}", "Revoke a token"), s.revokeToken)
}

func (s *server) listUsers(_ *gin.Context, paging *Paging) (Page[User], error) {
	var all []User
	for _, user := range s.users.List() {
		all = append(all, User(user))
	}
	return pageOf(all, *paging, func(user User) string { return user.Name }, func(User) bool { return true }), nil
}

func (s *server) getUser(_ *gin.Context, path *userPath) (User, error) {
	user, err := s.users.Get(path.Name)
	return User(user), err
}

// changeUsers makes a change unless the caller's own token has ended while its body came, and has it audited.
func changeUsers(c *gin.Context, change func() (summary string, err error)) (string, error) {
	if err := c.Request.Context().Err(); err != nil {
		return "", err
	}
	summary, err := change()
	if fault, refused := errors.AsType[*users.FieldError](err); refused {
		return "", invalid(fault.Field, "%s", fault.Message)
	} else if err == nil {
		c.Set(summaryKey{}, summary)
	}
	return summary, err
}

func issue(c *gin.Context, expiresIn, what string, get func(time.Duration) (users.Issued, error)) (IssuedToken, error) {
	lifetime, valid := readSpan(expiresIn)
	if !valid && expiresIn != "" {
		return IssuedToken{}, invalid("expires_in", "must be a time such as 12h or 90d")
	}
	var issued users.Issued
	_, err := changeUsers(c, func() (_ string, err error) {
		issued, err = get(lifetime)
		return fmt.Sprintf("%s %s of %s (%s)", what, issued.Name, issued.User, issued.Role), err
	})
	c.Status(http.StatusCreated)
	return IssuedToken(issued), err
}

func (s *server) createUser(c *gin.Context, input *struct{ Body NewUser }) (IssuedToken, error) {
	return issue(c, input.Body.ExpiresIn, "add user, and token", func(lifetime time.Duration) (users.Issued, error) {
		return s.users.Add(input.Body.Name, users.Role(input.Body.Role), lifetime)
	})
}

func (s *server) createToken(c *gin.Context, input *tokenInput) (IssuedToken, error) {
	if input.Body == nil {
		input.Body = new(NewToken)
	}
	return issue(c, input.Body.ExpiresIn, "add token", func(lifetime time.Duration) (users.Issued, error) {
		return s.users.Issue(input.Name, input.Body.Name, lifetime)
	})
}

func (s *server) setRole(c *gin.Context, input *roleInput) (User, error) {
	_, err := changeUsers(c, func() (string, error) {
		return "make " + input.Name + " " + input.Body.Role, s.users.SetRole(input.Name, users.Role(input.Body.Role))
	})
	if err != nil {
		return User{}, err
	}
	return s.getUser(c, &userPath{input.Name})
}

func (s *server) deleteUser(c *gin.Context, path *userPath) (Revocation, error) {
	summary, err := changeUsers(c, func() (string, error) {
		return "delete user " + path.Name, s.users.Delete(path.Name)
	})
	return Revocation{summary}, err
}

func (s *server) revokeToken(c *gin.Context, path *tokenPath) (Revocation, error) {
	summary, err := changeUsers(c, func() (string, error) {
		return "revoke token " + path.Token + " of " + path.Name, s.users.Revoke(path.Name, path.Token)
	})
	return Revocation{summary}, err
}

// readSpan takes a positive duration, or a number of days such as 90d.
func readSpan(text string) (span time.Duration, valid bool) {
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		days, err := strconv.ParseUint(number, 10, 16)
		return time.Duration(days) * 24 * time.Hour, err == nil && days > 0
	}
	span, err := time.ParseDuration(text)
	return span, err == nil && span > 0
}
