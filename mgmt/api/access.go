package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"log/slog"
	"net"
	"net/http"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/gin-gonic/gin"
	"golang.org/x/sys/unix"
)

// tokens holds digests, which compare in a time that tells nothing of a token's length either.
type tokens struct{ admin, readOnly [sha256.Size]byte }

// caller is who sent a request. The zero value has no rights.
type caller struct {
	name        string
	read, write bool
}

// Keys of a request's gin.Context, and of its connection's context.
type (
	callerKey  struct{}
	auditedKey struct{}
	resultKey  struct{}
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
	return context.WithValue(ctx, callerKey{}, caller{name: "unix:" + name, read: true, write: true})
}

func (t tokens) identify(request *http.Request) caller {
	scheme, token, _ := strings.Cut(request.Header.Get("Authorization"), " ")
	digest := sha256.Sum256([]byte(strings.TrimSpace(token)))
	isAdmin, isReader := subtle.ConstantTimeCompare(digest[:], t.admin[:]) == 1, subtle.ConstantTimeCompare(digest[:], t.readOnly[:]) == 1
	from, _, _ := net.SplitHostPort(request.RemoteAddr)
	switch {
	case !strings.EqualFold(scheme, "Bearer"):
	case isReader:
		return caller{name: "read-only@" + from, read: true}
	case isAdmin:
		return caller{name: "admin@" + from, read: true, write: true}
	}
	return caller{name: "unknown@" + from}
}

func (s *server) authenticate(c *gin.Context) {
	who, local := c.Request.Context().Value(callerKey{}).(caller)
	if !local {
		who = s.tokens.identify(c.Request)
	}
	if c.Set(callerKey{}, who); who.read {
		return
	}
	c.Header("Connection", "close") // no stranger keeps one of the listener's places
	if c.Request.Method != http.MethodGet || c.Request.URL.Path != healthPath {
		c.Header("Allow", "")
		c.Header("WWW-Authenticate", `Bearer realm="segue"`)
		refuse(c, problem(http.StatusUnauthorized, "a valid bearer token is needed; the router's state directory holds %s and %s", AdminTokenFile, readOnlyTokenFile))
	}
}

func callerOf(c *gin.Context) caller {
	value, _ := c.Get(callerKey{})
	who, _ := value.(caller)
	return who
}

func authorize(c *gin.Context, adminOnly bool) *Problem {
	if !adminOnly {
		return nil
	}
	if c.Set(auditedKey{}, true); !callerOf(c).write {
		return problem(http.StatusForbidden, "this needs the admin token")
	}
	return nil
}

// audit logs each request that needs the admin's rights, whatever the log's level,
// and at most one a second of those that have no valid token.
func (s *server) audit(c *gin.Context) {
	const longestPath = 256
	began := time.Now()
	c.Next()
	_, audited := c.Get(auditedKey{})
	status := c.Writer.Status()
	if !audited && (status != http.StatusUnauthorized || s.lastRefusal.Swap(began.Unix()) == began.Unix()) {
		return
	}
	path, took := c.Request.URL.Path, time.Since(began)
	line := slog.NewRecord(time.Now(), slog.LevelInfo, "audit", 0)
	line.Add("who", callerOf(c).name, "method", c.Request.Method, "path", path[:min(len(path), longestPath)], "status", status, "took", took)
	if value, wrote := c.Get(resultKey{}); wrote {
		if result := value.(*WriteResult); result != nil {
			line.Add("revision", result.Revision, "dry_run", result.DryRun, "summary", result.Summary)
		}
		s.metrics.CountWrite(status, took)
	}
	_ = s.Log.Handler().Handle(context.Background(), line)
}
