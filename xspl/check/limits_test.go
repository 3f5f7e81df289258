package check_test

import (
	"fmt"
	"strings"
	"testing"
)

// repeat writes format for 1 to n, with the number and the one before it.
func repeat(n int, format string) string {
	var text strings.Builder
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&text, format+"%.0[1]s", "", i, i-1)
	}
	return text.String()
}

func TestLargeFiles(t *testing.T) {
	rule := func(decision string) string { return "policy P { ?R: true :: " + decision + " }" }
	for _, test := range []struct {
		name, text string
		errors     int
		first      string
	}{
		{"one long line", repeat(20_000, "A%[2]d = ce.cpus; "), 0, ""},
		{"a long list", rule("ce.user IN [" + repeat(20_000, `"u%[2]d",`) + "]"), 0, ""},
		{"a long OR", rule(repeat(5000, `ce.user = "u%[2]d" OR `) + "false"), 0, ""},
		{"a chain of names", "A0 = ce.cpus;" + repeat(10_000, "A%[2]d = A%[3]d;") + rule("A10000 < 1"), 0, ""},
		{"a chain of sums", "A0 = ce.cpus;" + repeat(3000, "A%[2]d = A%[3]d + 1;") + rule("A3000 < 1"), 0, ""},
		{"a chain on an error", "A0 = 1 / 0;" + repeat(3000, "A%[2]d = A%[3]d + 1;"), 0, ""},
		{"doubling numbers", "A0 = 1;" + repeat(60, "A%[2]d = A%[3]d + A%[3]d;"), 0, ""},
		{"joins on joins", "S0 = PastEvents;" + repeat(40, "S%[2]d = PastEvents @{.job IN S%[3]d.job AND 1 / .cpus > 1 / ce.cpus};") + rule("S40.COUNT < 1"), 0, ""},
		{"many rules", "policy P {" + repeat(3000, "R%[2]d: true :: true;") + "?All: " + repeat(3000, "R%[2]d AND ") + "R1 }", 0, ""},

		{"doubling sums", "A0 = ce.cpus;" + repeat(99, "A%[2]d = A%[3]d + A%[3]d;"), 1, "more than 100000 parts"},
		{"doubling strings", `A0 = "x";` + repeat(99, "A%[2]d = A%[3]d + A%[3]d;"), 1, "more than 100000 parts"},
		{"a long concatenation", `A = ""` + strings.Repeat(` + "`+strings.Repeat("x", 50)+`"`, 19_000) + ";" + rule("ce.user = A"), 1, "more than 32 MiB"},
		{"doubling sets", "S0 = PastEvents;" + repeat(99, "S%[2]d = S%[3]d @{.job IN S%[3]d.job};"), 1, "more than 100000 parts"},
		{"doubling rules", "policy P { ?R0: true :: true;" + repeat(99, "R%[2]d: R%[3]d AND R%[3]d;") + "}", 1, "more than 100000 parts"},
		{"much use of a large value", "A0 = ce.cpus;" + repeat(14, "A%[2]d = A%[3]d + A%[3]d;") + repeat(2000, "B%[2]d = A14;"), 1, "more than 50000000 parts"},
		{"a chain of filters", "S0 = PastEvents;" + repeat(3000, "S%[2]d = S%[3]d @{true};"), 1, "more than 2000 conditions"},
		{"a chain of lists", "A0 = 1;" + repeat(99, "A%[2]d = [A%[3]d];"), 1, "lists nest more than 8 deep"},
		{"a chain from its end", repeat(25_000, "A%[3]d = A%[2]d;") + "A25000 = 1;", 1, "more than 20000 deep"},
		{"a chain of rules", "policy P { ?" + repeat(25_000, "R%[3]d: R%[2]d;") + "R25000: true :: true }", 1, "more than 20000 deep"},
		{"a longer sum", "A = " + strings.Repeat("1 + ", 25_000) + "1;", 1, "more than 20000 deep"},
		{"parentheses", "A = " + strings.Repeat("(", 50_000), 1, "nests more than 1000 deep"},
		{"a long name", "A = " + strings.Repeat("x", 2000) + ";", 1, "at most 1000 bytes"},
		{"garbage", strings.Repeat("\x01$\xff", 20_000), 1, "unexpected character"},
		{"one list of bad actions", "L = [" + repeat(5000, `"u%[2]d",`) + "];" + repeat(1000, "A%[2]d = ce.action IN L;"), 5000, "undeclared action"},
		{"undefined names", repeat(5000, "Name%[2]d = Nme%[2]d;"), 5000, "did you mean Name1?"},
		{"unclosed filters", repeat(5000, "A%[2]d = PastEvents @{true;\n"), 5000, "unclosed brace"},
	} {
		got := diagnose(test.text)
		if len(got) != test.errors || test.errors > 0 && !strings.Contains(got[0].Message, test.first) {
			t.Errorf("%s: want %d errors (%s), got %d:\n%s", test.name, test.errors, test.first, len(got), got[:min(len(got), 3)])
		}
	}
}
