package archive_test

import (
	"bytes"
	"cmp"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	epoch = time.Date(2026, 1, 5, 8, 0, 0, 0, time.UTC)
)

func check(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	if t.Helper(); err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want an error with %q", err, text)
	}
}

// site makes a history in a data folder, on a clock of its own.
type site struct {
	t       *testing.T
	data    string
	store   *store.Store
	monitor *monitor.Monitor
	now     xspl.Time
}

func newSite(t *testing.T, brake pdp.Rate) *site {
	s := &site{t: t, data: t.TempDir(), now: xspl.TimeOf(epoch)}
	s.open()
	settings := pdp.DefaultSettings()
	settings.Brake = brake
	s.monitor = monitor.New(settings, s)
	return s
}

func (s *site) Append(r *monitor.Record)                             { s.store.Append(r) }
func (s *site) Ended(job string) (bool, error)                       { return s.store.Ended(job) }
func (s *site) Receipt(k monitor.Key) (monitor.Receipt, bool, error) { return s.store.Receipt(k) }

func (s *site) open() {
	var err error
	s.store, err = store.Open(s.t.Context(), store.Dir(s.data), quiet)
	check(s.t, err)
	s.store.SetChunkRecords(16)
}

func (s *site) close() { check(s.t, s.store.Close()) }
func (s *site) flush() { check(s.t, s.store.Flush().Wait()) }

func (s *site) deploy(text string) {
	s.t.Helper()
	old := cmp.Or(s.monitor.Catalog(), &catalog.Catalog{})
	next := old.Next(admin.FolderAuthor, "")
	next.ReadFolder([]pdp.File{{Name: "site.xspl", Text: text}})
	program, diagnostics := repository.Check(next.Sources())
	if program == nil {
		s.t.Fatal(diagnostics.Err())
	}
	next.Settle(old, program)
	d := monitor.NewDeployment(next, program, pdp.DefaultSettings())
	if s.flush(); s.monitor.Expect(d) {
		check(s.t, s.store.Read(s.t.Context(), s.monitor.Horizon().Record, s.store.Records(), func(r *monitor.Record) {
			if r.Recorded != nil {
				d.Fill(r.Recorded)
			}
		}))
	}
	s.monitor.Deploy(s.now, d)
}

func event(t *testing.T, members string) xspl.Event {
	t.Helper()
	e, err := xspl.ParseEvent([]byte("{" + strings.ReplaceAll(members, "'", `"`) + "}"))
	check(t, err)
	return e
}

// send takes an event's members in JSON, with single quotes, a second after the last.
func (s *site) send(members string, options ...func(*pdp.Input)) pdp.Answer {
	s.t.Helper()
	in := pdp.Input{Event: event(s.t, members), Source: "gram"}
	for _, set := range options {
		set(&in)
	}
	s.pass(time.Second)
	answer, err := s.monitor.Handle(s.now, in)
	check(s.t, err)
	s.store.EndStep()
	return answer
}

func binding(ticket pdp.Answer) func(*pdp.Input) {
	return func(in *pdp.Input) { in.Ticket = ticket.Job }
}

func (s *site) pass(d time.Duration) {
	s.now = s.now.Add(d)
	for due := s.monitor.NextDue(); due <= s.now; due = s.monitor.NextDue() {
		s.monitor.Fire(due)
		s.store.EndStep()
	}
}

func (s *site) report(action uint64, status pdp.ActionStatus) {
	check(s.t, s.monitor.Report(s.now, pdp.Result{Action: action, Status: status, Detail: "as the container says"}))
}

func (s *site) save(name store.Checkpoint) {
	c := s.monitor.Checkpoint()
	c.Records = s.store.Records()
	s.flush()
	_, err := s.store.SaveCheckpoint(name, c)
	check(s.t, err)
}

// trim erases the records before one, of which at is the time.
func (s *site) trim(first uint64, at xspl.Time) {
	s.monitor.MoveHorizon(s.now, monitor.Horizon{Record: first, Time: at})
	s.save(store.Base)
	check(s.t, s.store.Trim(s.t.Context(), first))
}

func backupOf(t *testing.T, data string) []byte {
	t.Helper()
	var backup bytes.Buffer
	check(t, archive.Backup(t.Context(), data, &backup, quiet))
	return backup.Bytes()
}

func exportOf(t *testing.T, x archive.Export, data string) string {
	t.Helper()
	var text strings.Builder
	check(t, x.Store(t.Context(), &text, data, quiet))
	return text.String()
}
