// Package demo holds the configurations of the routers of `segue demo`. It imports only the standard library.
package demo

import "embed"

// Files holds pe1.yaml, p.yaml and pe2.yaml.
//
//go:embed *.yaml
var Files embed.FS
