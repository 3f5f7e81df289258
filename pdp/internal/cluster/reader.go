package cluster

import (
	"bytes"
	"context"
	"fmt"
	"strconv"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// widestFetch is how many messages are asked for at once. At 1 MB each they stay
// under the 64 MB at which a server drops a slow client.
const widestFetch = 32

// reader hands on the journal's groups, whole and in order.
type reader struct {
	*journal
	// sequence and term are those of the last message that it has had.
	sequence uint64
	term     string
	take     func(first uint64, records [][]byte, place store.Place) error
	// parts is the beginning of a group. One that its leader did not finish is dropped.
	parts [][]byte
}

// takeError is one of take's, as against one of NATS.
type takeError struct{ error }

func (e takeError) Unwrap() error { return e.error }

func (r *reader) place() store.Place {
	return store.Place{Journal: r.identity, Sequence: r.sequence, Term: r.term}
}

func (r *reader) next(ctx context.Context, g *pb.Group) error {
	if g.GetTerm() != r.term { // within a term each message names the one before
		if err := r.confirm(ctx, r.place()); err != nil {
			return err
		}
	}
	if int(g.GetPart()) > len(r.parts) {
		return fmt.Errorf("message %d of the stream is a part of a group whose beginning is missing", r.sequence+1)
	}
	if r.parts = append(r.parts[:g.GetPart()], g.GetData()); !g.GetMore() && len(g.GetData()) > 0 {
		var group pb.BackupPart
		if err := proto.Unmarshal(bytes.Join(r.parts, nil), &group); err != nil {
			return fmt.Errorf("read message %d of the stream: %w", r.sequence+1, err)
		}
		if err := r.take(g.GetFirst(), group.GetRecords(), store.Place{Journal: r.identity, Sequence: r.sequence + 1, Term: g.GetTerm()}); err != nil {
			return takeError{err}
		}
		r.parts = nil
	}
	r.sequence, r.term = r.sequence+1, g.GetTerm()
	return nil
}

// hear takes a message that the stream has republished, which may be any later one.
func (r *reader) hear(ctx context.Context, message *nats.Msg) error {
	switch sequence, _ := strconv.ParseUint(message.Header.Get(jetstream.SequenceHeader), 10, 64); {
	case sequence <= r.sequence:
		return nil
	case sequence > r.sequence+1:
		return r.fetch(ctx)
	default:
		g, err := decode(sequence, message.Data)
		if err != nil {
			return err
		}
		return r.next(ctx, g)
	}
}

// fetch reads until a message is not there. That replica may lag, or be trimmed.
func (r *reader) fetch(ctx context.Context) error {
	for width := 1; ; width = min(2*width, widestFetch) {
		groups, errs := make([]*pb.Group, width), make([]error, width)
		var gets sync.WaitGroup
		for i := range width {
			gets.Go(func() { groups[i], errs[i] = r.get(ctx, r.sequence+1+uint64(i)) })
		}
		gets.Wait()
		for i, g := range groups {
			if g == nil {
				return errs[i]
			}
			if err := r.next(ctx, g); err != nil {
				return err
			}
		}
	}
}

// catchUp reads at least what the stream has now.
func (r *reader) catchUp(ctx context.Context) error {
	for end, asked := uint64(0), false; ctx.Err() == nil; pause(ctx, lookPeriod/10) {
		last, err := r.check(ctx, r.place())
		if err == nil && r.sequence < last {
			err = r.fetch(ctx)
		}
		if !asked {
			end, asked = last, true
		}
		if err != nil || r.sequence >= end {
			return err
		}
	}
	return ctx.Err()
}
