package api

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"segue/mgmt/router"
)

func (s *server) addUpgrade() {
	answer(s, operation{id: "upgrade-forwarder", method: http.MethodPost, path: "/v1/forwarder/upgrade",
		summary: "Replace the forwarder with the installed program, under traffic"},
		func(c *gin.Context, _ *none) (router.Upgrade, error) {
			return s.Router.UpgradeForwarder(c.Request.Context())
		})
}
