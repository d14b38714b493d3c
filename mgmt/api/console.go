package api

import (
	"github.com/gin-gonic/gin"

	"segue/mgmt/console"
)

// Access is what the sender of a request may do.
type Access struct {
	Name  string `json:"name" doc:"As in the audit log and the history."`
	Admin bool   `json:"admin" doc:"It may write, and see live packets."`
	Role  string `json:"role" enum:"read-only,operator,admin"`
}

func (s *server) addAccess() {
	answer(s, operation{id: "get-access", path: "/v1/access", summary: "Who the caller is, and whether it may write"},
		func(c *gin.Context, _ *none) (Access, error) {
			return Access{callerOf(c).name, mayOperate(c), string(callerOf(c).Role)}, nil
		})
}

// serveConsole needs no token, as the console's files are the same on every router.
func serveConsole(c *gin.Context) {
	c.Header("Connection", "close") // no stranger keeps one of the listener's places
	if console.Serve(c.Writer, c.Request) {
		c.Abort()
	} else {
		c.Header("Connection", "")
	}
}
