package soap

import (
	"time"

	"github.com/beevik/etree"
)

const (
	// lifetime is that of our messages, and of GT4's.
	lifetime = 5 * time.Minute
	// maxAge bounds how long a message is remembered, whatever its Expires says.
	maxAge = 10 * time.Minute
)

// formatTime writes whole seconds: GT4 refuses fractions.
func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func addTimestamp(security *etree.Element, now time.Time) *etree.Element {
	timestamp := wsu.Add(security, "Timestamp")
	wsu.Add(timestamp, "Created").SetText(formatTime(now))
	wsu.Add(timestamp, "Expires").SetText(formatTime(now.Add(lifetime)))
	return timestamp
}

// checkFresh checks the Created and any Expires in el, and returns the last
// moment at which they would pass.
func checkFresh(el *etree.Element, now time.Time, skew time.Duration) (time.Time, error) {
	created, err := childTime(el, "Created")
	if err != nil {
		return time.Time{}, err
	}
	expires := created.Add(maxAge)
	if len(Children(el, wsu.Name("Expires"))) > 0 {
		stated, err := childTime(el, "Expires")
		if err != nil {
			return time.Time{}, err
		}
		if stated.Before(expires) {
			expires = stated
		}
	}
	switch {
	case expires.Before(created):
		err = refuse(CodeInvalidSecurity, el, "Expires is before Created")
	case created.After(now.Add(skew)):
		err = refuse(CodeMessageExpired, el, "the message is dated %s, and it is only %s; check both clocks", formatTime(created), formatTime(now))
	case now.After(expires.Add(skew)):
		err = refuse(CodeMessageExpired, el, "the message expired at %s, and it is %s", formatTime(expires), formatTime(now))
	}
	return expires.Add(skew), err
}

func childTime(parent *etree.Element, local string) (time.Time, error) {
	text, err := childText(parent, wsu.Name(local))
	if err != nil {
		return time.Time{}, err
	}
	t, err := time.Parse(time.RFC3339, text)
	if err != nil {
		return time.Time{}, refuse(CodeInvalidSecurity, parent, "%s is %q, not a time such as 2006-01-02T15:04:05Z", local, text)
	}
	return t, nil
}
