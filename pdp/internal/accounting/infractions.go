package accounting

import (
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// Infractions returns a page of them. An id is the record's number.
func Infractions(v *store.View, q Query) (p admin.InfractionPage) {
	p.Infractions, p.Next = page(v, q, q.narrowed(v, store.Infractions, v.Record), func(n uint64) (admin.Infraction, bool) {
		r := v.Record(n)
		if r == nil {
			return admin.Infraction{}, false
		}
		i := r.Infraction
		return admin.Infraction{
			ID: n, Time: r.Time.UTC(), Policy: i.Policy, Version: i.Version, User: i.Event.User(), Job: i.Event.Job(),
			Warning: i.Warning, Shadow: i.Shadow, Reasons: i.Reasons,
			Actions: wire.Map(i.Orders, func(o monitor.Order) admin.Order { return admin.Order{ID: o.ID, Kind: o.Kind} }),
		}, true
	})
	return p
}
