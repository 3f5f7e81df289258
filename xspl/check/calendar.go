package check

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

var periods = map[string]policy.Op{"day": policy.StartOfDay, "week": policy.StartOfWeek, "month": policy.StartOfMonth, "year": policy.StartOfYear}

// calendar checks a call of HOUR_OF, WEEKDAY or START_OF.
func (c *fileChecker) calendar(function string, at policy.Source, args []*policy.Expr) *policy.Expr {
	e := &policy.Expr{Op: policy.HourOf, Type: xspl.KindNumber, Source: at}
	switch function {
	case "WEEKDAY":
		e.Op = policy.Weekday
	case "START_OF":
		if args[0] == nil {
			return nil
		}
		if e.Op = periods[strings.ToLower(args[0].Resolved().Value.Text())]; !e.Op.Calendar() {
			return c.reject(args[0].Source, `START_OF begins with "day", "week", "month" or "year"`)
		}
		e.Type, args = xspl.KindInstant, args[1:]
	}
	instant, zone := args[0], args[1]
	switch {
	case instant == nil || zone == nil:
		return nil
	case instant.Type != xspl.KindInstant:
		return c.reject(instant.Source, "%s needs a point in time, such as ce.time, but this is %s", function, nameOf(instant.Type))
	case !compatible(zone.Type, xspl.KindString):
		return c.reject(zone.Source, "%s needs the name of a time zone, but this is %s", function, zone.Type)
	case zone.Resolved().Op == policy.Constant:
		var err error
		if e.Zone, err = eval.Zone(zone.Resolved().Value.Text()); err != nil {
			return c.reject(zone.Resolved().Source, "%v", err)
		}
	}
	return c.node(e, instant, zone)
}
