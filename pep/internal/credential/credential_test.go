package credential

import (
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

func TestARenewalMayReplaceOneFileAfterTheOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		t.Chdir(t.TempDir())
		check := func(err error) {
			t.Helper()
			if err != nil {
				t.Fatal(err)
			}
		}
		authority, err := gsi.NewAuthority("/CN=CA")
		check(err)
		for _, name := range []string{"old", "new"} {
			issued, err := authority.Issue("/CN=" + name)
			check(err)
			check(os.Mkdir(name, 0o700))
			check(issued.Write(filepath.Join(name, "cert"), filepath.Join(name, "key")))
		}
		var log pdptest.Log
		files, err := Open("old/cert", "old/key", log.Logger())
		check(err)
		want := func(dn string) {
			t.Helper()
			time.Sleep(lookEvery)
			if got := "/CN=" + files.Current().Chain[0].Subject.CommonName; got != dn || log.Count("keeping the previous one") != 1 {
				t.Fatalf("got %s, want %s; the log is\n%s", got, dn, &log)
			}
		}
		check(os.Rename("new/cert", "old/cert"))
		want("/CN=old")
		want("/CN=old")
		check(os.Rename("new/key", "old/key"))
		want("/CN=new")

		time.Sleep(2 * 365 * 24 * time.Hour)
		if _, err = Open("old/cert", "old/key", log.Logger()); err != nil || log.Count("is not valid now") != 1 {
			t.Errorf("an expired certificate: got %v, and the log\n%s", err, &log)
		}
	})
}
