package desk

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

var root = caller.Principal{Caller: &caller.Caller{Name: "root", Role: caller.Admin}}

// office is a desk whose PDP makes each change of tokens, and then answers with err.
type office struct {
	*Desk
	gate *caller.Gate
	err  error
}

func newOffice(t *testing.T) *office {
	callers, table := new(caller.Registry), admin.Table{}
	if err := callers.AddAdapter("slurm"); err != nil {
		t.Fatal(err)
	}
	callers.AwaitIssued()
	o := &office{Desk: New(Config{PDP: table, Callers: callers}), gate: caller.NewGate(caller.Config{Callers: callers, AllowCleartext: true})}
	var stored []admin.Token
	admin.Tokens.Serve(table, func(context.Context, admin.None) ([]admin.Token, error) { return stored, nil })
	admin.AddToken.Serve(table, func(_ context.Context, token admin.Token) (admin.Token, error) {
		stored = append(stored, token)
		return token, o.err
	})
	admin.RevokeToken.Serve(table, func(_ context.Context, token admin.Token) (admin.None, error) {
		stored = slices.DeleteFunc(stored, func(t admin.Token) bool { return t.Name == token.Name })
		return admin.None{}, o.err
	})
	return o
}

func (o *office) identify(secret string) (caller.Principal, error) {
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "Bearer "+secret)
	return o.gate.Identify(r)
}

func TestTokensWorkAndEndAtOnce(t *testing.T) {
	o := newOffice(t)
	if _, err := o.identify("any"); !errors.Is(err, caller.ErrTooEarly) {
		t.Errorf("before the tokens are read: %v", err)
	}
	var admins sync.WaitGroup
	for _, name := range []string{"ana", "Zoë Ünal", "ci@example.org"} {
		admins.Go(func() {
			token, err := o.CreateToken(t.Context(), root, name, caller.Bridge)
			if who, unknown := o.identify(token.Secret); err != nil || unknown != nil || who.Name != name || who.Role != caller.Bridge || token.SHA256 != nil {
				t.Errorf("%+v is %+v: %v, %v", token, who, err, unknown)
			}
			err = o.RevokeToken(t.Context(), root, name)
			if _, unknown := o.identify(token.Secret); err != nil || !errors.Is(unknown, caller.ErrWrongToken) {
				t.Errorf("revoking %s: %v, %v", name, err, unknown)
			}
		})
	}
	admins.Wait()
}

func TestTokensThatAreRefused(t *testing.T) {
	o := newOffice(t)
	for name, want := range map[string]error{
		"slurm": pdp.ErrConflict, "Slurm": pdp.ErrConflict, "": pdp.ErrInvalid, admin.FolderAuthor: pdp.ErrInvalid, "..": pdp.ErrInvalid,
		"a/b": pdp.ErrInvalid, "a\n": pdp.ErrInvalid, "a\u202e": pdp.ErrInvalid, strings.Repeat("a", 101): pdp.ErrInvalid,
	} {
		if _, err := o.CreateToken(t.Context(), root, name, caller.Viewer); !errors.Is(err, want) {
			t.Errorf("%q: got %v, want %v", name, err, want)
		}
	}
	if _, err := o.CreateToken(t.Context(), root, "ana", "king"); !errors.Is(err, pdp.ErrInvalid) {
		t.Errorf("an unknown role: %v", err)
	}
	if _, err := o.CreateToken(t.Context(), caller.Principal{Caller: root.Caller, Limited: true}, "ana", caller.Admin); !errors.Is(err, pdp.ErrForbidden) {
		t.Errorf("a limited proxy: %v", err)
	}
	if tokens, _ := o.Tokens(t.Context()); len(tokens) > 0 {
		t.Errorf("the PDP has %+v", tokens)
	}
}

func TestARevocationWhoseAnswerIsLostHolds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := newOffice(t)
		go o.KeepTokens(t.Context(), func() <-chan struct{} { return nil })
		token, _ := o.CreateToken(t.Context(), root, "ana", caller.Admin)
		o.err = pdp.ErrUnavailable
		err := o.RevokeToken(t.Context(), root, "ana")
		synctest.Wait()
		if _, unknown := o.identify(token.Secret); err == nil || token.Secret == "" || !errors.Is(unknown, caller.ErrWrongToken) {
			t.Errorf("got %v and %v", err, unknown)
		}
	})
}
