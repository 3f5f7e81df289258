// Package wire translates the PDP's contract to and from its protobuf form,
// for both ends of the plugin boundary and for the store.
package wire

import (
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Text makes s fit a protobuf string. One bad byte would otherwise fail a
// message that carries other callers' events too.
func Text(s string) string { return strings.ToValidUTF8(s, "\uFFFD") }

// Map applies f to each element. The result is never nil.
func Map[From, To any](from []From, f func(From) To) []To {
	to := make([]To, len(from))
	for i, element := range from {
		to[i] = f(element)
	}
	return to
}

// FromEvent encodes an event.
func FromEvent(e xspl.Event) []byte {
	b, _ := e.AppendBinary(make([]byte, 0, 32))
	return b
}

// ToEvent decodes an event.
func ToEvent(b []byte) (xspl.Event, error) {
	var e xspl.Event
	if err := e.UnmarshalBinary(b); err != nil {
		return e, fmt.Errorf("read event: %w", err)
	}
	return e, nil
}

// FromInput encodes an input.
func FromInput(in pdp.Input) *pb.Input {
	return &pb.Input{
		Event: FromEvent(in.Event), Source: Text(in.Source), Ticket: Text(in.Ticket), BindOldest: in.BindOldest,
		DryRun: in.DryRun, RequestOnly: in.RequestOnly, AdmitOnError: in.AdmitOnError, Explain: in.Explain, OwnJobsOnly: in.OwnJobsOnly,
		Position: []byte(in.Position),
	}
}

// ToInput decodes an input.
func ToInput(in *pb.Input) (pdp.Input, error) {
	e, err := ToEvent(in.GetEvent())
	return pdp.Input{
		Event: e, Source: in.GetSource(), Ticket: in.GetTicket(), BindOldest: in.GetBindOldest(),
		DryRun: in.GetDryRun(), RequestOnly: in.GetRequestOnly(), AdmitOnError: in.GetAdmitOnError(), Explain: in.GetExplain(),
		OwnJobsOnly: in.GetOwnJobsOnly(), Position: string(in.GetPosition()),
	}, err
}

// FromAnswer encodes an answer.
func FromAnswer(a pdp.Answer) *pb.Answer {
	return &pb.Answer{
		Decision: uint32(a.Decision), Permitted: a.Permitted, Job: Text(a.Job),
		Reasons: Map(a.Reasons, FromReason), Shadow: Map(a.Shadow, FromReason), Ignored: Text(a.Ignored),
	}
}

// ToAnswer decodes an answer.
func ToAnswer(a *pb.Answer) pdp.Answer {
	answer := pdp.Answer{
		Decision: xspl.Decision(a.GetDecision()), Permitted: a.GetPermitted(), Job: a.GetJob(),
		Reasons: Map(a.GetReasons(), ToReason), Ignored: a.GetIgnored(),
	}
	if len(a.GetShadow()) > 0 {
		answer.Shadow = Map(a.GetShadow(), ToReason)
	}
	return answer
}

// FromReason encodes a reason.
func FromReason(r xspl.Reason) *pb.Reason {
	return &pb.Reason{Policy: Text(r.Policy), Rule: Text(r.Rule), Place: Text(r.Place), Message: Text(r.Message), Detail: Text(r.Detail)}
}

// ToReason decodes a reason.
func ToReason(r *pb.Reason) xspl.Reason {
	return xspl.Reason{Policy: r.GetPolicy(), Rule: r.GetRule(), Place: r.GetPlace(), Message: r.GetMessage(), Detail: r.GetDetail()}
}

// FromAction encodes an action.
func FromAction(a pdp.Action) *pb.Action {
	return &pb.Action{
		Id: a.ID, Kind: string(a.Kind), Url: Text(a.URL), Event: FromEvent(a.Event), Time: int64(a.Time),
		Reasons: Map(a.Reasons, FromReason), Attempts: uint32(a.Attempts), To: Text(a.To), Text: Text(a.Text), Warning: a.Warning,
	}
}

// ToAction decodes an action.
func ToAction(a *pb.Action) (pdp.Action, error) {
	e, err := ToEvent(a.GetEvent())
	return pdp.Action{
		ID: a.GetId(), Kind: pdp.ActionKind(a.GetKind()), URL: a.GetUrl(), Event: e, Time: xspl.Time(a.GetTime()),
		Reasons: Map(a.GetReasons(), ToReason), Attempts: int(a.GetAttempts()), To: a.GetTo(), Text: a.GetText(), Warning: a.GetWarning(),
	}, err
}

// FromResult encodes an action's result.
func FromResult(r pdp.Result) *pb.Result {
	return &pb.Result{Action: r.Action, Status: string(r.Status), Detail: Text(r.Detail)}
}

// ToResult decodes an action's result.
func ToResult(r *pb.Result) pdp.Result {
	return pdp.Result{Action: r.GetAction(), Status: pdp.ActionStatus(r.GetStatus()), Detail: r.GetDetail()}
}

// FromFiles encodes policy files.
func FromFiles(files []pdp.File) *pb.Files {
	return &pb.Files{Files: Map(files, func(f pdp.File) *pb.File { return &pb.File{Name: Text(f.Name), Text: []byte(f.Text)} })}
}

// ToFiles decodes policy files.
func ToFiles(files *pb.Files) []pdp.File {
	return Map(files.GetFiles(), func(f *pb.File) pdp.File { return pdp.File{Name: f.GetName(), Text: string(f.GetText())} })
}

// Code returns the gRPC code of an error's kind.
func Code(err error) codes.Code {
	switch {
	case errors.Is(err, pdp.ErrInvalid):
		return codes.InvalidArgument
	case errors.Is(err, pdp.ErrConflict):
		return codes.AlreadyExists
	case errors.Is(err, pdp.ErrForbidden):
		return codes.PermissionDenied
	case errors.Is(err, pdp.ErrNotFound):
		return codes.NotFound
	default:
		return codes.Unavailable
	}
}

// Error is the inverse of [Code].
func Error(code codes.Code, text string) error {
	switch code {
	case codes.InvalidArgument:
		return pdp.Errorf(pdp.ErrInvalid, "%s", text)
	case codes.PermissionDenied:
		return pdp.Errorf(pdp.ErrForbidden, "%s", text)
	case codes.NotFound:
		return pdp.Errorf(pdp.ErrNotFound, "%s", text)
	case codes.AlreadyExists:
		return pdp.Errorf(pdp.ErrConflict, "%s", text)
	default:
		return fmt.Errorf("%w: %s", pdp.ErrUnavailable, strings.TrimPrefix(text, pdp.ErrUnavailable.Error()+": "))
	}
}

// CallError returns what a gRPC call has failed with as an error of its kind, or nil.
func CallError(err error) error {
	if err == nil {
		return nil
	}
	s := status.Convert(err)
	return Error(s.Code(), s.Message())
}
