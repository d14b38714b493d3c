//go:build interop

package interop

import (
	"context"
	"encoding/json"
	"net/http"
	"net/netip"

	"segue/internal/lab"
)

// segueRouter is `segue run`, which the test knows only through its API.
type segueRouter struct{ *lab.Router }

type object = map[string]any

func startSegue(ctx context.Context, network *lab.Lab) (segueRouter, error) {
	config, err := json.Marshal(segueConfig(setup{headend: encaps, transit: direct, service: endDT46}))
	if err != nil {
		return segueRouter{}, err
	}
	r, err := network.StartRouter(ctx, "segue", string(config))
	return segueRouter{r}, err
}

func (r segueRouter) configure(ctx context.Context, s setup) error {
	config, err := json.Marshal(segueConfig(s))
	if err == nil {
		_, err = r.Request(ctx, http.MethodPut, "/v1/config", string(config))
	}
	return err
}

func (r segueRouter) counters(ctx context.Context) (map[string]uint64, error) {
	answer, err := r.Request(ctx, http.MethodGet, "/v1/state/sids", "")
	if err != nil {
		return nil, err
	}
	var page struct {
		Items []struct {
			SID   netip.Prefix
			Bytes uint64
		}
	}
	err = json.Unmarshal(answer, &page)
	bytes := map[string]uint64{}
	for _, item := range page.Items {
		bytes[item.SID.Addr().String()] = item.Bytes
	}
	return bytes, err
}

func via(link, address string) []object { return []object{{"interface": link, "address": address}} }

func segueConfig(s setup) object {
	coreMTU, edgeMTU := s.mtus(segue)
	own, far := subnet(segue), subnet(linux)
	wire := object{"name": "wire", "device": "af_packet:wire"}
	interfaces := []object{wire, {"name": "edge", "device": "af_packet:edge", "mtu": edgeMTU, "vrf": "red",
		"addresses": []string{own.prefix(ipv4, gateway), own.prefix(ipv6, gateway)}}}
	for _, link := range []string{core, bypass} {
		// Frames that bypass the queue are hidden from wiretaps.
		interfaces = append(interfaces, object{"name": link, "device": "af_packet:" + link + ",qdisc_bypass=0", "mtu": coreMTU,
			"mac": segue.mac(link), "addresses": []string{segue.address(link) + "/64"}, "require_hmac": s.verifier == segue})
	}
	routes := []object{{"prefix": linux.locator(), "via": via(core, linux.address(core))}}
	if s.headend.isLayer2 {
		wire["policy"] = "far"
	} else {
		for _, f := range families {
			routes = append(routes, object{"prefix": far.prefix(f, 0), "vrf": "red", "policy": "far"})
		}
	}
	return object{
		"srv6":       object{"source": segue.source(), "hmac_keys": []object{{"id": hmacKeyID, "secret": hmacSecret}}},
		"vrfs":       []object{{"name": "red"}},
		"interfaces": interfaces,
		"routes":     routes,
		"locators":   []object{{"name": "main", "prefix": segue.locator(), "block_bits": 32, "function_bits": 16}},
		"sids":       segueSIDs(),
		"policies":   []object{seguePolicy(s), {"name": "bound", "paths": []object{{"segments": []string{linux.sid(unwrap)}}}}},
	}
}

func seguePolicy(s setup) object {
	path := s.path(segue)
	policy := object{"name": "far", "headend": s.headend.name, "paths": []object{{"segments": path.segments}}}
	if path.containers != nil {
		policy["compress"] = object{"flavor": "next-csid", "block_bits": 32}
	}
	if s.signer == segue {
		policy["hmac_key"] = hmacKeyID
	}
	return policy
}

func segueSIDs() (sids []object) {
	adjacency := via(bypass, linux.address(bypass))
	for f, sid := range map[function]object{
		end:     {"behavior": "End"},
		turn:    {"behavior": "End"},
		endX:    {"behavior": "End.X", "via": adjacency},
		endPSP:  {"behavior": "End", "flavors": []string{"psp"}},
		endB6:   {"behavior": "End.B6.Encaps", "policy": "bound"},
		uN:      {"behavior": "uN"},
		uA:      {"behavior": "uA", "via": adjacency},
		endDX2:  {"behavior": "End.DX2", "interface": "wire"},
		endDX4:  {"behavior": "End.DX4", "via": via("edge", subnet(segue).address(ipv4, customer))},
		endDX6:  {"behavior": "End.DX6", "via": via("edge", subnet(segue).address(ipv6, customer))},
		endDT4:  {"behavior": "End.DT4", "vrf": "red"},
		endDT6:  {"behavior": "End.DT6", "vrf": "red"},
		endDT46: {"behavior": "End.DT46", "vrf": "red"},
		unwrap:  {"behavior": "End.DT6", "vrf": "default"},
	} {
		sid["sid"] = segue.sidPrefix(f)
		sids = append(sids, sid)
	}
	return sids
}
