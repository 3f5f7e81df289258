package check

import (
	"maps"
	"net/url"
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
	tagDeadline   = "REEVAL_DEADLINE"

	minPeriod = time.Millisecond
)

var (
	tagNames    = []string{tagTrigger, tagConclusion, tagMatch, tagPeriod, tagInfraction}
	plannedTags = []string{"REEVAL_GRACE", "REEVAL_WARNING", tagDeadline, "MESSAGE", "MODE"}
	actionKinds = map[string]policy.ActionKind{"destroy": policy.Destroy, "hold": policy.Hold, "demote": policy.Demote}
)

func isPlannedAction(name string) bool {
	return strings.EqualFold(name, "mail") || strings.EqualFold(name, "emit")
}

// isObligation reports whether p has the tag that stands in for a result.
func isObligation(p *syntax.Policy) bool {
	return slices.ContainsFunc(p.Tags, func(tag *syntax.Definition) bool { return strings.EqualFold(tag.Name.Text, tagDeadline) })
}

// tags returns nil for a policy that has none, and after an error.
func (c *fileChecker) tags(s *scope, p *syntax.Policy) *policy.Reevaluation {
	x := context{scope: s}
	r := &policy.Reevaluation{Period: time.Minute}
	given, misspelt := map[string]bool{}, false
	for _, tag := range p.Tags {
		name := strings.ToUpper(tag.Name.Text)
		if given[name] {
			c.errorf(tag.Name, "%s is given twice", name)
		}
		switch given[name] = true; name {
		case tagTrigger:
			r.Trigger = c.condition(x, tag.Value)
		case tagConclusion:
			r.Conclusion = c.condition(x, tag.Value)
		case tagMatch:
			r.Match = c.value(x, tag.Value)
		case tagPeriod:
			r.Period = c.period(c.value(x, tag.Value))
		case tagInfraction:
			r.Infraction = c.infraction(x, tag.Value)
		default:
			misspelt = true
			if slices.Contains(plannedTags, name) {
				c.errorf(tag.Name, "the tag %s is not supported yet", name)
			} else {
				c.errorf(tag.Name, "unknown tag %s%s", tag.Name.Text, suggestion(c, name, slices.Values(tagNames)))
			}
		}
	}
	missing := slices.DeleteFunc([]string{tagTrigger, tagConclusion, tagMatch}, func(name string) bool { return given[name] })
	if len(p.Tags) > 0 && len(missing) > 0 && !misspelt && !p.Damaged {
		c.errorf(p.Name, "policy %s is re-evaluated, so it needs %s", p.Name.Text, strings.Join(missing, " and "))
	}
	if r.Trigger == nil || r.Conclusion == nil || r.Match == nil {
		return nil
	}
	return r
}

func (c *fileChecker) period(e *policy.Expr) time.Duration {
	if e == nil {
		return 0
	}
	v := e.Resolved().Value
	nanos, _ := v.Number().Nanos()
	if v.Kind() != xspl.KindNumber || time.Duration(nanos) < minPeriod {
		c.reject(e.Source, "%s must be a constant duration of at least 0.001 SECOND", tagPeriod)
	}
	return time.Duration(nanos)
}

func (c *fileChecker) infraction(x context, n syntax.Expr) []policy.Action {
	switch n := syntax.Unparen(n).(type) {
	case *syntax.List:
		var actions []policy.Action
		for _, element := range n.Elements {
			actions = append(actions, c.infraction(x, element)...)
		}
		return actions
	case *syntax.Name:
		if kind, known := actionKinds[strings.ToLower(n.Text)]; known && x.scope.lookup(n.Text) == nil {
			c.errorf(n, "write %s() with its parentheses", kind)
			return nil
		}
	case *syntax.Call:
		if name, ok := n.Function.(*syntax.Name); ok && arities[strings.ToUpper(name.Text)] == 0 {
			kind, known := actionKinds[strings.ToLower(name.Text)]
			switch {
			case isPlannedAction(name.Text):
				c.errorf(name, "the action %s() is not supported yet; call a URL instead", strings.ToLower(name.Text))
			case !known:
				hint := suggestion(c, name.Text, maps.Keys(actionKinds))
				c.errorf(name, "unknown action %s%s; the actions are destroy(), hold(), demote() and a URL", name.Text, hint)
			case len(n.Args) > 0:
				c.errorf(n, "%s() takes no arguments", kind)
			}
			return []policy.Action{{Kind: kind}}
		}
	}
	x.inURL = true
	if e := c.value(x, n); e != nil {
		return []policy.Action{{Kind: policy.Call, URL: c.url(e)}}
	}
	return nil
}

func (c *fileChecker) url(e *policy.Expr) []*policy.Expr {
	if e.Type != xspl.KindString {
		c.reject(e.Source, "an action is destroy(), hold(), demote() or a URL, but this is %s", nameOf(e.Type))
		return nil
	}
	parts := c.appendURLParts(nil, e)
	if slices.Contains(parts, nil) {
		return nil
	}
	var fixed, sample strings.Builder
	constant := true
	for _, part := range parts {
		if constant = constant && part.Op == policy.Constant; constant {
			fixed.WriteString(part.Value.Text())
		}
		sample.WriteString(part.Value.Text())
	}
	scheme, rest, _ := strings.Cut(strings.ToLower(fixed.String()), "://")
	parsed, err := url.Parse(sample.String())
	switch {
	case !constant && !strings.ContainsAny(rest, "/?"):
		c.reject(e.Source, "the scheme and host of a URL must be constants, followed by / or ?")
	case scheme != "http" && scheme != "https":
		c.reject(e.Source, "a URL must start with http:// or https://")
	case err != nil:
		c.reject(e.Source, "bad URL: %.200v", err)
	case parsed.Hostname() == "":
		c.reject(e.Source, "the URL has no host")
	case strings.Contains(parsed.RawQuery, " "):
		c.reject(e.Source, "write a space in a URL as %%20")
	}
	return parts
}

func (c *fileChecker) appendURLParts(parts []*policy.Expr, e *policy.Expr) []*policy.Expr {
	switch resolved := e.Resolved(); {
	case resolved.Op == policy.Constant:
		return append(parts, c.asText(resolved))
	case resolved.Op == policy.Add && resolved.Type == xspl.KindString:
		return c.appendURLParts(c.appendURLParts(parts, resolved.Args[0]), resolved.Args[1])
	default:
		return append(parts, c.asText(e))
	}
}
