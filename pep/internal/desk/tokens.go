package desk

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

// tokenTimeout bounds how long a PDP that hangs holds up the other changes of tokens.
const tokenTimeout = 20 * time.Second

var reloads = backoff.Policy{First: 100 * time.Millisecond, Cap: 5 * time.Second}

// NewToken is a token with its secret, which is kept nowhere.
type NewToken struct {
	admin.Token
	Secret string `json:"token"`
}

// Tokens lists those that were made through the API, without their digests.
func (d *Desk) Tokens(ctx context.Context) ([]admin.Token, error) {
	tokens, err := admin.Tokens.Do(ctx, d.config.PDP, admin.None{})
	for i := range tokens {
		tokens[i].SHA256 = nil
	}
	return tokens, err
}

// CreateToken makes a token that works once it returns.
func (d *Desk) CreateToken(ctx context.Context, who caller.Principal, name string, role caller.Role) (NewToken, error) {
	secret := rand.Text()
	digest := sha256.Sum256([]byte(secret))
	token := admin.Token{Name: name, Role: string(role), SHA256: digest[:], Author: who.Name}
	if err := MayChange(who); err != nil {
		return NewToken{}, err
	}
	if err := d.config.Callers.CheckIssued(token); err != nil {
		return NewToken{}, err
	}
	err := d.changeTokens(ctx, func(ctx context.Context) (err error) {
		if token, err = admin.AddToken.Do(ctx, d.config.PDP, token); err == nil {
			d.tokens = append(d.tokens, token)
		}
		return err
	})
	if err != nil {
		return NewToken{}, err
	}
	d.config.Log.Info("token created", "name", name, "role", role, "author", who.Name)
	token.SHA256 = nil
	return NewToken{token, secret}, nil
}

// RevokeToken ends a token, which works no more once it returns.
func (d *Desk) RevokeToken(ctx context.Context, who caller.Principal, name string) error {
	if err := MayChange(who); err != nil {
		return err
	}
	err := d.changeTokens(ctx, func(ctx context.Context) error {
		_, err := admin.RevokeToken.Do(ctx, d.config.PDP, admin.Token{Name: name, Author: who.Name})
		if err == nil {
			d.tokens = slices.DeleteFunc(d.tokens, func(t admin.Token) bool { return t.Name == name })
		}
		return err
	})
	switch {
	case err == nil:
		d.config.Log.Info("token revoked", "name", name, "author", who.Name)
	case errors.Is(err, pdp.ErrNotFound) && d.config.Callers.Configured(name):
		return pdp.Errorf(pdp.ErrInvalid, "%q is of the server's configuration; replace its file or take it out there, and restart", name)
	}
	return err
}

// changeTokens outlasts its caller, or the PDP and the registry might come to differ.
func (d *Desk) changeTokens(ctx context.Context, change func(context.Context) error) error {
	d.tokensMu.Lock()
	defer d.tokensMu.Unlock()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), tokenTimeout)
	defer cancel()
	err := change(ctx)
	if errors.Is(err, pdp.ErrUnavailable) { // it may have been made all the same
		select {
		case d.tokensInDoubt <- struct{}{}:
		default:
		}
	} else if err == nil {
		_ = d.config.Callers.SetIssued(d.tokens) // LoadTokens has told of those left out
	}
	return err
}

// LoadTokens hands the PDP's tokens to the registry, where they outlast the PDP's restarts.
func (d *Desk) LoadTokens(ctx context.Context) error {
	d.tokensMu.Lock()
	defer d.tokensMu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, tokenTimeout)
	defer cancel()
	tokens, err := admin.Tokens.Do(ctx, d.config.PDP, admin.None{})
	if err != nil {
		return fmt.Errorf("read the tokens: %w", err)
	}
	known := reflect.DeepEqual(d.tokens, tokens)
	d.tokens = tokens
	if err := d.config.Callers.SetIssued(tokens); err != nil && !known {
		d.config.Log.Warn("some tokens do not work; revoke them", "error", err)
	}
	return nil
}

// KeepTokens loads the tokens again after each restart of the PDP, and after a
// change whose outcome is not known, until ctx ends. The channel that changed
// returns is closed when the PDP next stops or starts.
func (d *Desk) KeepTokens(ctx context.Context, changed func() <-chan struct{}) {
	for {
		restarted := changed()
		select {
		case <-ctx.Done():
			return
		case <-restarted:
		case <-d.tokensInDoubt:
		}
		for failures := 1; d.LoadTokens(ctx) != nil && reloads.Wait(ctx, failures); {
			failures++
		}
	}
}
