package attributes

import "github.com/heimdall-pdp/heimdall/xspl"

const (
	oasis   = "urn:oasis:names:tc:xacml:1.0:"
	interop = "http://authz-interop.org/xacml/"
	glite   = "http://glite.org/xacml/"
	emi     = "http://dci-sec.org/xacml/"

	dryRunID = "urn:heimdall:dry-run"
)

// defaults hold only in their category, so that a subject-id among a
// resource's attributes names no user.
var defaults = [...]map[string]rule{
	Subject: {
		oasis + "subject:subject-id":        {xspl.FieldUser, only, standard},
		"subject-id":                        {xspl.FieldUser, only, standard},
		"subject.id":                        {xspl.FieldUser, only, standard},
		interop + "subject/subject-x509-id": {xspl.FieldUser, only, specific},
		"subject.type":                      {"author.type", only, standard},

		oasis + "subject:authn-locality:dns-name": {xspl.FieldAuthorHost, first, standard},

		// The profiles allow several issuers and VOs.
		interop + "subject/subject-x509-issuer":  {"author.issuer", first, standard},
		glite + "attribute/subject-issuer":       {"author.issuer", first, standard},
		emi + "attribute/subject-issuer":         {"author.issuer", first, standard},
		interop + "subject/vo":                   {"author.vo", first, standard},
		glite + "attribute/virtual-organization": {"author.vo", first, standard},
		emi + "attribute/virtual-organization":   {"author.vo", first, standard},

		interop + "subject/voms-primary-fqan": {"author.fqan", only, standard},
		glite + "attribute/fqan/primary":      {"author.fqan", only, standard},
		interop + "subject/voms-fqan":         {"author.fqans", all, standard},
		glite + "attribute/fqan":              {"author.fqans", all, standard},
		emi + "attribute/group/primary":       {"author.group", only, standard},
		emi + "attribute/group":               {"author.groups", all, standard},
		emi + "attribute/role/primary":        {"author.role", only, standard},
		emi + "attribute/role":                {"author.roles", all, standard},

		// Certificate chains would add kilobytes to every event.
		oasis + "subject:key-info":     {},
		interop + "subject/cert-chain": {},
	},
	Resource: {
		oasis + "resource:resource-id":     {xspl.FieldTarget, only, standard},
		"resource-id":                      {xspl.FieldTarget, only, standard},
		"resource.id":                      {xspl.FieldTarget, only, standard},
		"resource.type":                    {"target.type", only, standard},
		interop + "resource/dns-host-name": {xspl.FieldTargetHost, first, standard},
	},
	Action: {
		oasis + "action:action-id": {xspl.FieldAction, only, standard},
		"action-id":                {xspl.FieldAction, only, standard},
		"action.name":              {xspl.FieldAction, only, standard},
	},
	Environment: {
		oasis + "environment:current-dateTime": {xspl.FieldReported, first, standard},
		"context.time":                         {xspl.FieldReported, first, standard},
	},
}

// submits reports whether an action is a grid profile's for submitting a job.
// Those for executing one are not: a worker node asks them of a job that was
// counted when it was queued.
func submits(action string) bool {
	return action == glite+"action/ce/job/submit" || action == interop+"action/action-type/queue"
}
