// Package repository vets policy files as the PDP does before it deploys them,
// and tells what they will cost.
package repository

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pip"
	"github.com/heimdall-pdp/heimdall/policies"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Compile checks files with the shipped patterns in scope.
func Compile(files []pdp.File) (*policy.Program, check.Diagnostics) {
	return check.Library(policies.Sources()).Files(files...)
}

// Check is [Compile], with a warning for each scan that grows with the history.
func Check(files []pdp.File) (*policy.Program, check.Diagnostics) {
	program, diagnostics := Compile(files)
	if program == nil {
		return nil, diagnostics
	}
	for _, cost := range slices.Concat(pip.Costs(program)...) {
		if !cost.Unbounded {
			continue
		}
		d := check.Diagnostic{
			Source: cost.Source, Warning: true,
			Message: "unbounded scan: each decision " + cost.Decision + ", and no event ever leaves; add a window, such as ce.time - .time < 30 DAY",
		}
		if !slices.Contains(diagnostics, d) {
			diagnostics = append(diagnostics, d)
		}
	}
	file := func(d check.Diagnostic) int {
		return slices.IndexFunc(files, func(f pdp.File) bool { return f.Name == d.Place.File })
	}
	slices.SortStableFunc(diagnostics, func(a, b check.Diagnostic) int {
		return cmp.Or(cmp.Compare(file(a), file(b)), cmp.Compare(a.Place.Line, b.Place.Line))
	})
	return program, diagnostics
}

// Plan returns, for people, what each set of each policy costs.
func Plan(program *policy.Program) string {
	var plan strings.Builder
	for i, costs := range pip.Costs(program) {
		p := program.Policies[i]
		fmt.Fprintf(&plan, "policy %s (%s)\n", p.Name, p.Place)
		if len(costs) == 0 {
			plan.WriteString("  reads no history\n")
		}
		for _, cost := range costs {
			where := fmt.Sprint("line ", cost.Place.Line)
			if cost.Place.File != p.Place.File {
				where += " of " + cost.Place.File
			}
			fmt.Fprintf(&plan, "  %s: %s\n    decision: %s\n    keeps:    %s\n",
				where, strings.Join(strings.Fields(cost.Text), " "), cost.Decision, cost.Keeps)
			if cost.SharedWith != "" {
				fmt.Fprintf(&plan, "    shared with policy %s\n", cost.SharedWith)
			}
		}
	}
	return plan.String()
}
