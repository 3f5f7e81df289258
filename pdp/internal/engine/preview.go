package engine

import (
	"context"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

func (e *Engine) preview(context.Context, admin.PreviewQuery) (admin.Preview, error) {
	return admin.Preview{}, pdp.Errorf(pdp.ErrUnavailable, "previews are not built yet")
}
