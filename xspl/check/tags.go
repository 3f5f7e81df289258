package check

import (
	"slices"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

const (
	tagTrigger    = "REEVAL_TRIGGER"
	tagConclusion = "REEVAL_CONCLUSION"
	tagMatch      = "REEVAL_MATCH"
	tagPeriod     = "REEVAL_PERIOD"
	tagInfraction = "REEVAL_INFRACTION"
	tagGrace      = "REEVAL_GRACE"
	tagWarning    = "REEVAL_WARNING"
	tagDeadline   = "REEVAL_DEADLINE"
	tagMessage    = "MESSAGE"
	tagMode       = "MODE"

	minPeriod = time.Millisecond
)

var tagNames = []string{tagTrigger, tagConclusion, tagMatch, tagPeriod, tagInfraction, tagGrace, tagWarning, tagDeadline, tagMessage, tagMode}

// hasTag reports whether p has a tag, or inherits it.
func (p *written) hasTag(name string) bool {
	return slices.ContainsFunc(p.Tags, func(tag *syntax.Definition) bool { return strings.EqualFold(tag.Name.Text, name) }) ||
		p.base != nil && p.base.hasTag(name)
}

// checkTags gives p its tags, each from the last layer that has it.
func (b *body) checkTags(p *policy.Policy) {
	r := &policy.Reevaluation{Period: time.Minute}
	given := map[string]*layer{}
	reevaluated, misspelt := false, false
	for _, l := range slices.Backward(b.layers) {
		for _, tag := range l.Tags {
			name := strings.ToUpper(tag.Name.Text)
			if given[name] == l {
				l.file.errorf(tag.Name, "%s is given twice", name)
			} else if given[name] != nil {
				continue
			}
			given[name], reevaluated = l, reevaluated || name != tagMessage && name != tagMode
			misspelt = !l.file.tag(context{scope: l.scope}, tag, p, r) || misspelt
		}
	}
	missing := slices.DeleteFunc([]string{tagTrigger, tagConclusion, tagMatch}, func(name string) bool { return given[name] != nil })
	if reevaluated && len(missing) > 0 && !misspelt && !b.damaged && !b.Pattern {
		b.file.errorf(b.Name, "policy %s is re-evaluated, so it needs %s", p.Name, strings.Join(missing, " and "))
	}
	switch {
	case r.Trigger == nil || r.Conclusion == nil || r.Match == nil:
	case !isConstant(r.Trigger, false):
		p.Reevaluation = r
	case !b.Pattern && given[tagInfraction] != given[tagTrigger] && given[tagInfraction] == b.layers[len(b.layers)-1]:
		b.file.report(b.file.sourceOf(b.Name), true, tagInfraction+" never runs, since the pattern's "+tagTrigger+" is false with these arguments")
	}
}

// tag reports whether it knows the tag.
func (c *fileChecker) tag(x context, tag *syntax.Definition, p *policy.Policy, r *policy.Reevaluation) bool {
	switch name := strings.ToUpper(tag.Name.Text); name {
	case tagTrigger:
		r.Trigger = c.condition(x, tag.Value)
	case tagConclusion:
		r.Conclusion = c.condition(x, tag.Value)
	case tagMatch:
		r.Match = c.value(x, tag.Value)
	case tagPeriod:
		r.Period = c.duration(name, c.value(x, tag.Value), minPeriod)
	case tagGrace:
		r.Grace = c.duration(name, c.value(x, tag.Value), 0)
	case tagInfraction:
		r.Infraction = c.actionList(x, tag.Value)
	case tagWarning:
		r.Warning = c.actionList(x, tag.Value)
		if slices.ContainsFunc(r.Warning, func(a policy.Action) bool { return a.Kind == policy.Destroy }) {
			c.errorf(tag.Value, "destroy() is no warning; it belongs in %s", tagInfraction)
		}
	case tagDeadline:
		r.Deadline = c.deadline(c.number(c.value(x, tag.Value), name))
	case tagMessage:
		p.Message = c.message(x, tag.Value, name)
	case tagMode:
		p.Shadow = c.isShadow(c.value(x, tag.Value))
	default:
		c.errorf(tag.Name, "unknown tag %s%s", tag.Name.Text, suggestion(c, name, slices.Values(tagNames)))
		return false
	}
	return true
}

func (c *fileChecker) duration(tag string, e *policy.Expr, least time.Duration) time.Duration {
	if e == nil {
		return 0
	}
	v := e.Resolved().Value
	nanos, _ := v.Number().Nanos()
	if v.Kind() != xspl.KindNumber || time.Duration(nanos) < least {
		c.reject(e.Source, "%s must be a constant duration of at least %g SECOND", tag, least.Seconds())
	}
	return time.Duration(nanos)
}

func (c *fileChecker) deadline(e *policy.Expr) *policy.Expr {
	switch {
	case e == nil:
	case e.Uses == 0:
		c.duration(tagDeadline, e, minPeriod)
	case e.Uses != policy.UsesCurrent:
		c.reject(e.Source, "%s may read fields of ce, but neither ce.time nor the history", tagDeadline)
	}
	return e
}

// message checks a text for people, into which + joins any value.
func (c *fileChecker) message(x context, n syntax.Expr, neededBy string) *policy.Expr {
	x.joins = asSpoken
	e := c.value(x, n)
	if e != nil && !compatible(e.Type, xspl.KindString) {
		return c.reject(e.Source, "%s needs a string, but this is %s", neededBy, e.Type)
	}
	return c.spoken(e)
}

func (c *fileChecker) isShadow(e *policy.Expr) bool {
	if e == nil {
		return false
	}
	mode := strings.ToLower(e.Resolved().Value.Text())
	if mode != "shadow" && mode != "enforce" {
		c.reject(e.Source, `%s is "shadow" or "enforce"`, tagMode)
	}
	return mode == "shadow"
}
