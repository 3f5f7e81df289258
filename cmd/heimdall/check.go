package main

import (
	"io"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

func checkCommand() *cobra.Command {
	var plan bool
	cmd := &cobra.Command{
		Use:   "check FILE...",
		Short: "Report the errors in policy files",
		Long: `Report every error and warning in policy files, as file:line:column: text.

The files, and the *.xspl files in any folders, are checked as one deployment.
The exit status is 1 if there are errors.`,
		Args: arguments(math.MaxInt, "give the policy files to check"),
		RunE: func(cmd *cobra.Command, args []string) error {
			program, err := loadPolicies(args, cmd.OutOrStdout())
			if err != nil {
				return err
			}
			report := repository.Plan(program)
			if !plan {
				report = "ok: " + policyNames(program) + "\n"
			}
			_, err = io.WriteString(cmd.OutOrStdout(), report)
			return err
		},
	}
	cmd.Flags().BoolVar(&plan, "plan", false, "show what each set costs a decision, and what it keeps in memory")
	return cmd
}

func policyNames(program *policy.Program) string {
	if len(program.Policies) == 0 {
		return "no policies"
	}
	names := make([]string, len(program.Policies))
	for i, p := range program.Policies {
		names[i] = p.Name
	}
	return strings.Join(names, ", ")
}
