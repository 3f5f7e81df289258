package desk

import (
	"errors"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/pdp"
)

func TestParseFilter(t *testing.T) {
	now := time.Date(2026, 3, 8, 12, 0, 0, 0, time.UTC)
	const weekAgo = `{"since":"2026-03-01T12:00:00Z"}`
	for query, want := range map[string]string{
		"policy=&user=&decision=&since=&until=&limit=&cursor=&format=": "{}",

		"policy=P&user=John+Doe&decision=Deny": `{"policy":"P","user":"John Doe","decision":"DENY"}`,
		"decision=indeterminate":               `{"decision":"INDETERMINATE"}`,
		"decision=not-apply&id=7&limit=1000":   `{"decision":"NOT_APPLY","id":7,"limit":1000}`,
		"status=STUCK&job=j&cursor=c":          `{"job":"j","status":"stuck","cursor":"c"}`,
		"until=2026-03-01":                     `{"until":"2026-03-01T00:00:00Z"}`,
		"since=2026-03-01T13:00:00.5+01:00":    `{"since":"2026-03-01T12:00:00.5Z"}`,

		"since=0001-01-01T00:00:00Z&until=9999-12-31T00:00:00Z": `{"since":"1900-01-01T00:00:00Z","until":"2200-01-01T00:00:00Z"}`,

		"since=168h": weekAgo, "since=168h0m0s": weekAgo, "since=7d": weekAgo, "since=1+week": weekAgo, "since=-168h": weekAgo,
		"since=2026-03-01T13:00:00+01:00": weekAgo, "since=2026-03-01T13:00:00%2B01:00": weekAgo, "since=2026-03-01+13:00:00+0100": weekAgo,
		"since=2026-03-01t09:00:00-03:00": weekAgo, "since=2026-03-01T12:00": weekAgo, "since=2026-03-01+12:00": weekAgo,

		"usr=a": `unknown query parameter "usr"; there are policy, user`, "user=a&user=b": "more than once",
		"decision=maybe": "decision must be ALLOW", "status=lost": "status must be", "id=0": "id must be", "limit=1001": "limit must be from 1 to 1000",
		"since=7": "since must be RFC 3339", "until=2GB": "until must be", "since=2026-02-30": "since must be", "since=999999999d": "since must be",
		"since=1h&until=2h": "is after until",
	} {
		values, _ := url.ParseQuery(query)
		filter, err := ParseFilter(values, now)
		got, _ := json.Marshal(filter)
		if valid := strings.HasPrefix(want, "{"); valid && (err != nil || string(got) != want) ||
			!valid && (!errors.Is(err, pdp.ErrInvalid) || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %s, %v; want %s", query, got, err, want)
		}
	}
}
