// Command spool-adapter is a complete adapter for a toy scheduler, to start yours from.
//
// The scheduler lives in a folder, and calls each run JOB.ATTEMPT:
//
//	log               a JSON line for each thing that happens to a run; it only grows
//	queue/RUN         is there from before a run's first line until after its last
//	orders/RUN.ORDER  is ours to write, and holds a message for the run's user
//
// It starts no run without the order allow, or with hold. It removes one that
// has the order refuse or remove.
package main

import (
	"log"
	"os"

	"github.com/heimdall-pdp/heimdall/adapters/plugin"
)

func main() {
	adapter, err := open(os.Args[1:])
	if err == nil {
		err = plugin.Serve(adapter)
	}
	if err != nil {
		log.Fatal(err)
	}
}
