package api

import (
	"testing"
)

func TestListsInsideSectionsAreCollections(t *testing.T) {
	r := newRig(t, Options{})
	r.expect("PUT /v1/config {interfaces: [{name: lo, device: loopback}], ospf: {router_id: 1.1.1.1}}", 200, "")
	r.expect("PATCH /v1/bgp {as: 1, router_id: 1.1.1.1}", 200, "replace bgp", "Content-Type", mergePatchType)
	const peer = "/v1/bgp/peers/default/10.0.0.2"
	if got := r.expect("POST /v1/bgp/peers {address: 10.0.0.2, as: 2, password: p}", 201, ""); got.header.Get("Location") != peer {
		t.Errorf("it is at %s", got.header.Get("Location"))
	}
	r.expect("POST /v1/bgp/peers {address: 10.0.0.2, as: 2, password: p}", 200, `"changed":false`)
	r.expect("POST /v1/bgp/peers {address: 10.0.0.2, as: 3}", 409, "already exists")
	r.expect("POST /v1/bgp/peers {as: 3}", 422, "address: is required")
	r.expect("PUT "+peer+" "+r.expect("GET "+peer, 200, `"md5":true`).body, 200, `"changed":false`)
	r.expect("PUT /v1/bgp/peers/default/10.0.0.1 {as: 2}", 200, "create bgp/peers/default/10.0.0.1")
	r.expect("PUT "+peer+" {address: 10.0.0.3, as: 2}", 422, "the key must stay")
	r.expect("GET /v1/bgp/peers?limit=1", 200, `"next":"default/10.0.0.1"`)
	r.expect("GET /v1/bgp/peers?after=default/10.0.0.1&as=2", 200, `{"items":[{"address":"10.0.0.2"`)
	r.expect("GET /v1/bgp/peers?vrf=red", 404, `there is no vrf \"red\"`)

	r.expect("PATCH "+peer+" {hold_time: 30}", 200, `"fields":[{"field":"hold_time","before":90,"after":30}]`)
	r.expect("PATCH "+peer+" {as: 2,\n source: 10.0.0.2}", 422, `{"line":2,"field":"source"`)
	r.expect("PATCH "+peer+" {hold_time: 20}", 412, "", "If-Match", `"1"`)
	r.expect("PATCH "+peer+" null", 422, "the document is empty")
	r.expect("PATCH "+peer, 422, "the document is empty")
	r.expect("PATCH "+peer+" [1]", 422, "must be a set of fields")
	r.expect("PATCH /v1/bgp/peers/default/10.0.0.9 {as: 2}", 404, "")
	r.expect("PATCH /v1/interfaces/absent {mtu: 1400}", 404, "")
	r.expect("PATCH /v1/interfaces/lo {description: x}", 200, "replace interfaces/lo")
	r.expect("DELETE "+peer, 200, "delete bgp/peers/default/10.0.0.2")
	r.expect("DELETE "+peer, 404, "")
	r.expect("GET "+peer, 404, "")

	r.expect("POST /v1/ospf/areas/0/interfaces {name: lo}", 404, "there is no ospf/areas/0.0.0.0")
	r.expect("PUT /v1/ospf/areas/0/interfaces/lo {cost: 3}", 200, "create ospf/areas/0.0.0.0")
	r.expect("GET /v1/ospf/areas/0.0.0.0/interfaces/lo", 200, `"cost":3`)
	r.expect("GET /v1/config?revision=2&path=bgp&format=yaml", 200, "as: 1\nrouter_id: 1.1.1.1\n")
	r.expect(`POST /v1/edit {"edits": [{"action": "set", "path": "vrfs/a", "txet": "1"}]}`, 422, "the body must be")
	r.expect(`POST /v1/edit {"edits": [{"action": "add", "path": "vrfs/a"}]}`, 422, "is no action")
}
