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
	lastMonth = span{"30d", "Last 30 days", 30 * 24 * time.Hour, 720}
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
