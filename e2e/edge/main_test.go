// Package edge tests what a running router does for a customer's port.
package edge

import (
	"os"
	"testing"

	"segue/internal/testkit/labtest"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }
