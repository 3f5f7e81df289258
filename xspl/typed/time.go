package typed

import (
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// Time is [xspl.ParseTime], and also reads a date as its start in UTC.
func Time(text string) (xspl.Time, error) {
	if day, err := time.Parse(time.DateOnly, text); err == nil {
		text = day.Format(time.RFC3339)
	}
	return xspl.ParseTime(text)
}
