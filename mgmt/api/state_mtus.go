package api

import (
	"net/http"

	"github.com/gin-gonic/gin"

	"segue/routing"
)

// ForgottenMTUs is the answer to forgetting the learned MTUs.
type ForgottenMTUs struct {
	Forgotten int `json:"forgotten"`
}

func (s *server) addMTUs() {
	const path = "/v1/state/mtus"
	answer(s, operation{id: "list-mtus", path: path, summary: "The MTUs that tunnels have learned"},
		func(_ *gin.Context, paging *Paging) (Page[routing.TunnelMTUState], error) {
			return scan(s, *paging, (*routing.Tables).TunnelMTUs, nil)
		})
	answer(s, operation{id: "forget-mtus", method: http.MethodDelete, path: path, summary: "Forget the learned MTUs"},
		func(*gin.Context, *none) (ForgottenMTUs, error) {
			return fromTables(s, func(t *routing.Tables) (ForgottenMTUs, error) {
				answer := ForgottenMTUs{t.MTUCounts().Entries}
				return answer, t.ForgetMTUs()
			})
		})
}
