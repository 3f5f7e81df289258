package archive

import (
	"io"
	"time"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// entry is a record as an export shows it. Its type says which members it has.
type entry struct {
	Record uint64    `json:"record"`
	Time   time.Time `json:"time"`
	Type   string    `json:"type"`

	Event    xspl.Event      `json:"event,omitzero"`
	Answer   *pdp.Answer     `json:"answer,omitzero"`
	Verdicts []admin.Verdict `json:"verdicts,omitempty"`
	Ticket   bool            `json:"ticket,omitzero"`
	Binds    string          `json:"binds,omitzero"`
	Emitted  bool            `json:"emitted,omitzero"`
	Opens    []uint64        `json:"opens,omitempty"`
	Closes   []uint64        `json:"closes,omitempty"`

	Instance uint64           `json:"instance,omitzero"`
	Policy   string           `json:"policy,omitzero"`
	Version  uint64           `json:"version,omitzero"`
	Shadow   bool             `json:"shadow,omitzero"`
	Forgiven bool             `json:"forgiven,omitzero"`
	Reasons  []xspl.Reason    `json:"reasons,omitempty"`
	Actions  []order          `json:"actions,omitempty"`
	Action   uint64           `json:"action,omitzero"`
	Status   pdp.ActionStatus `json:"status,omitzero"`
	Detail   string           `json:"detail,omitzero"`

	Author  string                `json:"author,omitzero"`
	Comment string                `json:"comment,omitzero"`
	Files   map[string]string     `json:"files,omitempty"`
	Modes   map[string]admin.Mode `json:"modes,omitempty"`

	Name     string `json:"name,omitzero"`
	Role     string `json:"role,omitzero"`
	Source   string `json:"source,omitzero"`
	Position string `json:"position,omitzero"`
	// First is the number of the first record that retention keeps.
	First uint64 `json:"first,omitzero"`
}

type order struct {
	ID   uint64         `json:"id,omitzero"`
	Kind pdp.ActionKind `json:"kind"`
	URL  string         `json:"url,omitzero"`
	To   string         `json:"to,omitzero"`
	Text string         `json:"text,omitzero"`
}

type journalWriter struct{ lines *jsontext.Encoder }

func newJournalWriter(w io.Writer) journalWriter {
	return journalWriter{jsontext.NewEncoder(w, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))}
}

func (j journalWriter) write(n uint64, r *monitor.Record) error {
	e := entryOf(r)
	e.Record, e.Time = n, r.Time.UTC()
	return json.MarshalEncode(j.lines, &e, json.Deterministic(true))
}

func entryOf(r *monitor.Record) entry {
	switch {
	case r.Recorded != nil:
		return eventEntry(r.Recorded)
	case r.Infraction != nil:
		i := r.Infraction
		return entry{
			Type: either(i.Warning, "warning", "infraction"), Instance: i.Instance, Policy: i.Policy, Version: i.Version, Event: i.Event,
			Reasons: i.Reasons, Shadow: i.Shadow, Actions: wire.Map(i.Orders, func(o monitor.Order) order { return order(o) }),
		}
	case r.Rearm != nil:
		return entry{Type: "rearm", Instance: r.Rearm.Instance, Forgiven: r.Rearm.Forgiven}
	case r.Trouble != nil:
		return entry{Type: "error", Instance: r.Trouble.Instance, Event: r.Trouble.Event, Reasons: r.Trouble.Reasons}
	case r.Result != nil:
		return entry{Type: "result", Action: r.Result.Action, Status: r.Result.Status, Detail: r.Result.Detail}
	case r.Retried != nil:
		return entry{Type: "retry", Action: r.Retried.Action.ID, Author: r.Retried.Author}
	case r.Deployed != nil:
		c, files := r.Deployed.Catalog, map[string]string{}
		for _, f := range c.Sources() {
			files[f.Name] = f.Decoded()
		}
		return entry{Type: "version", Version: c.Version, Author: c.Author, Comment: c.Comment, Detail: c.Summary, Files: files, Modes: c.Modes, Closes: r.Deployed.Closes}
	case r.Token != nil: // without its digest
		return entry{Type: either(len(r.Token.SHA256) > 0, "token", "revocation"), Name: r.Token.Name, Role: r.Token.Role, Author: r.Token.Author}
	case r.Brake != nil:
		return entry{Type: either(r.Brake.On, "brake", "release"), Author: r.Brake.Author}
	case r.Mark != nil:
		return entry{Type: "mark", Source: r.Mark.Source, Position: r.Mark.Position}
	default:
		return entry{Type: "horizon", First: r.Horizon.Record}
	}
}

func eventEntry(r *monitor.Recorded) entry {
	e := entry{
		Type: "fact", Event: r.Event, Ticket: r.Ticket, Emitted: r.Chain.Length > 0, Version: r.Version, Verdicts: r.Verdicts,
		Opens: wire.Map(r.Opens, func(o monitor.Opening) uint64 { return o.ID }), Closes: r.Closes,
	}
	if !r.Fact {
		e.Type, e.Answer = "request", &r.Answer
	}
	if r.Binds() {
		e.Binds = r.Withdrawn.Job()
	}
	return e
}

func either(first bool, a, b string) string {
	if first {
		return a
	}
	return b
}
