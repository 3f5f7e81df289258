package bridge

import (
	"net/http"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

type tokenList struct {
	Tokens []admin.Token `json:"tokens"`
}

func (b *Bridge) listTokens(v visit) error {
	tokens, err := b.config.Desk.Tokens(v.ctx)
	return reply(tokenList{tokens}, err)(v)
}

func (b *Bridge) createToken(v visit) error {
	body, err := readJSON[struct {
		Name string      `json:"name"`
		Role caller.Role `json:"role"`
	}](v)
	if err != nil {
		return err
	}
	token, err := b.config.Desk.CreateToken(v.ctx, v.who, body.Name, body.Role)
	if err == nil {
		writeJSON(v.w, http.StatusCreated, token)
	}
	return err
}

func (b *Bridge) revokeToken(v visit) error {
	err := b.config.Desk.RevokeToken(v.ctx, v.who, v.r.PathValue("name"))
	if err == nil {
		v.w.WriteHeader(http.StatusNoContent)
	}
	return err
}
