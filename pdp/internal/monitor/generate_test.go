package monitor

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// generator makes policies and events from few values, so that keys collide,
// times tie and windows are met at their edges.
type generator struct {
	*rand.Rand
	jobs int
}

func oneOf[T any](g *generator, choices ...T) T { return choices[g.IntN(len(choices))] }

// expand picks a template, and fills each of its $x from the grammar.
func (g *generator) expand(rule string, depth int) string {
	templates := grammar[rule]
	template := oneOf(g, templates...)
	for depth <= 0 && strings.ContainsAny(template, "@") || depth <= -3 && strings.Count(template, "$") > 2 && len(templates) > 9 {
		template = oneOf(g, templates...)
	}
	var text strings.Builder
	for {
		before, after, found := strings.Cut(template, "$")
		if text.WriteString(before); !found {
			return text.String()
		}
		inner := depth
		if strings.Contains(template, "@") {
			inner--
		}
		text.WriteString(g.expand(after[:1], inner))
		template = after[1:]
	}
}

var grammar = map[string][]string{
	// Orderings, spans of time, and numbers of a member (m) and of ce (c).
	"o": {"<", "<=", ">", ">="},
	"w": {"10", "20", "30", "0", "1 MINUTE", "7.5"},
	"m": {".cpus", ".cpus", ".runtime", ".requestedTime", "(.n ?? 2)", ".author.x", ".parameter[1]", ".cpus * .runtime", "12 / .n", ".seq", "-.n"},
	"c": {"ce.cpus", "ce.n", "(ce.n ?? 1)", "6 / ce.n", "ce.requestedTime", "ce.author.x", "2", "(PastEvents@{$T}).$A"},
	// Values that move with the clock.
	"v": {
		"(ce.time - .time)", "(ce.time - .time)", "(.time - (ce.time - $w))", "$m * (ce.time - .time)", "(ce.time - .time) * 0.333333333333",
		"MIN($m, .time - (ce.time - $w))", "(ce.time - MAX(.time, ce.time - $w))", "MAX($m, $u)", "MIN($u, $u)", "($u + $u)", "($u - $m)",
		"($u / 7)", "($u / $m)", "IF($W, $m, $u)", "(($u * $m) ?? $u)", "-$u", "(2 * $u)", "$u * $u",
		"MIN($m, .time - $C)", "$m * (ce.time - MAX(.time, $C))", "$H", "$H * $u",
	},
	"u": {"(ce.time - .time)", "(.time + $w - ce.time)", ".cpus * (ce.time - .time)", "((ce.time - .time) / 3)", "$m"},
	// Windows.
	"W": {
		"ce.time - .time < $w", "ce.time - .time $o $w", ".time $o ce.time - $w", ".time + $w $o ce.time", "NOT (ce.time - .time $o $w)",
		"(ce.time - .time) / 1 MINUTE $o 0.5", ".time + .requestedTime $o ce.time", ".time = ce.time", "ce.time - .time != $w", "$u $o $u",
		".time $o $C", "NOT (.time - $m $o $C)", `START_OF("day", .time, $Z) = START_OF("day", ce.time, $Z)`, "$H $o 4", "HOUR_OF(.time, $Z) = $H", "(.time $o $C OR $m > 2)",
	},
	// The calendar. A trial begins a minute before midnight in the first zone.
	"Z": {`"America/Los_Angeles"`, `"America/Los_Angeles"`, `"America/Los_Angeles"`, `"UTC"`, `IF(ce.n > 1, "UTC", ce.user)`},
	"C": {`START_OF("day", ce.time, $Z)`, `START_OF("day", ce.time - $w, $Z)`, `START_OF("week", ce.time + 3 DAY, $Z)`, `START_OF("day", MAX(.time + $w, ce.time), $Z)`, `START_OF("day", ce.time + $m, $Z)`},
	"H": {"HOUR_OF(ce.time, $Z)", "WEEKDAY(ce.time + $w, $Z)", "HOUR_OF(.time + (ce.time - .time) * 2, $Z)"},
	// Terms that group.
	"k": {
		".user = ce.user", ".user = ce.user", "ce.group = .group", ".user != ce.user", ".job != ce.job", ".group != ce.group", ".user IN ce.l",
		".user NOT IN ce.l", ".author.x = ce.author.x", `(.group ?? "g1") = ce.group`, ".cpus = $c", ".n != $c", ".action = ce.action", ".user IN [ce.user, ce.group]",
	},
	"a": {
		`.action = "Submit_Job"`, `.action = "Submit_Job"`, `.action = "Job_Concluded"`, `.action = "Job_Concluded"`, `.action = "Job_Started"`,
		`.action IN ["use", "Job_Failed"]`, `(.action = "Note" OR .action = "Submit_Job")`,
	},
	"j": {
		".job NOT IN (PastEvents@{$a}).job", ".job $i (PastEvents@{$a AND $W}).job", ".job $i (PastEvents@{.user = ce.user AND $a AND $t}).job",
		".cpus = $z AND .user $i (PastEvents@{.cpus = $z}).user", ".user $i ($S@{$T}).user", ".cpus $i ($S@{$T}).n", "ce.user $i ($S@{$T}).user", ".group = \"g1\"",
	},
	"z": {"ce.cpus", "(PastEvents@{$a}).COUNT", "(PastEvents@{$a}).COUNT", "DeniedEvents.COUNT"},
	"i": {"IN", "NOT IN"},
	"t": {
		"$k", "$k", "$k", "$a", "$W", "$W", "$j", "$j", "$m $o 2", "$m $o $c", "$v $o $w", "$v $o $c", "NOT (ce.time - .time $o $c)", "$c $o 2", ".flag", `.queue = "q1"`,
		"($k OR $W)", "NOT ($k OR $a)", "ce.user IN .l", `"P0" IN .deniedBy`, ".time $o (PastEvents@{$a AND $k}).MAX(.time)",
	},
	"T": {"$t", "$a AND $t", "$a AND $k AND $t", "$t AND $t AND $t", ".user = ce.user AND $a AND $j", ".user = ce.user AND $a AND $W AND $j", "$a AND $j AND $j"},
	"S": {"PastEvents", "PastEvents", "PastEvents", "PastEvents", "DeniedEvents"},
	"A": {
		"COUNT", "COUNT", "SUM($m)", "SUM($v)", "SUM($v)", "AVG($m)", "AVG($v)", "MIN($m)", "MAX($m)", "MAX($u)", "MIN($v)", "SUM($m * ce.cpus)",
		"COUNT_DISTINCT(.user)", "COUNT_DISTINCT($m)", "MAX(ce.time - .time)",
	},
	// A quantifier's terms.
	"q": {
		"pe.cpus $o $c", "pe.n $o 2", "pe.user = ce.user", "pe.group != ce.group", "ce.time - pe.time $o $w", "ce.time - pe.time $o $c", "$c $o 2", "12 / pe.n > 3", "NOT (pe.seq $o $c)",
		"pe.job $i (PastEvents@{$a}).job", "(PastEvents@{.user = pe.user AND $t}).COUNT $o 2", "(pe.flag OR pe.cpus $o ce.n)", "pe.user IN ce.l",
	},
	"Q": {"FORALL", "FORALL", "EXISTS", "EXISTS AT MOST 2", "EXISTS EXACTLY 1", "EXISTS AT LEAST ce.n"},
	"D": {"$q", "$q", "$q AND $q", "$q AND $q AND $q"},
	"g": {"true", "true", `ce.action = "Submit_Job"`, `ce.group = "g1" AND ce.action = "Submit_Job"`, `6 / ce.n > 1 AND ce.user IN ["a", "b"]`},
	"R": {
		"$g :: (($S@{$T}).$A ?? 0) $o 30", "$g :: ($S@{$T}).$A $o 3 OR ($S@{$T}).$A $o 9", "$g :: ($S@{$T}).$A $o 60",
		"$Q pe IN $S@{$T} $g :: $D", "$Q pe IN $S@{$a} $g AND $q :: $D",
	},
}

const declarations = `request Use { n: number, l: list, flag: bool } fact Note { n: number }
`

func (g *generator) policy(n int) string {
	tags := ""
	if g.IntN(2) == 0 {
		tags = fmt.Sprintf(`REEVAL_TRIGGER: ce.action = "Submit_Job"; REEVAL_CONCLUSION: ce.action = "Job_Concluded";
			REEVAL_MATCH: ce.job; REEVAL_PERIOD: %d;`, oneOf(g, 5, 10, 25))
	}
	return fmt.Sprintf("policy P%d { %s\n  ?R: %s; }\n", n, tags, g.expand("R", 2))
}

func (g *generator) pause() time.Duration {
	return oneOf(g, 0, 0, 0, 1, time.Second, 2500*time.Millisecond, 5*time.Second, 5*time.Second, 10*time.Second-1, 10*time.Second)
}

func (g *generator) number() xspl.Value {
	text := oneOf(g, "0", "1", "1", "2", "3", "4", "10", "20", "0.5", "0.333333333333333333")
	if g.IntN(25) == 0 {
		text = oneOf(g, "9e19", "3e18", "1e10")
	}
	n, _ := decimal.Parse(text)
	return xspl.Number(n)
}

// event returns an event about a new job, or about one of the last few.
func (g *generator) event() xspl.Event {
	action := oneOf(g, xspl.SubmitJob, xspl.SubmitJob, xspl.SubmitJob, xspl.JobStarted, xspl.JobConcluded, xspl.JobConcluded, xspl.JobFailed, "Use", "USE", "Note")
	job := fmt.Sprint("j", max(0, g.jobs-g.IntN(4)))
	if action == xspl.SubmitJob {
		g.jobs++
		job = oneOf(g, fmt.Sprint("j", g.jobs), fmt.Sprint("j", g.jobs), fmt.Sprint("j", g.jobs), "")
	}
	var fields []xspl.Attribute
	often := 9
	if action != xspl.SubmitJob && xspl.IsJobAction(action) {
		often = 2 // the rest is inherited
	}
	for _, a := range []xspl.Attribute{
		xspl.FieldUser.Text(oneOf(g, "a", "a", "b", "c")), xspl.FieldGroup.Text(oneOf(g, "g1", "g2", "a")), xspl.FieldQueue.Text(oneOf(g, "q1", "q2")),
		xspl.FieldCPUs.Is(g.number()), xspl.FieldRequestedTime.Is(g.number()), xspl.Field("n").Is(g.number()),
		xspl.Field("flag").Is(xspl.Bool(g.IntN(2) == 0)), xspl.Field("author.x").Is(oneOf(g, g.number(), g.number(), g.number(), g.number(), xspl.String("x"))),
		xspl.Field("l").Is(xspl.List(xspl.String(oneOf(g, "a", "b")), oneOf(g, xspl.String("a"), xspl.String("c"), xspl.Value{}))),
	} {
		if g.IntN(10) < often {
			fields = append(fields, a)
		}
	}
	if action == xspl.JobConcluded && g.IntN(2) == 0 {
		fields = append(fields, xspl.FieldRuntime.Is(g.number()))
	}
	return xspl.NewEvent(action, append(fields, xspl.FieldJob.Text(job))...)
}
