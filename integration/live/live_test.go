//go:build live

// Package live_test runs the heimdall binary against programs that we did not
// write. make test-live installs them; one that is missing fails its test.
package live_test

import (
	"log"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

func TestMain(m *testing.M) {
	if err := rig.Main(m); err != nil {
		log.Fatal(err)
	}
}
