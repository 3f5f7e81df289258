package archive_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dgraph-io/badger/v4"
	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

func read(t *testing.T, name string) []byte {
	t.Helper()
	content, err := os.ReadFile(name)
	check(t, err)
	return content
}

// unpack returns a new data folder with a committed store, such as format1/whole.
func unpack(t *testing.T, name string) string {
	t.Helper()
	data := t.TempDir()
	check(t, os.Mkdir(store.Dir(data), 0o700))
	plain, err := gzip.NewReader(bytes.NewReader(read(t, "testdata/"+name+".tar.gz")))
	check(t, err)
	for files := tar.NewReader(plain); ; {
		header, err := files.Next()
		if errors.Is(err, io.EOF) {
			return data
		}
		if check(t, err); header.Typeflag == tar.TypeReg {
			content, err := io.ReadAll(files)
			check(t, errors.Join(err, os.WriteFile(filepath.Join(store.Dir(data), filepath.Base(header.Name)), content, 0o600)))
		}
	}
}

// follow opens a store with its clock at the last record, and fails on any complaint.
func follow(t *testing.T, data string) *engine.Engine {
	t.Helper()
	var complaints strings.Builder
	log := slog.New(slog.NewTextHandler(&complaints, &slog.HandlerOptions{Level: slog.LevelWarn}))
	s, err := store.Open(t.Context(), store.Dir(data), log)
	check(t, err)
	e, err := engine.Follower(t.Context(), s, pdp.DefaultSettings(), log)
	if check(t, err); complaints.Len() > 0 {
		t.Errorf("the start logs: %s", &complaints)
	}
	return e
}

// otherEvents are what the patterns read besides jobs.
var otherEvents = []string{
	`'action':'Read_Data','dataset':'bank-a'`, `'action':'Transfer','bytes':6000000000`, `'action':'Published','dataset':'run1'`,
	`'action':'Read_Data','dataset':'run2'`, `'action':'Read_Data','dataset':'bank-b'`, `'action':'Validated','executable':'/bin/plot'`,
}

// answersOf asks a store for facts and figures, but for no wording.
func answersOf(t *testing.T, data string) string {
	t.Helper()
	e, ctx := follow(t, data), t.Context()
	defer func() { check(t, e.Close()) }()
	var out strings.Builder
	say := func(words ...any) { fmt.Fprintln(&out, words...) }
	status, err := e.Status()
	check(t, err)
	say("events", status.Events, "instances", status.Instances, "version", status.Version, "horizon", status.Horizon.Unix(), "policies", status.Policies)
	for version := range status.Version {
		file, err := admin.Get.Do(ctx, e, admin.FileQuery{Name: "site.xspl", Version: version + 1})
		check(t, err)
		say("version", file.Version, "has bytes:", len(file.Text))
	}
	jobs, err := e.Jobs("gram")
	check(t, err)
	say("position", jobs.Position+".")
	for _, j := range jobs.Open {
		say("open", j.Submission.Job(), j.Submission.User(), "started", j.Started, "ticket", j.Ticket)
	}
	tokens, err := admin.Tokens.Do(ctx, e, admin.None{})
	check(t, err)
	for _, token := range tokens {
		say("token", token.Name, token.Role)
	}
	actions, err := admin.Actions.Do(ctx, e, admin.Filter{})
	check(t, err)
	for _, a := range actions.Actions {
		say("action", a.ID, a.Kind, a.Status)
	}
	for _, user := range []string{"ana", "bo", "cy"} {
		decisions, err := admin.Decisions.Do(ctx, e, admin.Filter{User: user})
		check(t, err)
		infractions, err := admin.Infractions.Do(ctx, e, admin.Filter{User: user})
		check(t, err)
		say(user, "has decisions:", len(decisions.Decisions), "infractions:", len(infractions.Infractions))
		usage, err := e.Usage(ctx, pdp.UsageQuery{User: user})
		check(t, err)
		for _, standing := range usage.Standings {
			for _, q := range standing.Quotas {
				say(user, standing.Request.Action(), q.Policy, "has used", q.Used)
			}
		}
	}
	for _, members := range []string{
		`'action':'Submit_Job','job':'new'`, `'action':'Submit_Job','job':'a1'`, `'action':'Submit_Job','job':'j20'`,
		`'action':'Submit_Job','job':'a1','cpus':8,'id':'s-a1'`, `'action':'Borrow','licence':'cad'`,
		`'action':'Read_Data','dataset':'bank-a'`, `'action':'Read_Data','dataset':'bank-b'`, `'action':'Transfer','bytes':3000000000`,
		`'action':'Transfer','bytes':5000000000`, `'action':'Submit_Job','job':'new','executable':'/bin/sim'`,
	} {
		replies, wait := e.Handle([]pdp.Input{{Event: event(t, members+`,'user':'ana'`), Source: "gram", DryRun: true}})
		if check(t, wait()); replies[0].Err != nil {
			say(members, "is a conflict:", errors.Is(replies[0].Err, pdp.ErrConflict))
		} else {
			say(members, "gets", replies[0].Answer.Decision)
		}
	}
	return out.String()
}

// Every release must pass this with the files as they are. If a change to the PIP or
// to a pattern fails it, a site that has retention could not start after upgrading.
func TestStoresOfEveryFormatOpenWhole(t *testing.T) {
	for _, name := range []string{"format1/whole", "format1/trimmed"} {
		for way, prepare := range map[string]func(*testing.T) string{
			"as it is": func(t *testing.T) string { return unpack(t, name) },
			"without its checkpoint": func(t *testing.T) string {
				data := unpack(t, name)
				check(t, os.Remove(filepath.Join(store.Dir(data), string(store.Latest))))
				return data
			},
			"from its backup": func(t *testing.T) string {
				data := t.TempDir()
				_, err := archive.Restore(t.Context(), data, bytes.NewReader(read(t, "testdata/"+name+".backup")), quiet)
				check(t, err)
				return data
			},
		} {
			t.Run(name+" "+way, func(t *testing.T) {
				data := prepare(t)
				ofStore, err := archive.Verify(t.Context(), data, quiet)
				check(t, err)
				ofBackup, err := archive.VerifyBackup(t.Context(), bytes.NewReader(read(t, "testdata/"+name+".backup")))
				if check(t, err); ofStore != ofBackup || ofStore.OpenJobs == 0 || ofStore.Erased > 0 != strings.HasSuffix(name, "trimmed") {
					t.Errorf("the store has %+v, and its backup %+v", ofStore, ofBackup)
				}
				if diff := cmp.Diff(string(read(t, "testdata/"+name+".answers")), answersOf(t, data)); diff != "" {
					t.Error(diff)
				}
			})
		}
	}
}

func TestTheCommittedStoreHasEveryKindOfRecord(t *testing.T) {
	text := exportOf(t, archive.Export{Journal: true}, unpack(t, "format1/whole"))
	kinds := map[string]bool{}
	for _, match := range regexp.MustCompile(`(?m)^\{"record":\d+,"time":"[^"]+","type":"(\w+)"`).FindAllStringSubmatch(text, -1) {
		kinds[match[1]] = true
	}
	const want = "brake error fact horizon infraction mark rearm release request result retry revocation token version"
	if got := strings.Join(slices.Sorted(maps.Keys(kinds)), " "); got != want || strings.Contains(text, "sha256") {
		t.Errorf("got %s, want %s, in\n%s", got, want, text)
	}
}

// tamper sets keys of a store, or with nil deletes them.
func tamper(t *testing.T, data string, change func(keys []string) map[string][]byte) {
	t.Helper()
	db, err := badger.OpenManaged(badger.DefaultOptions(store.Dir(data)).WithLogger(nil))
	check(t, err)
	txn := db.NewTransactionAt(math.MaxUint64, true)
	var keys []string
	it := txn.NewIterator(badger.IteratorOptions{})
	for it.Rewind(); it.Valid(); it.Next() {
		keys = append(keys, string(it.Item().Key()))
	}
	it.Close()
	for key, value := range change(keys) {
		if value == nil {
			check(t, txn.Delete([]byte(key)))
		} else {
			check(t, txn.Set([]byte(key), value))
		}
	}
	check(t, errors.Join(txn.CommitAt(db.MaxVersion()+1, nil), db.Close()))
}

func TestANewerFormatIsRefused(t *testing.T) {
	const want = "it has format 2, and this release reads format 1"
	data := unpack(t, "format1/whole")
	tamper(t, data, func([]string) map[string][]byte { return map[string][]byte{"f": []byte("2"), "t": {1}, "r": {1}} })
	_, err := engine.Open(t.Context(), store.Dir(data), pdp.DefaultSettings(), quiet)
	wantError(t, err, want)
	_, err = archive.Verify(t.Context(), data, quiet)
	wantError(t, err, want)

	var backup bytes.Buffer
	zipped := gzip.NewWriter(&backup)
	_, _ = io.WriteString(zipped, "heimdall backup\n")
	_, err = protodelim.MarshalTo(zipped, &pb.BackupPart{Head: &pb.BackupHead{Format: 2}})
	check(t, errors.Join(err, zipped.Close()))
	_, err = archive.VerifyBackup(t.Context(), bytes.NewReader(backup.Bytes()))
	wantError(t, err, want)
	_, err = archive.Restore(t.Context(), t.TempDir(), &backup, quiet)
	wantError(t, err, want)
}
