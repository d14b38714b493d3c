package config

import (
	"segue/internal/model/ipfix"
	"segue/internal/model/section"
	"segue/internal/routing/isis"
)

// These sections ship with the router, so a program that imports only this package must read them too.
func init() {
	section.Register(isis.Defined.Untyped())
	section.Register(ipfix.Defined.Untyped())
}
