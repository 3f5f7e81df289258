package runs

import (
	"cmp"
	"net"
	"net/url"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Attributes are those of a job's ad that [DetailsOf] reads.
var Attributes = []string{"Owner", "User", "AcctGroup", "Cmd", "RequestCpus", "AllowedExecuteDuration", "GlobalJobId", "QDate"}

// Details are what a submission says of a job. What is not known is zero.
type Details struct {
	Owner, Group, Executable, SubmitHost string `json:",omitzero"`
	CPUs, RequestedTime                  int64  `json:",omitzero"`
}

// DetailsOf reads a job's ad, or an event's.
func DetailsOf(ad classad.Ad) Details {
	user, _, _ := strings.Cut(ad.Text("User"), "@")
	schedd, _, _ := strings.Cut(ad.Text("GlobalJobId"), "#")
	cpus, _ := ad.Int("RequestCpus")
	limit, _ := ad.Int("AllowedExecuteDuration")
	return Details{
		Owner: short(cmp.Or(ad.Text("Owner"), user)), Group: short(ad.Text("AcctGroup")), Executable: short(ad.Text("Cmd")),
		SubmitHost: short(cmp.Or(schedd[strings.LastIndex(schedd, "@")+1:], host(ad.Text("SubmitHost")))),
		CPUs:       max(cpus, 0), RequestedTime: max(limit, 0),
	}
}

// short keeps a user's text from outgrowing a saved position.
func short(text string) string {
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), 1024)], ""))
}

// host returns the name, or else the address, in <address:port?alias=name>.
func host(sinful string) string {
	address, query, _ := strings.Cut(strings.Trim(sinful, "<>"), "?")
	parameters, _ := url.ParseQuery(query) // what it could read is enough
	ip, _, _ := net.SplitHostPort(address)
	return cmp.Or(parameters.Get("alias"), ip)
}

// Or returns d, with other's details where it has none.
func (d Details) Or(other Details) Details {
	return Details{
		cmp.Or(d.Owner, other.Owner), cmp.Or(d.Group, other.Group), cmp.Or(d.Executable, other.Executable),
		cmp.Or(d.SubmitHost, other.SubmitHost), cmp.Or(d.CPUs, other.CPUs), cmp.Or(d.RequestedTime, other.RequestedTime),
	}
}

// Submission returns the Submit_Job of a run.
func (d Details) Submission(run string) xspl.Event {
	var limit xspl.Value
	if d.RequestedTime > 0 {
		limit = xspl.Int(d.RequestedTime)
	}
	return xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text(run), xspl.FieldUser.Text(d.Owner), xspl.FieldGroup.Text(d.Group),
		xspl.FieldCPUs.Is(xspl.Int(max(d.CPUs, 1))), xspl.FieldRequestedTime.Is(limit),
		xspl.FieldExecutable.Text(d.Executable), xspl.FieldAuthorHost.Text(d.SubmitHost))
}

func detailsOfSubmission(e xspl.Event) Details {
	cpus, _ := e.Get(xspl.FieldCPUs).Number().Int64()
	limit, _ := e.Get(xspl.FieldRequestedTime).Number().Int64()
	return Details{e.User(), e.Get(xspl.FieldGroup).Text(), e.Get(xspl.FieldExecutable).Text(), e.Get(xspl.FieldAuthorHost).Text(), cpus, limit}
}
