package replay

import (
	"io"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type jsonLines struct {
	encoder *jsontext.Encoder
	err     error
	// The lines are kept here so that encoding one allocates nothing.
	decision decisionLine
	other    otherLine
}

type decisionLine struct {
	Type   simulation.Kind `json:"type"`
	Time   string          `json:"time"`
	Action string          `json:"action"`
	User   string          `json:"user,omitzero"`
	pdp.Answer
}

// otherLine is an infraction, a warning or an error.
type otherLine struct {
	Type    simulation.Kind  `json:"type"`
	Time    string           `json:"time"`
	Job     string           `json:"job,omitzero"`
	User    string           `json:"user,omitzero"`
	Policy  string           `json:"policy"`
	Shadow  bool             `json:"shadow,omitzero"`
	Actions []pdp.ActionKind `json:"actions,omitzero"`
	Reasons []xspl.Reason    `json:"reasons"`
}

type emittedLine struct {
	Type   simulation.Kind `json:"type"`
	Time   string          `json:"time"`
	Action string          `json:"action"`
	Job    string          `json:"job,omitzero"`
	User   string          `json:"user,omitzero"`
	Policy string          `json:"policy,omitzero"`
	Event  xspl.Event      `json:"event"`
}

type changeLine struct {
	Type   string   `json:"type"`
	Change string   `json:"change"`
	Time   string   `json:"time"`
	Action string   `json:"action"`
	Job    string   `json:"job,omitzero"`
	User   string   `json:"user,omitzero"`
	Old    fateLine `json:"old"`
	New    fateLine `json:"new"`
}

type fateLine struct {
	Outcome outcome       `json:"outcome"`
	Time    string        `json:"time,omitzero"`
	Reasons []xspl.Reason `json:"reasons"`
}

func newJSONLines(w io.Writer) *jsonLines {
	return &jsonLines{encoder: jsontext.NewEncoder(w, jsontext.AllowInvalidUTF8(true), jsontext.AllowDuplicateNames(true))}
}

func (o *jsonLines) add(f *simulation.Finding) {
	switch {
	case o.err != nil:
	case f.Kind == simulation.Decision:
		o.decision = decisionLine{f.Kind, f.Time.String(), f.Event.Action(), f.Event.User(), f.Answer}
		o.err = json.MarshalEncode(o.encoder, &o.decision)
	case f.Kind == simulation.Emitted:
		o.err = json.MarshalEncode(o.encoder, emittedLine{f.Kind, f.Time.String(), f.Event.Action(), f.Event.Job(), f.Event.User(), f.Policy, f.Event})
	default:
		o.other = otherLine{f.Kind, f.Time.String(), f.Answer.Job, f.Event.User(), f.Policy, f.Shadow, actionKinds(f), f.Answer.Reasons}
		o.err = json.MarshalEncode(o.encoder, &o.other)
	}
}

func (o *jsonLines) change(c *Change) {
	if o.err == nil {
		o.err = json.MarshalEncode(o.encoder, changeLine{"change", c.Kind.word(), c.Time.String(), c.Action, c.Job, c.User, c.Old.line(), c.New.line()})
	}
}

func (f Fate) line() fateLine { return fateLine{f.outcome, f.stopTime(), f.answer.Reasons} }

func (o *jsonLines) finish() error { return o.err }
