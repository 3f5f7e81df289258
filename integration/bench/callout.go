package main

import (
	"context"
	_ "embed" // for the query
	"fmt"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

// calloutQuery is a format for a serial number and a user.
//
//go:embed callout.xml
var calloutQuery string

// calloutRoute runs under the quota, since a callout names no hosts. One query
// in 20 is from the user who is over it; each of the others opens a ticket.
var calloutRoute = route{
	name: "GT4's callout", path: "/wsrf/services/AuthzService", contentType: "text/xml; charset=utf-8", policy: workload.Quota,
	bodies: func(caller int) func() ([]byte, bool, error) {
		turn, over := caller, workload.Opening().User
		return func() ([]byte, bool, error) {
			turn++
			serial := turn*callerCount + caller
			user := workload.User(serial % int(over))
			if turn%20 == 0 {
				user = over
			}
			return fmt.Appendf(nil, calloutQuery, serial, user), user == over, nil
		}
	},
	permit: []byte(`Decision="Permit"`), denial: []byte("DENY by CPUQuota"),
}

func calloutRow(ctx context.Context, s *suite) error { return s.compareRoute(ctx, calloutRoute) }
