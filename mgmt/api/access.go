package api

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"os/user"
	"strconv"
	"strings"

	"github.com/gin-gonic/gin"
	"golang.org/x/sys/unix"

	"segue/mgmt/internal/users"
)

// caller is who sent a request. The zero value has no rights.
type caller struct {
	users.Identity
	name string // as in the history
	from string // its address; empty on a Unix socket
}

// Keys of a request's gin.Context, and of its connection's context.
type (
	callerKey  struct{}
	auditedKey struct{}
	resultKey  struct{}
	summaryKey struct{} // what a request did, for the audit log, if it is no write of the configuration
)

// PeerOf returns the process at the other end of a Unix socket.
func PeerOf(connection *net.UnixConn) (peer *unix.Ucred, err error) {
	raw, err := connection.SyscallConn()
	if err != nil {
		return nil, err
	}
	if failure := raw.Control(func(fd uintptr) { peer, err = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED) }); failure != nil {
		return nil, failure
	}
	return peer, err
}

// identifyLocal gives all rights to whoever the mode of a Unix socket has let in.
func identifyLocal(ctx context.Context, connection net.Conn) context.Context {
	if counted, wrapped := connection.(*countedConn); wrapped {
		connection = counted.Conn
	}
	socket, isUnix := connection.(*net.UnixConn)
	if !isUnix {
		return ctx
	}
	peer, err := PeerOf(socket)
	if err != nil {
		return ctx
	}
	name := strconv.Itoa(int(peer.Uid))
	if account, err := user.LookupId(name); err == nil {
		name = account.Username
	}
	who := users.Identity{User: "unix:" + name, Role: users.Admin}
	return context.WithValue(ctx, callerKey{}, caller{Identity: who, name: who.User})
}

// bearerToken returns the token in the value of an Authorization header, if there is one.
func bearerToken(authorization string) string {
	if scheme, token, _ := strings.Cut(authorization, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

func remoteCaller(who users.Identity, address string) caller {
	from, _, _ := net.SplitHostPort(address)
	who.User = cmp.Or(who.User, users.Stranger)
	return caller{who, who.User + "@" + from, from}
}

// authenticate gives a request a context that ends when its token does.
func (s *server) authenticate(c *gin.Context) {
	who, known := c.Request.Context().Value(callerKey{}).(caller)
	if !known {
		identity, ctx, release := s.users.Admit(c.Request.Context(), bearerToken(c.GetHeader("Authorization")))
		defer release()
		who, c.Request = remoteCaller(identity, c.Request.RemoteAddr), c.Request.WithContext(ctx)
	}
	if c.Set(callerKey{}, who); who.Role.Includes(users.ReadOnly) {
		c.Next()
		return
	}
	c.Header("Connection", "close") // no stranger keeps one of the listener's places
	if c.Request.Method != http.MethodGet || c.Request.URL.Path != healthPath {
		c.Header("Allow", "")
		c.Header("WWW-Authenticate", `Bearer realm="segue"`)
		refuse(c, problem(http.StatusUnauthorized, "a valid bearer token is needed; 'segue user add' makes one, "+
			"and the router's state directory holds %s and %s", AdminTokenFile, readOnlyTokenFile))
	}
}

func callerOf(c *gin.Context) caller {
	value, _ := c.Get(callerKey{})
	who, _ := value.(caller)
	return who
}

// mayOperate reports whether the caller may write, and see live packets.
func mayOperate(c *gin.Context) bool { return callerOf(c).Role.Includes(users.Operator) }

// role is the least that an operation needs.
func (op operation) role() users.Role {
	switch {
	case op.adminOnly:
		return users.Admin
	case op.showsPackets || op.method != http.MethodGet:
		return users.Operator
	}
	return users.ReadOnly
}

func authorize(c *gin.Context, needed users.Role) *Problem {
	if needed == users.ReadOnly {
		return nil
	}
	c.Set(auditedKey{}, true)
	if who := callerOf(c); !who.Role.Includes(needed) {
		return problem(http.StatusForbidden,
			"this needs the admin token, or a user with the role %s; %s has the role %s",
			needed, who.User, who.Role)
	}
	return nil
}

// revocation returns the refusal of a request whose token has ended under it, or else nil.
func revocation(ctx context.Context) *Problem {
	if cause := context.Cause(ctx); errors.Is(cause, users.ErrRevoked) {
		return problem(http.StatusUnauthorized, "%v", cause)
	}
	return nil
}

// failure is problemOf, but for a request that was cut short by the end of its token.
func (s *server) failure(c *gin.Context, err error) *Problem {
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return cmp.Or(revocation(c.Request.Context()), problemOf(err))
	}
	return s.problemOf(err)
}
