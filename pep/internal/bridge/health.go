package bridge

import (
	"context"
	"net/http"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// probeTimeout is short, so that a prober hears of a hung PDP before it gives up itself.
const probeTimeout = 2 * time.Second

func serveHealth(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, struct {
		Alive bool `json:"alive"`
	}{true})
}

type readiness struct {
	Ready         bool   `json:"ready"`
	Error         string `json:"error,omitempty"`
	PoliciesError string `json:"policiesError,omitempty"`
}

// serveReadiness keeps causes from unknown callers: they quote policies and paths.
func (b *Bridge) serveReadiness(w http.ResponseWriter, r *http.Request) {
	_, unknown := b.config.Gate.Identify(r)
	body := readiness{PoliciesError: b.config.FolderProblem()}
	if unknown != nil && body.PoliciesError != "" {
		body.PoliciesError = "the policies folder was refused; the log and /v1/status say why"
	}
	switch status, err := b.probe(r.Context()); {
	case err != nil && unknown != nil:
		body.Error = pdp.ErrUnavailable.Error()
	case err != nil:
		body.Error = err.Error()
	case !status.Deployed:
		body.Error = "no policies have been deployed"
	case status.Full != "":
		body.Error = status.Full
	default:
		body.Ready = true
		writeJSON(w, http.StatusOK, body)
		return
	}
	writeJSON(w, http.StatusServiceUnavailable, body)
}

func (b *Bridge) probe(ctx context.Context) (pdp.Status, error) {
	if !b.open.Load() {
		return pdp.Status{}, b.starting()
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	return b.config.PDP.Status(ctx)
}
