package examples

import "testing"

// The tests of e2e/bgp run this example.
func TestTheBGPPageShowsItsRouter(t *testing.T) { showFile(t, "bgp", "bgp/pe1.yaml") }
