package archive_test

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var makeStores = flag.String("make-stores", "", "write stores of the present format into this new folder, such as testdata/format2")

// TestMakeStores is for a new format. Those of a format that has been released are never made again.
func TestMakeStores(t *testing.T) {
	if *makeStores == "" {
		t.Skip("it runs only with -make-stores")
	}
	check(t, os.Mkdir(*makeStores, 0o755))
	for name, s := range map[string]*site{"whole": everyKind(t), "trimmed": everyPattern(t)} {
		s.close()
		var packed bytes.Buffer
		zipped := gzip.NewWriter(&packed)
		files := tar.NewWriter(zipped)
		check(t, errors.Join(files.AddFS(os.DirFS(s.data)), files.Close(), zipped.Close()))
		for suffix, content := range map[string][]byte{".tar.gz": packed.Bytes(), ".backup": backupOf(t, s.data), ".answers": []byte(answersOf(t, s.data))} {
			check(t, os.WriteFile(*makeStores+"/"+name+suffix, content, 0o644))
		}
	}
}

const obligations = `
request Borrow { licence: string }
fact Return { licence: string }
fact Overdue { licence: string }
policy Licences {
    ?Reliable: ce.action = "Borrow" :: (PastEvents @{.action = "Overdue" AND .user = ce.user}).COUNT < 1;
    REEVAL_TRIGGER: ce.action = "Borrow";
    REEVAL_CONCLUSION: ce.action = "Return";
    REEVAL_MATCH: ce.licence;
    REEVAL_DEADLINE: 2 HOURS;
    REEVAL_INFRACTION: emit("Overdue", user: ce.user, licence: ce.licence);
}
`

// everyKind has each kind of record, and goes on after its checkpoint.
func everyKind(t *testing.T) *site {
	s := newSite(t, pdp.Rate{Count: 2, Per: 24 * time.Hour})
	s.deploy(`policy Quota extends CPUQuota(limit: 100 HOUR);`)
	s.monitor.MoveHorizon(s.now, monitor.Horizon{Record: 1, Time: s.now})
	for _, name := range []string{"portal", "old"} {
		_, err := s.monitor.AddToken(s.now, admin.Token{Name: name, Role: "viewer", SHA256: []byte(strings.Repeat(name, 32)[:32]), Author: "admin"})
		check(t, err)
	}
	check(t, s.monitor.RevokeToken(s.now, "old", "admin"))
	// The comment is long enough to put the version into Badger's value log.
	s.deploy(`policy Quota extends CPUQuota(limit: 10 HOUR, enforce: "destroy", period: 1 HOUR, exempt: ["cy"]);
		policy Holding extends CPUQuota(limit: 12 HOUR, enforce: "hold", period: 1 HOUR, exempt: ["ana", "bo", "di"]);
		policy Odd {
			?Share: ce.action = "Submit_Job" AND ce.user = "di" :: 1 / (1 - (PastEvents @{.action = "Job_Started" AND .user = "di"}).COUNT) > 0;
			REEVAL_TRIGGER: ce.action = "Submit_Job" AND ce.user = "di";
			REEVAL_CONCLUSION: ce.action = "Job_Concluded";
			REEVAL_MATCH: ce.job;
			REEVAL_PERIOD: 1 HOUR;
			REEVAL_INFRACTION: destroy();
		}` + obligations + "// " + strings.Repeat("Long. ", 800))
	start := func(user, job string, cpus int) {
		s.send(fmt.Sprintf(`'action':'Submit_Job','user':'%s','job':'%s','cpus':%d,'id':'s-%[2]s'`, user, job, cpus))
		s.send(`'action':'Job_Started','job':'`+job+`'`, func(in *pdp.Input) { in.Position = "after " + job })
	}
	start("ana", "a1", 8)
	start("bo", "b1", 4)
	start("di", "d1", 1)
	s.send(`'action':'Submit_Job','user':'cy','job':'c0'`)
	start("cy", "c1", 3)
	s.send(`'action':'Borrow','user':'ana','licence':'cad'`)
	s.pass(3 * time.Hour) // a1 and b1 are to be destroyed
	s.report(1, pdp.Retrying)
	s.report(1, pdp.Done)
	destroy, _ := s.monitor.Pending(2)
	s.report(2, pdp.Failed)
	check(t, s.monitor.Retry(s.now, destroy, "admin"))
	s.send(`'action':'Job_Failed','job':'d1'`)
	s.pass(2 * time.Hour) // holding cy's jobs would be too many
	_, err := s.monitor.Release(s.now, "admin")
	check(t, err)
	s.pass(time.Minute)
	s.send(`'action':'Job_Started','job':'c0'`)
	s.send(`'action':'Submit_Job','user':'ana','job':'a2','id':'refused'`)
	s.send(`'action':'Submit_Job','user':'di2','job':'e1','cpus':2`, binding(s.send(`'action':'Submit_Job','user':'di2'`)))
	s.send(`'action':'Submit_Job','user':'eve'`)
	s.save(store.Latest)
	s.deploy(s.monitor.Catalog().Sources()[0].Text + "\n// Edited.")
	s.send(`'action':'Job_Concluded','job':'e1','runtime':30`)
	return s
}

// everyPattern has the library deployed over a history of which the first half is erased.
func everyPattern(t *testing.T) *site {
	s := newSite(t, pdp.Rate{})
	var text string
	for i, use := range []string{
		`CPUQuota(limit: 900 HOUR, enforce: "destroy", period: 1 HOUR)`, `CalendarQuota(limit: 900 HOUR)`, `ChineseWall(rivals: ["bank-a", "bank-b"])`,
		`CooperativeAnalysis()`, `FailureRatio(limit: 0.9, minJobs: 3)`, `FairUsage(credit: 900 HOUR)`, `LargeJobs(limit: 50)`, `NodeQoS(limit: 50)`,
		`OpenJobs(limit: 9)`, `Quarantine()`, `RejectionPause()`, `ReservedQuota(limit: 900 HOUR)`, `TitForTat(credit: 900 HOUR)`, `TransferQuota(limit: 10 GB)`,
	} {
		pattern, _, _ := strings.Cut(use, "(")
		text += fmt.Sprintf("policy P%d%s extends %s;\n", i, pattern, use)
	}
	s.deploy(text)
	s.deploy(text + "// Edited.\n")
	var first uint64
	var at xspl.Time
	for i := range 24 {
		user := []string{"ana", "bo", "cy"}[i%3]
		s.send(fmt.Sprintf(`'action':'Submit_Job','user':'%s','job':'j%d','id':'s%[2]d','cpus':%d,'requestedTime':7200,'executable':'/bin/%[4]s',
			'author':{'homeHost':'%[1]s.example'},'target':{'homeHost':'bo.example'}`, user, i, 1+i%4, map[bool]string{false: "plot", true: "sim"}[i == 7]))
		s.send(fmt.Sprintf(`'action':'Job_Started','job':'j%d'`, i))
		s.pass(time.Hour)
		if i != 3 && i != 22 { // those stay open, one from before the horizon
			s.send(fmt.Sprintf(`'action':'Job_Concluded','job':'j%d','runtime':3600,'outcome':'%s'`, i, map[bool]string{false: "completed", true: "failed"}[i == 7]))
		}
		if i < 3 {
			for _, members := range otherEvents {
				s.send(members + `,'user':'` + user + `'`)
			}
		}
		if i == 11 {
			first, at = s.store.Records(), s.now
		}
		if i == 17 {
			s.trim(first, at)
		}
	}
	s.save(store.Latest)
	return s
}
