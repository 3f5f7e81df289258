package monitor

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

const epoch = xspl.Time(1_800_000_000e9)

// rig is a monitor with a journal of encoded records, from which it can restart.
type rig struct {
	testing.TB
	*Monitor
	memory  *Memory
	records [][]byte
	// checkpoint covers the first covered records.
	checkpoint []byte
	covered    int
}

func newRig(t testing.TB, settings pdp.Settings, observe func(*Record)) *rig {
	r := &rig{TB: t}
	r.memory = NewMemory(func(record *Record) {
		encoded, err := record.MarshalBinary()
		r.must(err)
		r.records = append(r.records, encoded)
		observe(r.read(encoded))
	})
	r.Monitor = New(settings, r.memory)
	r.now = epoch
	return r
}

func (r *rig) must(err error) {
	if r.Helper(); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) read(encoded []byte) *Record {
	record := new(Record)
	r.must(record.UnmarshalBinary(encoded))
	return record
}

func compile(t testing.TB, text string) (*catalog.Catalog, *policy.Program) {
	files := []pdp.File{{Name: "p.xspl", Text: text}}
	program, diagnostics := check.Files(files...)
	if program == nil {
		t.Fatalf("%s\n%s", text, diagnostics)
	}
	c := new(catalog.Catalog).Next("", "")
	c.ReadFolder(files)
	return c, program
}

func (r *rig) prepare(text string) *Deployment {
	files, program := compile(r, text)
	d := NewDeployment(files, program, r.settings)
	if r.Expect(d) {
		for _, encoded := range r.records {
			if record := r.read(encoded); record.Recorded != nil {
				d.Fill(record.Recorded)
			}
		}
	}
	return d
}

func (r *rig) deploy(text string) { r.Deploy(r.now, r.prepare(text)) }

func (r *rig) saveCheckpoint() {
	var err error
	r.checkpoint, err = proto.Marshal(r.Checkpoint())
	r.must(err)
	r.covered = len(r.records)
}

func (r *rig) restart(now xspl.Time) {
	r.Monitor = New(r.settings, r.memory)
	if r.checkpoint != nil {
		var c pb.Checkpoint
		r.must(proto.Unmarshal(r.checkpoint, &c))
		r.must(r.Restore(&c))
	}
	for _, encoded := range r.records[r.covered:] {
		r.Apply(r.read(encoded))
	}
	if r.Behind() {
		r.Adopt(r.prepare(r.catalog.Files[0].Text.Bytes))
	}
	r.Resume(now)
}

// runUntil fires each timer at the time that it is due.
func (r *rig) runUntil(end xspl.Time) {
	for r.NextDue() <= end {
		r.Fire(r.NextDue())
	}
	r.Fire(end)
}
