package web

import (
	"net/url"
	"time"
)

// span is a stretch of time back from now, that can be chosen with one click.
type span struct {
	// Value is as filters take it.
	Value, Label string
	length       time.Duration
	// minutes is the length of a bar that shows it in about sixty.
	minutes int
}

var (
	lastHour  = span{"1h", "Last hour", time.Hour, 1}
	lastDay   = span{"24h", "Last day", 24 * time.Hour, 30}
	lastWeek  = span{"7d", "Last week", 7 * 24 * time.Hour, 180}
	lastMonth = span{"30d", "30 days", 30 * 24 * time.Hour, 720}
	spans     = []span{lastHour, lastDay, lastWeek, lastMonth}
)

func spanOf(value string, otherwise span) span {
	for _, s := range spans {
		if s.Value == value {
			return s
		}
	}
	return otherwise
}

// shortest is the least that a chart shows when it starts with its first amount.
const shortest = 10 * time.Minute

// choice is one of a row of links.
type choice struct {
	Label, Link string
	Current     bool
}

// spanChoices link to a page with each span as its since.
func spanChoices(path string, query url.Values, current string) (all []choice) {
	for _, s := range spans {
		query.Set("since", s.Value)
		all = append(all, choice{s.Label, link(path, query), s.Value == current})
	}
	return all
}

// within returns the time from from to to that is nearest to t.
func within(t, from, to time.Time) time.Time {
	switch {
	case t.Before(from):
		return from
	case t.After(to):
		return to
	default:
		return t
	}
}
