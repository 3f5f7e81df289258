package sacct

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// cells reads a row's values, and keeps the first fault.
type cells struct {
	*row
	zone *time.Location
	err  error
}

func (c *cells) fail(col column, complaint string) {
	if c.err == nil {
		c.err = fmt.Errorf("column %s: %.60q %s", col, c.row[col], complaint)
	}
}

// blank tells Slurm's words for a value that is not there.
func blank(text string) bool {
	if text != "" && text[0] <= '9' {
		return false
	}
	switch strings.ToLower(text) {
	case "", "unknown", "none", "n/a", "(null)", "invalid", "unlimited", "partition_limit":
		return true
	}
	return false
}

// An id is a number, then perhaps an array's task or tasks or a heterogeneous job's offset, then perhaps a step.
var idSyntax = regexp.MustCompile(`^\d+(?:_\d+|_\[[^\]]*\]?|\+\d+)?(\.[\w+]+)?$`)

func (c *cells) isStep(col column) bool {
	match := idSyntax.FindStringSubmatch(c.row[col])
	if match == nil {
		c.fail(col, "is not a job's id")
	}
	return match != nil && match[1] != ""
}

// state returns the state without what follows it, as in "CANCELLED by 0".
func (c *cells) state() string {
	word, _, _ := strings.Cut(strings.ToUpper(c.row[state]), " ")
	word = strings.TrimSuffix(word, "+")
	if _, known := outcomes[word]; !known && word != "" {
		c.fail(state, "is not a state of a job")
	}
	return word
}

// count returns 0 for none.
func (c *cells) count(col column) int64 { return c.parseCount(col, c.row[col]) }

func (c *cells) tresCPUs(col column) int64 {
	for resource := range strings.SplitSeq(c.row[col], ",") {
		if text, ok := strings.CutPrefix(resource, "cpu="); ok {
			return c.parseCount(col, text)
		}
	}
	return 0
}

// parseCount also takes 1.50K, as sacct may write 1536.
func (c *cells) parseCount(col column, text string) int64 {
	if blank(text) {
		return 0
	}
	text, kilo := strings.CutSuffix(text, "K")
	n, err := decimal.Parse(text)
	if err != nil || n.Sign() < 0 || n.Cmp(decimal.Int(1<<32)) > 0 {
		c.fail(col, "is not a number of CPUs")
		return 0
	}
	if kilo {
		return int64(n.Float64()*1024 + 0.5)
	}
	whole, ok := n.Int64()
	if !ok {
		c.fail(col, "is not a whole number of CPUs")
	}
	return whole
}

// exitCode reads code:signal. A signal counts as in a shell, so that 0 always means success.
func (c *cells) exitCode() xspl.Value {
	if blank(c.row[exitCode]) {
		return xspl.Value{}
	}
	first, second, _ := strings.Cut(c.row[exitCode], ":")
	code, codeErr := strconv.ParseUint(first, 10, 32)
	signal, signalErr := strconv.ParseUint(cmp.Or(second, "0"), 10, 32)
	if codeErr != nil || signalErr != nil {
		c.fail(exitCode, "is not code:signal")
	}
	if code == 0 && signal > 0 {
		code = 128 + signal
	}
	return xspl.Int(int64(code))
}
