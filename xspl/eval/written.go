package eval

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Written returns a stretch of a policy on one line, without its comments.
func Written(source policy.Source) string { return oneLine(source.Text) }

// Human returns v as people say it, such as 10h12m or 1.5 GB.
func Human(v xspl.Value, unit policy.Unit) string { return human(v, unit) }
