package engine

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func (e *Engine) newCalls() admin.Table {
	t := admin.Table{}
	e.serveRepository(t)
	e.serveTokens(t)
	e.serveAccounting(t)
	admin.Release.Serve(t, e.release)
	return t
}

// Call implements [admin.PDP].
func (e *Engine) Call(ctx context.Context, name string, query []byte) (result []byte, err error) {
	err = e.whileOpen(ctx, func(ctx context.Context) (err error) {
		result, err = e.calls.Call(ctx, name, query)
		return err
	})
	return result, err
}

// whileOpen keeps the store open until f returns, and ends its context at Close.
func (e *Engine) whileOpen(ctx context.Context, f func(context.Context) error) error {
	if _, err := e.step(func(xspl.Time) { e.calling.Add(1) }); err != nil {
		return err
	}
	defer e.calling.Done()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(e.life, cancel)()
	return f(ctx)
}

func (e *Engine) release(_ context.Context, q admin.ReleaseQuery) (released admin.Released, err error) {
	var refused error
	err = e.onReserve(func(now xspl.Time) { released.Instances, refused = e.monitor.Release(now, q.Author) })
	return released, errors.Join(err, refused)
}

func (e *Engine) serveTokens(t admin.Table) {
	admin.Tokens.Serve(t, func(context.Context, admin.None) (tokens []admin.Token, err error) {
		err = e.durably(func(xspl.Time) { tokens = e.monitor.Tokens() })
		return tokens, err
	})
	admin.AddToken.Serve(t, func(_ context.Context, token admin.Token) (admin.Token, error) {
		var refused error
		err := e.onReserve(func(now xspl.Time) { token, refused = e.monitor.AddToken(now, token) })
		return token, errors.Join(err, refused)
	})
	admin.RevokeToken.Serve(t, func(_ context.Context, token admin.Token) (admin.None, error) {
		var refused error
		err := e.onReserve(func(now xspl.Time) { refused = e.monitor.RevokeToken(now, token.Name, token.Author) })
		return admin.None{}, errors.Join(err, refused)
	})
}
