package monitor

import (
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp"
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
			Orders: wire.Map(i.Orders, fromOrder), Warning: i.Warning, Shadow: i.Shadow,
		}}
	case r.Rearm != nil:
		saved.What = &pb.Record_Rearm{Rearm: &pb.Rearm{Instance: r.Rearm.Instance, Forgiven: r.Rearm.Forgiven}}
	case r.Trouble != nil:
		t := r.Trouble
		saved.What = &pb.Record_Trouble{Trouble: &pb.Trouble{Instance: t.Instance, Event: wire.FromEvent(t.Event), Reasons: wire.Map(t.Reasons, wire.FromReason)}}
	case r.Result != nil:
		saved.What = &pb.Record_Result{Result: wire.FromResult(*r.Result)}
	case r.Mark != nil:
		saved.What = &pb.Record_Mark{Mark: fromMark(*r.Mark)}
	case r.Deployed != nil:
		d := r.Deployed
		saved.What = &pb.Record_Deployed{Deployed: &pb.Deployed{
			Files: wire.FromFiles(d.Files), Reevaluated: d.Reevaluated, Rematched: wire.Map(d.Rematched, fromOpening), Closes: d.Closes,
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
		saved.Answer = wire.FromAnswer(r.Answer)
	}
	if r.Withdrawn.Seq != 0 {
		saved.Withdrawn = wire.FromEvent(r.Withdrawn)
	}
	return saved
}

func fromMark(m Mark) *pb.Mark {
	return &pb.Mark{Source: wire.Text(m.Source), Position: []byte(m.Position)}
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
			Orders: wire.Map(i.GetOrders(), toOrder), Warning: i.GetWarning(), Shadow: i.GetShadow(),
		}
	case *pb.Record_Rearm:
		r.Rearm = &Rearm{what.Rearm.GetInstance(), what.Rearm.GetForgiven()}
	case *pb.Record_Trouble:
		t := what.Trouble
		r.Trouble = &Trouble{t.GetInstance(), d.event(t.GetEvent()), wire.Map(t.GetReasons(), wire.ToReason)}
	case *pb.Record_Result:
		r.Result = new(wire.ToResult(what.Result))
	case *pb.Record_Mark:
		r.Mark = &Mark{what.Mark.GetSource(), string(what.Mark.GetPosition())}
	case *pb.Record_Deployed:
		saved := what.Deployed
		r.Deployed = &Deployed{wire.ToFiles(saved.GetFiles()), saved.GetReevaluated(), wire.Map(saved.GetRematched(), d.opening), saved.GetCloses()}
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
		r.Answer = wire.ToAnswer(saved.GetAnswer())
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
