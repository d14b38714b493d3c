package users

import (
	"context"
	"errors"
	"sync/atomic"
	"time"
)

// ErrRevoked is the cause with which the context of a token's holder ends.
var ErrRevoked = errors.New("the token has been revoked or has expired, or its user's role has changed")

// Identity is whose a token is.
type Identity struct {
	User, Token string
	Role        Role
}

// grant is a token in force.
type grant struct {
	Identity
	expires  time.Time
	lastUsed atomic.Int64 // in Unix seconds
	lasts    context.Context
	end      func()
}

// Admit returns whose a token is, or the zero Identity. The context that it returns also ends when the token does.
// The caller calls release once it is done.
func (s *Store) Admit(ctx context.Context, secret string) (_ Identity, _ context.Context, release func()) {
	g, now := (*s.grants.Load())[digestOf(secret)], time.Now()
	if g == nil || !g.expires.IsZero() && !now.Before(g.expires) {
		return Identity{}, ctx, func() {}
	}
	g.lastUsed.Store(now.Unix())
	stopTimer := func() {}
	if !g.expires.IsZero() {
		ctx, stopTimer = context.WithDeadlineCause(ctx, g.expires, ErrRevoked)
	}
	ctx, cancel := context.WithCancelCause(ctx)
	stopWatching := context.AfterFunc(g.lasts, func() { cancel(ErrRevoked) })
	return g.Identity, ctx, func() {
		stopWatching()
		cancel(nil)
		stopTimer()
	}
}

// publish puts the tokens in force, and ends those that are gone or have other rights. It needs the mutex.
func (s *Store) publish() {
	old, next := *s.grants.Load(), map[digest]*grant{}
	add := func(who Identity, token storedToken) {
		g := old[token.Digest]
		if g == nil || g.Identity != who {
			g = &grant{Identity: who, expires: token.Expires}
			g.lasts, g.end = context.WithCancel(context.Background())
		}
		next[token.Digest] = g
	}
	for name, user := range s.document.Users {
		for tokenName, token := range user.Tokens {
			add(Identity{name, tokenName, user.Role}, token)
		}
	}
	for _, role := range builtInRoles { // if both files hold one token, it has the lesser rights
		if sum, exists := s.builtIn[role]; exists {
			add(Identity{string(role), FileToken, role}, storedToken{Digest: sum})
		}
	}
	s.grants.Store(&next)
	for sum, g := range old {
		if next[sum] != g {
			g.end()
		}
	}
}
