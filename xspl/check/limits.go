package check

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// A few lines of definitions can stand for an expression of any size. These
// limits bound every pass that follows them, here and in the evaluators.
const (
	// maxSize bounds the parts of an expression or a rule, with each use of a
	// name written out, and so the work of evaluating it, sets aside.
	maxSize = 100_000
	// maxWrittenOut bounds the parts that all uses of names stand for together.
	maxWrittenOut = 50_000_000
	// maxKept bounds the bytes of the strings and lists that are worked out. Each
	// step of a long concatenation is one.
	maxKept = 32 << 20
	// maxDepth bounds the stack.
	maxDepth = 20_000
	// maxTerms bounds the conditions of a set, which each further filter copies.
	maxTerms = 2000
	// maxNesting keeps lists in lists within what the store can read back.
	maxNesting = 8
)

// descend reports whether n may be entered. If so, the caller must ascend.
func (c *fileChecker) descend(n syntax.Expr) bool {
	switch {
	case c.depth < maxDepth:
		c.depth++
		return true
	case !c.tooDeep:
		c.errorf(n, "operators and definitions go more than %d deep here", maxDepth)
	}
	c.tooDeep = true
	return false
}

func (c *fileChecker) ascend() { c.depth-- }

// writeOut accounts for a use of a name, and reports whether there was room.
func (c *fileChecker) writeOut(use syntax.Expr, size int) bool {
	if c.writtenOut > maxWrittenOut {
		return false
	}
	if c.writtenOut += size; c.writtenOut > maxWrittenOut {
		c.errorf(use, "the policies have more than %d parts once their definitions are written out", maxWrittenOut)
	}
	return c.writtenOut <= maxWrittenOut
}

// keep accounts for a value that was worked out, and reports whether there was room.
func (c *fileChecker) keep(at policy.Source, v xspl.Value) bool {
	if v.Kind() != xspl.KindString && v.Kind() != xspl.KindList {
		return true
	}
	if c.kept += len(v.AppendKey(nil)); c.kept > maxKept {
		c.reject(at, "the strings and lists that the policies work out take more than %d MiB", maxKept>>20)
	}
	return c.kept <= maxKept
}

func (c *fileChecker) sizeOf(exprs ...*policy.Expr) (size int) {
	for _, e := range exprs {
		size += c.facts[e].size
	}
	return size
}
