// Package deployer keeps the PDP's Policy Repository told of a folder of policy
// files. A folder with an error is refused whole, and the policies in force stay.
package deployer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
)

var retries = backoff.Policy{First: 250 * time.Millisecond, Cap: 10 * time.Second}

// firstAttempts bounds the start against a PDP that dies on every deployment.
const firstAttempts = 5

// Repository is the PDP as a deployer needs it.
type Repository interface {
	Deploy(context.Context, []pdp.File) (pdp.Deployment, error)
	Status(context.Context) (pdp.Status, error)
	// Changed is closed when the PDP next stops or starts.
	Changed() <-chan struct{}
}

// Deployer deploys one folder. Call First and then Watch; Problem and Recheck
// may be called at any time.
type Deployer struct {
	root        string
	repository  Repository
	log         *slog.Logger
	diagnostics io.Writer
	problem     atomic.Pointer[string]
	recheck     chan struct{}

	seen listing
	// judged holds the files that the PDP last took or refused, or nil.
	judged []pdp.File
	// restarted is closed once the PDP that judged them is gone.
	restarted <-chan struct{}
}

// New checks that root is a folder. The checker's diagnostics go to their own
// writer, as a line of text would lose their carets; if it is nil, into the record.
func New(root string, repository Repository, log *slog.Logger, diagnostics io.Writer) (*Deployer, error) {
	if _, err := statFolder(root); err != nil {
		return nil, err
	}
	return &Deployer{root: root, repository: repository, log: log, diagnostics: diagnostics, recheck: make(chan struct{}, 1)}, nil
}

// Problem says why the folder is not in force, or returns "".
func (d *Deployer) Problem() string {
	if text := d.problem.Load(); text != nil {
		return *text
	}
	return ""
}

// Recheck has a refused folder tried again, as it may fit the other policies by now.
func (d *Deployer) Recheck() {
	select {
	case d.recheck <- struct{}{}:
	default:
	}
}

// First makes the deployment at start-up. A refused folder is an error only
// if the store has no policies from an earlier run.
func (d *Deployer) First(ctx context.Context) error {
	for attempt := 1; ; attempt++ {
		err := d.tryFirst(ctx)
		if !errors.Is(err, pdp.ErrUnavailable) {
			return err
		}
		if attempt == firstAttempts || !retries.Wait(ctx, attempt) {
			return fmt.Errorf("deploy the policies in %s: %w", d.root, err)
		}
	}
}

func (d *Deployer) tryFirst(ctx context.Context) error {
	d.seen, d.judged, d.restarted = list(d.root), nil, d.repository.Changed()
	refusal := d.deploy(ctx, true)
	if refusal == nil || errors.Is(refusal, pdp.ErrUnavailable) {
		return refusal
	}
	status, err := d.repository.Status(ctx)
	if err != nil {
		return err
	}
	if !status.Deployed {
		return fmt.Errorf("the policies in %s were refused:\n%w", d.root, refusal)
	}
	d.refuse(refusal, true)
	return nil
}

// deploy sends the files last seen, unless the PDP has judged them already.
// With announce, the log tells of policies that were in force before, too.
func (d *Deployer) deploy(ctx context.Context, announce bool) error {
	files, err := d.seen.read()
	if err != nil {
		d.judged = nil
		return err
	}
	if d.judged != nil && slices.Equal(files, d.judged) {
		return nil
	}
	deployment, err := d.repository.Deploy(ctx, files)
	if d.judged = files; errors.Is(err, pdp.ErrUnavailable) {
		d.judged = nil
	}
	if err != nil {
		return err
	}
	if mended := d.problem.Swap(nil) != nil; !mended && !announce && !deployment.Changed {
		return nil
	}
	d.log.Info("policies deployed", "folder", d.root, "files", len(files), "policies", strings.Join(deployment.Policies, ","))
	for _, warning := range deployment.Warnings {
		d.log.Warn(warning)
	}
	if len(deployment.Policies) == 0 {
		d.log.Warn("no policy is in force, so every request is NOT_APPLY; policy files end in .xspl", "folder", d.root)
	}
	return nil
}

// refuse records why the folder is not in force. Unless announce is set, it
// does not log the same cause twice in a row.
func (d *Deployer) refuse(cause error, announce bool) {
	text := strings.TrimRight(cause.Error(), "\n")
	if old := d.problem.Swap(&text); old != nil && *old == text && !announce {
		return
	}
	const message = "the policies folder was refused; the previous policies stay in force"
	if d.diagnostics == nil {
		d.log.Error(message, "folder", d.root, "error", text)
		return
	}
	d.log.Error(message, "folder", d.root)
	_, _ = io.WriteString(d.diagnostics, indent(text)) // as the log does, go on without it
}

// indent sets text off from log records, so that no line of it can pass for one.
func indent(text string) string {
	printable := strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' && r != '\t' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
	return "    " + strings.ReplaceAll(printable, "\n", "\n    ") + "\n"
}
