package pattern_test

import (
	"errors"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/format"
	"github.com/heimdall-pdp/heimdall/xspl/pattern"
)

var library = check.Library{"all.xspl": `
policy Base(n: number = 1) { MESSAGE: "no"; }

// Has a parameter of each type.
policy All(
    limit: duration, // The limit.
    most: size = 1 GB,
    share: number = 0.5,
    text: string = "x",
    on: bool = false,
    who: list = [],
    hours: list = [1, 2],
    mode: "soft" | "hard" = "soft"
) {
    MESSAGE: text;
    ?R: ce.user NOT IN who :: ce.cpus IN hours;
}`}

func TestValuesBecomeConstants(t *testing.T) {
	t.Parallel()
	for given, want := range map[string]string{
		"limit=10h": "10 HOUR", "limit=10 hours": "10 HOUR", "limit=240h": "240 HOUR", "limit=14d": "14 DAY", "limit=2 weeks": "2 WEEK",
		"limit=1.5h": "90 MINUTE", "limit=30d1s": "2592001 SECOND", "limit=500ms": "0.5 SECOND", "limit=0": "0", "limit=0h": "0",
		"most=5 GB": "5 GB", "most=1.5GB": "1500 MB", "most=2gib": "2 GiB", "most=500B": "0.5 KB", "most=1024KB": "1024 KB",
		"share=12.5%": "0.125", "share=-3": "-3", "on=yes": "true", "mode=HARD": `"hard"`,
		"text=10h": `"10h"`, `text="); policy X {`: `"\"); policy X {"`,
		"who=alice, 1001": `["alice", "1001"]`, `who="CN=A,O=B",/O=C/CN=D E`: `["CN=A,O=B", "/O=C/CN=D E"]`, "who=[]": "[]", "hours=3,4": "[3, 4]",
	} {
		name, value, _ := strings.Cut(given, "=")
		values := map[string]string{"limit": "1h"}
		values[name] = value
		source, err := pattern.Extend(library, "All", "Ours", values)
		if err != nil || !strings.Contains(source, "\n    "+name+": "+want+",\n") {
			t.Errorf("%s: got %v, want %s in\n%s", given, err, want, source)
		}
	}
}

func TestFaultsNameTheirParameter(t *testing.T) {
	t.Parallel()
	for given, want := range map[string]string{
		"limit=":    "All needs limit, as in limit=10h. The limit.",
		"limit=10":  "is not a duration",
		"limit=5GB": "is not a duration",
		"limit=1h%": "is not a duration",
		"limit=-1h": "must not be negative",
		"most=1h":   "is not a size",
		"share=1h":  "is not a number",
		"share=1+1": "is not a number",
		"on=2":      "is not true or false",
		"mode=hrad": "did you mean hard?",
		"shrae=1":   "did you mean share?",
		`who="a`:    "is not a list",
		"hours=a":   "is not a number",
		"text=\xff": "not UTF-8",
	} {
		name, value, _ := strings.Cut(given, "=")
		values := map[string]string{"limit": "1h"}
		values[name] = value
		_, err := pattern.Extend(library, "All", "", values)
		if fault, ok := errors.AsType[*pattern.ParameterError](err); !ok || fault.Parameter != name || !strings.Contains(fault.Message, want) {
			t.Errorf("%q: got %v, want a fault of %s with %q", given, err, name, want)
		}
	}
}

func TestBadNames(t *testing.T) {
	t.Parallel()
	for _, c := range [][3]string{
		{"Alll", "", "did you mean All?"}, {"Base", "", "only a base"}, {"All", "A; policy B", "cannot name a policy"}, {"All", "and", "cannot name a policy"},
	} {
		if _, err := pattern.Extend(library, c[0], c[1], map[string]string{"limit": "1h"}); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q as %q: got %v, want %q", c[0], c[1], err, c[2])
		}
	}
}

func TestDefaultsCanBeUncommented(t *testing.T) {
	t.Parallel()
	source, err := pattern.Extend(library, "all", "", map[string]string{"limit": "1h"})
	if again, _ := format.File(check.File{Text: source}); err != nil || again != source {
		t.Fatalf("got %v, or not formatted:\n%s", err, source)
	}
	defaults := regexp.MustCompile(`// (\w+: .*,)`)
	if n := len(defaults.FindAllString(source, -1)); n != 7 {
		t.Errorf("%d defaults are shown, want 7:\n%s", n, source)
	}
	if _, diagnostics := library.Files(check.File{Text: defaults.ReplaceAllString(source, "$1")}); len(diagnostics) > 0 {
		t.Error(diagnostics)
	}
}

func TestTextStaysText(t *testing.T) {
	t.Parallel()
	awkward := rapid.StringOfN(rapid.OneOf(rapid.RuneFrom([]rune("\"\\\n\r\x00\x1a\uFEFF\u2028/*;)nu0 ")), rapid.Rune()), 1, 20, -1)
	rapid.Check(t, func(t *rapid.T) {
		text := awkward.Draw(t, "text")
		source, err := pattern.Extend(library, "All", "", map[string]string{"limit": "1h", "text": text})
		if err != nil {
			t.Fatal(err)
		}
		program, _ := library.Files(check.File{Text: source})
		if got, err := new(eval.Scope).Value(program.Policies[0].Message); err != nil || got.Text() != text {
			t.Fatalf("got %v, %v from\n%s", got, err, source)
		}
	})
}
