package api

import (
	"context"
	"encoding/json"
	"net"
	"net/http"
	"strings"
	"testing"
)

func freeAddress(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// overTCP returns a rig whose requests need a token, and one for the same API over its Unix socket.
func overTCP(t *testing.T) (remote, local *rig) {
	address := freeAddress(t)
	return rigAt(t, address), newRig(t, Options{Addresses: []string{address}})
}

func rigAt(t *testing.T, address string) *rig {
	dial := func(context.Context, string, string) (net.Conn, error) { return net.Dial("tcp", address) }
	return &rig{t: t, client: &http.Client{Transport: &http.Transport{DialContext: dial}}}
}

// addUser returns the new user's token.
func (r *rig) addUser(name, role string) string {
	r.t.Helper()
	var issued IssuedToken
	got := r.expect(`POST /v1/users {"name": "`+name+`", "role": "`+role+`"}`, http.StatusCreated, name)
	r.must(json.Unmarshal([]byte(got.body), &issued))
	return issued.Token
}

func as(token string) []string { return []string{"Authorization", "Bearer " + token} }

func TestRolesAndWhoDidWhat(t *testing.T) {
	r, local := overTCP(t)
	reader, operator := as(local.addUser("noc", "read-only")), as(local.addUser("ops", "operator"))
	admin := as(local.addUser("chief", "admin"))

	r.expect("GET /v1/access", 200, `"name":"ops@127.0.0.1","admin":true,"role":"operator"`, operator...)
	r.expect("PUT /v1/vrfs/red {}", 403, "role operator", reader...)
	r.expect("PUT /v1/vrfs/red?comment=why {}", 200, "", operator...)
	r.expect("GET /v1/history", 200, `"author":"ops@127.0.0.1"`, reader...)
	for _, request := range []string{"GET /v1/users", "GET /v1/audit", `PUT /v1/users/ops {"role": "admin"}`} {
		r.expect(request, 403, "role admin", operator...)
	}
	r.expect(`POST /v1/users {"name": "noc", "role": "admin"}`, 409, "exists", admin...)
	r.expect(`POST /v1/users {"name": "a b", "role": "admin"}`, 422, `"field":"name"`, admin...)
	r.expect(`POST /v1/users/noc/tokens {"expires_in": "soon"}`, 422, `"field":"expires_in"`, admin...)
	r.expect(`POST /v1/users/noc/tokens {"name": "ci", "expires_in": "90d"}`, 201, `"expires":"2`, admin...)
	r.expect("POST /v1/users/noc/tokens", 201, `"name":"2"`, admin...)
	r.expect("DELETE /v1/users/ops/tokens/1", 200, "", admin...)
	local.expect("POST /v1/rollback/0", 200, `"changed":true`)
	r.expect("GET /v1/vrfs", 401, "", operator...)

	r.expect("GET /v1/audit?user=noc", 200, `"method":"PUT","path":"/v1/vrfs/red","status":403`, admin...)
	r.expect("GET /v1/audit?user=ops&since=1h", 200, `"revision":1,"summary":"create vrfs/red","comment":"why"`, admin...)
	r.expect("GET /v1/audit?user=chief", 200, `"summary":"revoke token 1 of ops"`, admin...)
	r.expect("GET /v1/audit?since=2999-01-01", 200, `"items":[]`, admin...)
	r.expect("GET /v1/audit?limit=1&after=3", 200, `of ops (operator)"}],"next":"2"`, admin...)
	shown := local.expect("GET /v1/audit", 200, "").body + local.expect("GET /v1/users", 200, "ci").body
	if strings.Contains(shown+local.logged(), strings.TrimPrefix(admin[1], "Bearer ")) {
		t.Error("a token is shown again")
	}
}
