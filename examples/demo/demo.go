// Package demo holds the configurations of the routers of `segue demo`. It imports only the standard library.
package demo

import "embed"

// Files holds the routers of the live demo, which run OSPF and BGP, in ospf/. Replay runs no
// protocol, so pe1.yaml, p.yaml and pe2.yaml give it the same VPN with static routes.
//
//go:embed *.yaml ospf/*.yaml
var Files embed.FS
