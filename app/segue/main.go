// Command segue is the router, its tools and its command-line client.
package main

import (
	"os"

	"segue/app"
)

func main() { os.Exit(app.Main()) }
