// Package interop tests Segue against Linux's own SRv6, in a QEMU guest at the other end
// of live links. The tests are behind the build tag "interop": `make interop` runs them,
// and docs/interop.md says what they show. They may import internal packages.
package interop
