package bridge

import (
	_ "embed"
	"net/http"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
)

//go:embed openapi.json
var openAPI []byte

func (b *Bridge) adminRoutes() map[string]route {
	return map[string]route{
		"/v1/policies": {get: b.reading(b.listPolicies)},
		"/v1/policies/{name}": {
			get: b.reading(b.getPolicy, "version"), put: b.changing(b.putPolicy), delete: b.changing(b.removePolicy, "base", "comment"),
		},
		"/v1/policies/{name}/mode":     {post: b.changing(b.setMode)},
		"/v1/policies/{name}/rollback": {post: b.changing(b.rollBack)},
		"/v1/policies/{name}/folder":   {post: b.changing(b.useFolder)},

		"/v1/versions": {get: b.reading(b.listVersions, "policy", "before", "limit")},
		"/v1/validate": {post: b.reading(b.validate)},
		"/v1/preview":  {post: b.reading(b.preview)},
		"/v1/patterns": {get: b.reading(listPatterns)},

		"/v1/decisions":          {get: serveList(b, desk.Decisions, admin.Decisions)},
		"/v1/infractions":        {get: serveList(b, desk.Infractions, admin.Infractions)},
		"/v1/instances":          {get: serveList(b, desk.Instances, admin.Instances)},
		"/v1/jobs":               {get: serveList(b, desk.Jobs, admin.Jobs)},
		"/v1/actions":            {get: serveList(b, desk.Actions, admin.Actions)},
		"/v1/actions/{id}/retry": {post: b.changing(b.retry)},
		"/v1/brake/release":      {post: b.changing(b.release)},

		"/v1/tokens":        {get: b.reading(b.listTokens), post: b.changing(b.createToken)},
		"/v1/tokens/{name}": {delete: b.changing(b.revokeToken)},

		"/v1/backup": {get: b.administer(desk.MayBackUp, b.serveBackup, nil)},

		"/v1/openapi.json": {get: b.reading(serveOpenAPI)},
		"/metrics": {get: b.guard(asks, writeError, func(w http.ResponseWriter, r *http.Request, _ caller.Principal) {
			b.config.Metrics.ServeHTTP(w, r)
		})},
	}
}

func serveOpenAPI(v visit) error {
	v.w.Header()["Content-Type"] = jsonContentType
	_, _ = v.w.Write(openAPI) // fails only if the caller has gone
	return nil
}
