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

// otherLine is an infraction or an error.
type otherLine struct {
	Type    simulation.Kind  `json:"type"`
	Time    string           `json:"time"`
	Job     string           `json:"job,omitzero"`
	User    string           `json:"user,omitzero"`
	Policy  string           `json:"policy"`
	Actions []pdp.ActionKind `json:"actions,omitzero"`
	Reasons []xspl.Reason    `json:"reasons"`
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
	default:
		var actions []pdp.ActionKind
		for _, action := range f.Actions {
			actions = append(actions, action.Kind)
		}
		o.other = otherLine{f.Kind, f.Time.String(), f.Answer.Job, f.Event.User(), f.Policy, actions, f.Answer.Reasons}
		o.err = json.MarshalEncode(o.encoder, &o.other)
	}
}

func (o *jsonLines) finish() error { return o.err }
