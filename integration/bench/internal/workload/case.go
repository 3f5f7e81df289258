package workload

import (
	_ "embed" // for the policies
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// The constants of the policies, in seconds, for the peers.
const (
	Credit      = 100 * 3600
	QuotaLimit  = 100 * 3600
	QuotaWindow = 30 * 24 * 3600
)

var (
	//go:embed policies/fair-usage.xspl
	fairUsage string
	//go:embed policies/cpu-quota.xspl
	quota string
	//go:embed policies/large-jobs.xspl
	largeJobs string
	//go:embed policies/rejections.xspl
	rejections string
	//go:embed policies/few-old-jobs.xspl
	fewOldJobs string
	//go:embed policies/queue.xspl.tmpl
	perQueue string
)

// Case is a policy file with a workload under which both verdicts occur.
type Case struct {
	Name   string
	Policy string
	Source func() Source
}

// File returns the policy file.
func (c Case) File() pdp.File { return pdp.File{Name: c.Name + ".xspl", Text: c.Policy} }

// The cases that are measured in more ways than the rest.
var (
	FairUsage = Pending(0)
	Quota     = Case{"cpu-quota", quota, NewCluster}
)

// Cases lists a case for each policy file.
func Cases() []Case {
	return []Case{
		FairUsage, Quota,
		{"large-jobs", largeJobs, NewCluster},
		{"rejections", rejections, NewCluster},
		{"few-old-jobs", fewOldJobs, NewCluster},
	}
}

// Pending is FairUsage after some jobs that never conclude.
func Pending(auxiliary int) Case {
	return Case{"fair-usage", fairUsage, func() Source { return NewGrid(0, Users, auxiliary) }}
}

// Queues is ten variants of FairUsage for each of n queues, of which the jobs use one.
func Queues(n int) Case {
	var text strings.Builder
	for i := range n {
		name := "other" + strconv.Itoa(i)
		if i == n/2 {
			name = queue
		}
		for variant := range 10 {
			text.WriteString(strings.NewReplacer("$QUEUE", name, "$VARIANT", strconv.Itoa(variant)).Replace(perQueue))
		}
	}
	return Case{"queues", text.String(), FairUsage.Source}
}
