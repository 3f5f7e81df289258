package bridge

import (
	"net/http"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

// serveList answers with a page of a list, or with all of it as an export.
func serveList[Page any](b *Bridge, list desk.List, call admin.Call[admin.Filter, Page]) http.HandlerFunc {
	return b.reading(func(v visit) error {
		filter, err := desk.ParseFilter(v.query, time.Now())
		if err != nil {
			return err
		}
		filter.User = b.config.Gate.UserOf(filter.User)
		if format := strings.ToLower(v.query.Get("format")); format != "" && format != "json" {
			return b.config.Desk.ServeExport(v.w, v.r, list, desk.Format(format), filter)
		}
		return reply(call.Do(v.ctx, b.config.PDP, filter))(v)
	}, desk.ListParameters()...)
}

func (b *Bridge) retry(v visit) error {
	id, err := number("an action's id", v.r.PathValue("id"))
	if err != nil {
		return err
	}
	return reply(b.config.Desk.Retry(v.ctx, v.who, id))(v)
}

func (b *Bridge) release(v visit) error {
	if _, err := readJSON[admin.None](v); err != nil { // a member would be a condition that we ignore
		return err
	}
	return reply(b.config.Desk.Release(v.ctx, v.who))(v)
}
