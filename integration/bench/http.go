package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/load"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

// route is one of the server's ways in.
type route struct {
	name, path, contentType string
	policy                  workload.Case
	// bodies returns what the i-th caller sends, and whether that must be refused.
	bodies func(i int) func() (body []byte, refused bool, err error)
	// permit and denial are what the two answers contain.
	permit, denial []byte
	target         report.Bound
}

var eventsRoute = route{
	name: "/v1/events", path: "/v1/events", contentType: "application/json", policy: workload.FairUsage,
	bodies: func(i int) func() ([]byte, bool, error) {
		events := callerEvents(i)
		return func() ([]byte, bool, error) {
			e := events.Next()
			body, err := e.Live().MarshalJSON()
			return body, e.Unfair, err
		}
	},
	permit: []byte(`"permitted":true`), denial: []byte(`"decision":"DENY"`), target: report.AtLeast(0.4),
}

func eventsRow(ctx context.Context, s *suite) error { return s.compareRoute(ctx, eventsRoute) }

// compareRoute sends the same requests to heimdall serve and to an empty handler.
func (s *suite) compareRoute(ctx context.Context, r route) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	binary, err := s.binary()
	if err != nil {
		return err
	}
	server, err := binary.Serve(ctx, s.dir, r.policy)
	if err != nil {
		return err
	}
	defer server.Stop()
	if err := sendOpening(server); err != nil {
		return err
	}
	empty, err := product.StartEmpty(ctx, s.dir)
	if err != nil {
		return err
	}
	defer empty.Stop()
	empty.Token = server.Token

	ours, err := r.callers(ctx, 0, r.verdict, server)
	if err != nil {
		return err
	}
	theirs, err := r.callers(ctx, 0, nil, empty)
	if err != nil {
		return err
	}
	samples, err := measure.Interleave(ctx, s.rounds, load.Bursts(ours, s.burst), load.Bursts(theirs, s.burst))
	if err != nil {
		return err
	}
	s.Compare(report.Comparison{
		Name: r.name + ", durable, 64 callers, against an empty net/http handler",
		A:    report.Rate(measure.Median(samples[0], load.Sample.Rate)), B: report.Rate(measure.Median(samples[1], load.Sample.Rate)), Target: r.target,
	})
	s.addLoad(r.name, samples[0])
	s.addLoad("an empty handler, sent the same as "+r.name, samples[1])
	return nil
}

func (r route) verdict(answer []byte) (permitted bool, err error) {
	if permitted = bytes.Contains(answer, r.permit); !permitted && !bytes.Contains(answer, r.denial) {
		err = fmt.Errorf("no verdict in %s", answer)
	}
	return permitted, err
}

// callers keep a connection each until ctx ends, to the servers in turn. Their
// numbers begin at first. A server that decides nothing has no verdict to read.
func (r route) callers(ctx context.Context, first int, verdict func([]byte) (bool, error), servers ...product.Server) ([]load.Caller, error) {
	callers := make([]load.Caller, callerCount)
	for i := range callers {
		server := servers[i%len(servers)]
		conn, err := load.Dial(server.Address)
		if err != nil {
			return nil, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		next := r.bodies(first + i)
		callers[i] = func() (load.Call, error) {
			body, refused, err := next()
			request := load.Post(r.path, r.contentType, server.Token, body)
			return load.Call{Refused: refused, Send: func() (bool, error) {
				answer, err := conn.Do(request)
				if err != nil || verdict == nil {
					return !refused, err
				}
				return verdict(answer)
			}}, err
		}
	}
	return callers, nil
}

func sendOpening(server product.Server) error {
	body, err := workload.Opening().Live().MarshalJSON()
	if err != nil {
		return err
	}
	conn, err := load.Dial(server.Address)
	if err != nil {
		return err
	}
	_, err = conn.Do(load.Post(eventsRoute.path, eventsRoute.contentType, server.Token, body))
	return errors.Join(err, conn.Close())
}
