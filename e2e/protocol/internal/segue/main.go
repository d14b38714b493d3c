// Command segue is the program with one more protocol, for tests.
package main

import (
	"os"

	"segue/app"
	"segue/e2e/protocol/internal/beacon"
	"segue/internal/routing/protocol"
)

func main() {
	protocol.Register(beacon.Definition())
	os.Exit(app.Main())
}
