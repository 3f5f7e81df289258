package server_test

import (
	"context"
	"io"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type fault string

const (
	forgetsIDs      fault = "forgets ids"
	forgetsTickets  fault = "binds no ticket"
	losesPositions  fault = "loses positions"
	losesEvents     fault = "answers without recording"
	losesResults    fault = "loses results"
	keepsTokens     fault = "revokes no token"
	cutsBackups     fault = "cuts a backup short"
	deploysNothing  fault = "keeps the old policies"
	losesRejections fault = "records no refusal"
)

// faulty is a PDP with one fault, which the suite must catch.
type faulty struct {
	contract
	fault fault
}

func (f faulty) Handle(ctx context.Context, in pdp.Input) (pdp.Answer, error) {
	dry := in
	dry.DryRun = true
	switch f.fault {
	case forgetsIDs:
		in.Event = in.Event.With(xspl.FieldID.Text(newName()))
	case forgetsTickets:
		in.Ticket = ""
	case losesPositions:
		in.Position = ""
	case losesEvents:
		in = dry
	case losesRejections:
		if answer, err := f.contract.Handle(ctx, dry); !answer.Permitted {
			return answer, err
		}
	}
	return f.contract.Handle(ctx, in)
}

func (f faulty) Deploy(ctx context.Context, files []pdp.File) (pdp.Deployment, error) {
	if f.fault == deploysNothing {
		return pdp.Deployment{Changed: true}, nil
	}
	return f.contract.Deploy(ctx, files)
}

func (f faulty) Report(ctx context.Context, result pdp.Result) error {
	if f.fault == losesResults {
		return nil
	}
	return f.contract.Report(ctx, result)
}

func (f faulty) Call(ctx context.Context, name string, query []byte) ([]byte, error) {
	if f.fault == keepsTokens && name == admin.RevokeToken.Name() {
		return []byte("{}"), nil
	}
	return f.contract.Call(ctx, name, query)
}

func (f faulty) Backup(ctx context.Context, w io.Writer) error {
	if f.fault == cutsBackups {
		return nil
	}
	return f.contract.Backup(ctx, w)
}
