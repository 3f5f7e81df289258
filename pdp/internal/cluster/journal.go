package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"strconv"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// format is the version of the stream's messages and the records in them.
const format = 1

// The stream's metadata.
const (
	keyFormat   = "heimdall.format"
	keyIdentity = "heimdall.identity"
	// keyLoading is there until a store has been moved in whole.
	keyLoading = "heimdall.loading"
)

// journal is a domain's stream.
type journal struct {
	*bus
	stream   jetstream.Stream
	identity string
}

// own returns a subject that no other stream of the same name has had.
func (j *journal) own(kind string) string { return j.subject(kind + "." + j.identity) }

func (b *bus) createJournal(ctx context.Context, metadata map[string]string) (jetstream.Stream, error) {
	j := &journal{bus: b, identity: rand.Text()}
	config := jetstream.StreamConfig{
		Name: b.name(), Description: "Heimdall's journal", Subjects: []string{j.own("journal")},
		Storage: jetstream.FileStorage, Replicas: b.config.Replicas, Discard: jetstream.DiscardNew, DenyDelete: true,
		// With these two a node needs no consumer, whose making takes a quorum of its own.
		AllowDirect: true, RePublish: &jetstream.RePublish{Source: j.own("journal"), Destination: j.own("committed")},
		Metadata: map[string]string{keyFormat: strconv.Itoa(format), keyIdentity: j.identity},
	}
	maps.Copy(config.Metadata, metadata)
	return within(ctx, setUpTimeout, func(ctx context.Context) (jetstream.Stream, error) { return b.js.CreateStream(ctx, config) })
}

func (b *bus) findJournal(ctx context.Context) (jetstream.Stream, error) {
	return within(ctx, callTimeout, func(ctx context.Context) (jetstream.Stream, error) { return b.js.Stream(ctx, b.name()) })
}

// openJournal opens the stream, and with create makes it if there is none.
func (b *bus) openJournal(ctx context.Context, create bool) (*journal, error) {
	stream, err := b.findJournal(ctx)
	if errors.Is(err, jetstream.ErrStreamNotFound) && create {
		if stream, err = b.createJournal(ctx, nil); errors.Is(err, jetstream.ErrStreamNameAlreadyInUse) {
			stream, err = b.findJournal(ctx) // another node was quicker
		}
	}
	if err != nil {
		return nil, b.explain("open the stream "+b.name(), err)
	}
	switch metadata := stream.CachedInfo().Config.Metadata; {
	case metadata[keyIdentity] == "":
		return nil, fmt.Errorf("the stream %s is not Heimdall's, or NATS is older than 2.10", b.name())
	case metadata[keyFormat] != strconv.Itoa(format):
		return nil, fmt.Errorf("the stream %s has format %s, and this release reads format %d", b.name(), metadata[keyFormat], format)
	case metadata[keyLoading] != "":
		return nil, fmt.Errorf("heimdall cluster join has not finished filling the stream %s", b.name())
	default:
		return &journal{b, stream, metadata[keyIdentity]}, nil
	}
}

// extent returns the stream's state as its leader has it.
func (j *journal) extent(ctx context.Context) (jetstream.StreamState, error) {
	stream, err := j.findJournal(ctx) // Info would change what others read
	if err != nil {
		return jetstream.StreamState{}, j.explain("look at the stream "+j.name(), err)
	}
	info := stream.CachedInfo()
	if info.Config.Metadata[keyIdentity] != j.identity {
		return info.State, errReplaced
	}
	if info.Cluster != nil && info.Config.Replicas > 1 && info.Cluster.Leader == "" {
		return info.State, j.explain("look at the stream "+j.name(), context.DeadlineExceeded)
	}
	return info.State, nil
}

var (
	errReplaced = errors.New("the stream is not the one that this node's store is a copy of; " +
		"give the right --nats and --domain, or keep the store with heimdall cluster leave")
	errNoStream = errors.New("there is none, so it was deleted or never made; " +
		"give the right --nats and --domain, or keep a node's store with heimdall cluster leave")
	// errTrimmed means that a copy can only be made anew.
	errTrimmed = errors.New("the stream has been trimmed past this node's copy")
)

// check returns the stream's last sequence, or why a copy cannot follow it from its place.
func (j *journal) check(ctx context.Context, place store.Place) (last uint64, err error) {
	if place.Journal != j.identity {
		return 0, errReplaced
	}
	switch state, err := j.extent(ctx); {
	case err != nil:
		return 0, err
	case state.LastSeq < place.Sequence:
		return 0, j.lost("it ends at %d, and this node has had %d", state.LastSeq, place.Sequence)
	case state.FirstSeq > place.Sequence+1:
		return 0, errTrimmed
	default:
		return state.LastSeq, j.confirm(ctx, place)
	}
}

// confirm fails if the stream has lost the message at a place, and grown again.
func (j *journal) confirm(ctx context.Context, place store.Place) error {
	if place.Term == "" {
		return nil
	}
	g, err := j.get(ctx, place.Sequence)
	if g != nil && g.GetTerm() != place.Term {
		return j.lost("its message %d is not the one that this node has had", place.Sequence)
	}
	return err
}

func (j *journal) lost(format string, args ...any) error {
	return fmt.Errorf("the stream %s has lost messages: %s; was it purged, or sync_interval not always? "+
		"Keep the fullest store with heimdall cluster leave, and join a new domain with it", j.name(), fmt.Sprintf(format, args...))
}

// get returns a message, or nil if the replica that answers does not have it.
func (j *journal) get(ctx context.Context, sequence uint64) (*pb.Group, error) {
	message, err := within(ctx, callTimeout, func(ctx context.Context) (*jetstream.RawStreamMsg, error) { return j.stream.GetMsg(ctx, sequence) })
	if errors.Is(err, jetstream.ErrMsgNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, j.explain("read the journal", err)
	}
	if message.Subject != j.own("journal") {
		return nil, errReplaced
	}
	return decode(sequence, message.Data)
}

func decode(sequence uint64, data []byte) (*pb.Group, error) {
	g := new(pb.Group)
	if err := proto.Unmarshal(data, g); err != nil || g.GetTerm() == "" {
		return nil, errors.Join(fmt.Errorf("message %d of the stream is not Heimdall's", sequence), err)
	}
	return g, nil
}
