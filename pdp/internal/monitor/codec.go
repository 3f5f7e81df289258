package monitor

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// MarshalBinary returns the record as the store holds it.
func (r *Record) MarshalBinary() ([]byte, error) {
	saved := &pb.Record{Time: int64(r.Time)}
	switch {
	case r.Recorded != nil:
		saved.What = &pb.Record_Recorded{Recorded: fromRecorded(r.Recorded)}
	case r.Infraction != nil:
		i := r.Infraction
		saved.What = &pb.Record_Infraction{Infraction: &pb.Infraction{
			Instance: i.Instance, Policy: i.Policy, Event: wire.FromEvent(i.Event), Reasons: wire.Map(i.Reasons, wire.FromReason), StaysOpen: i.StaysOpen,
			Orders: wire.Map(i.Orders, fromOrder), Warning: i.Warning, Shadow: i.Shadow, Version: i.Version, Released: i.Released,
		}}
	case r.Rearm != nil:
		saved.What = &pb.Record_Rearm{Rearm: &pb.Rearm{Instance: r.Rearm.Instance, Forgiven: r.Rearm.Forgiven}}
	case r.Trouble != nil:
		t := r.Trouble
		saved.What = &pb.Record_Trouble{Trouble: &pb.Trouble{Instance: t.Instance, Event: wire.FromEvent(t.Event), Reasons: wire.Map(t.Reasons, wire.FromReason)}}
	case r.Result != nil:
		saved.What = &pb.Record_Result{Result: wire.FromResult(*r.Result)}
	case r.Token != nil:
		saved.What = &pb.Record_Token{Token: fromToken(*r.Token)}
	case r.Retried != nil:
		saved.What = &pb.Record_Retried{Retried: &pb.Retried{Action: wire.FromAction(r.Retried.Action), Author: wire.Text(r.Retried.Author)}}
	case r.Brake != nil:
		saved.What = &pb.Record_Brake{Brake: &pb.Brake{On: r.Brake.On, Author: wire.Text(r.Brake.Author)}}
	case r.Horizon != nil:
		saved.What = &pb.Record_Horizon{Horizon: fromHorizon(*r.Horizon)}
	case r.Mark != nil:
		saved.What = &pb.Record_Mark{Mark: fromMark(*r.Mark)}
	case r.Deployed != nil:
		d := r.Deployed
		saved.What = &pb.Record_Deployed{Deployed: &pb.Deployed{
			Catalog: d.Catalog.Encode(), Reevaluated: d.Reevaluated, Rematched: wire.Map(d.Rematched, fromOpening), Closes: d.Closes,
		}}
	}
	return proto.Marshal(saved)
}

func fromRecorded(r *Recorded) *pb.Recorded {
	saved := &pb.Recorded{
		Event: wire.FromEvent(r.Event), Fact: r.Fact, Fingerprint: r.Fingerprint, Ticket: r.Ticket, Ends: r.Ends, Settles: r.Settles,
		Closes: r.Closes, Opens: wire.Map(r.Opens, fromOpening), Chain: fromChain(r.Chain),
	}
	if !r.Fact {
		saved.Answer, saved.Version, saved.Verdicts = wire.FromAnswer(r.Answer), r.Version, wire.Map(r.Verdicts, fromVerdict)
	}
	if r.Withdrawn.Seq != 0 {
		saved.Withdrawn = wire.FromEvent(r.Withdrawn)
	}
	return saved
}

func fromMark(m Mark) *pb.Mark {
	return &pb.Mark{Source: wire.Text(m.Source), Position: []byte(m.Position)}
}

func fromHorizon(h Horizon) *pb.Horizon { return &pb.Horizon{Record: h.Record, Time: int64(h.Time)} }

func toHorizon(h *pb.Horizon) Horizon { return Horizon{h.GetRecord(), xspl.Time(h.GetTime())} }

func fromVerdict(v admin.Verdict) *pb.Verdict {
	return &pb.Verdict{Policy: v.Name, Version: v.Version, Decision: uint32(v.Decision), Shadow: v.Shadow}
}

func toVerdict(v *pb.Verdict) admin.Verdict {
	return admin.Verdict{Name: v.GetPolicy(), Version: v.GetVersion(), Decision: xspl.Decision(v.GetDecision()), Shadow: v.GetShadow()}
}

func fromToken(t admin.Token) *pb.Token {
	return &pb.Token{Name: t.Name, Role: t.Role, Sha256: t.SHA256, Author: t.Author, Created: t.Created.UnixNano()}
}

func toToken(t *pb.Token) admin.Token {
	return admin.Token{Name: t.GetName(), Role: t.GetRole(), SHA256: t.GetSha256(), Author: t.GetAuthor(), Created: xspl.Time(t.GetCreated()).UTC()}
}

func fromOrder(o Order) *pb.Order {
	return &pb.Order{Id: o.ID, Kind: string(o.Kind), Url: wire.Text(o.URL), To: wire.Text(o.To), Text: wire.Text(o.Text)}
}

func toOrder(o *pb.Order) Order {
	return Order{o.GetId(), pdp.ActionKind(o.GetKind()), o.GetUrl(), o.GetTo(), o.GetText()}
}

func fromChain(c Chain) *pb.Chain {
	if c == (Chain{}) {
		return nil
	}
	return &pb.Chain{Length: uint32(c.Length), Width: uint32(c.Width)}
}

func toChain(c *pb.Chain) Chain { return Chain{uint16(c.GetLength()), uint16(c.GetWidth())} }

func fromOpening(o Opening) *pb.Instance {
	return &pb.Instance{Id: o.ID, Policy: o.Policy, Match: o.Match.AppendKey(make([]byte, 0, 32))}
}

// UnmarshalBinary reads what [Record.MarshalBinary] wrote.
func (r *Record) UnmarshalBinary(b []byte) error {
	var saved pb.Record
	if err := proto.Unmarshal(b, &saved); err != nil {
		return err
	}
	var d decoder
	*r = Record{Time: xspl.Time(saved.GetTime())}
	switch what := saved.GetWhat().(type) {
	case *pb.Record_Recorded:
		r.Recorded = d.recorded(what.Recorded)
	case *pb.Record_Infraction:
		i := what.Infraction
		r.Infraction = &Infraction{
			Instance: i.GetInstance(), Policy: i.GetPolicy(), Event: d.event(i.GetEvent()), Reasons: wire.Map(i.GetReasons(), wire.ToReason), StaysOpen: i.GetStaysOpen(),
			Orders: wire.Map(i.GetOrders(), toOrder), Warning: i.GetWarning(), Shadow: i.GetShadow(), Version: i.GetVersion(), Released: i.GetReleased(),
		}
	case *pb.Record_Horizon:
		r.Horizon = new(toHorizon(what.Horizon))
	case *pb.Record_Rearm:
		r.Rearm = &Rearm{what.Rearm.GetInstance(), what.Rearm.GetForgiven()}
	case *pb.Record_Trouble:
		t := what.Trouble
		r.Trouble = &Trouble{t.GetInstance(), d.event(t.GetEvent()), wire.Map(t.GetReasons(), wire.ToReason)}
	case *pb.Record_Result:
		r.Result = new(wire.ToResult(what.Result))
	case *pb.Record_Token:
		r.Token = new(toToken(what.Token))
	case *pb.Record_Retried:
		r.Retried = &Retried{Author: what.Retried.GetAuthor()}
		r.Retried.Action, d.err = wire.ToAction(what.Retried.GetAction())
	case *pb.Record_Brake:
		r.Brake = &Brake{what.Brake.GetOn(), what.Brake.GetAuthor()}
	case *pb.Record_Mark:
		r.Mark = &Mark{what.Mark.GetSource(), string(what.Mark.GetPosition())}
	case *pb.Record_Deployed:
		saved := what.Deployed
		r.Deployed = &Deployed{catalog.Decode(saved.GetCatalog()), saved.GetReevaluated(), wire.Map(saved.GetRematched(), d.opening), saved.GetCloses()}
	default:
		return errors.New("the record is of an unknown kind")
	}
	return d.err
}

// decoder gathers the errors of a message's parts.
type decoder struct{ err error }

func (d *decoder) recorded(saved *pb.Recorded) *Recorded {
	r := &Recorded{
		Event: d.event(saved.GetEvent()), Fact: saved.GetFact(), Fingerprint: saved.GetFingerprint(), Ticket: saved.GetTicket(),
		Ends: saved.GetEnds(), Settles: saved.GetSettles(), Closes: saved.GetCloses(), Opens: wire.Map(saved.GetOpens(), d.opening),
		Chain: toChain(saved.GetChain()),
	}
	if r.Answer = factAnswer(r.Event.Job()); !r.Fact {
		r.Answer, r.Version, r.Verdicts = wire.ToAnswer(saved.GetAnswer()), saved.GetVersion(), wire.Map(saved.GetVerdicts(), toVerdict)
	}
	if len(saved.GetWithdrawn()) > 0 {
		r.Withdrawn = d.event(saved.GetWithdrawn())
	}
	return r
}

func (d *decoder) event(b []byte) xspl.Event {
	e, err := wire.ToEvent(b)
	d.err = errors.Join(d.err, err)
	return e
}

func (d *decoder) opening(saved *pb.Instance) Opening {
	match, err := xspl.ParseKey(saved.GetMatch())
	d.err = errors.Join(d.err, err)
	return Opening{saved.GetId(), saved.GetPolicy(), match}
}
