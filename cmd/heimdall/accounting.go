package main

import (
	"context"
	"fmt"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/listing"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

var (
	decisionList = list[admin.DecisionPage, admin.Decision]{
		"/v1/decisions", listing.Decisions.Show, func(p admin.DecisionPage) ([]admin.Decision, string) { return p.Decisions, p.Next },
	}
	infractionList = list[admin.InfractionPage, admin.Infraction]{
		"/v1/infractions", listing.Infractions.Show, func(p admin.InfractionPage) ([]admin.Infraction, string) { return p.Infractions, p.Next },
	}
	jobList = list[admin.JobPage, admin.Job]{
		"/v1/jobs", listing.Jobs.Show, func(p admin.JobPage) ([]admin.Job, string) { return p.Jobs, p.Next },
	}
	instanceList = list[admin.InstancePage, admin.Instance]{
		"/v1/instances", listing.Instances.Show, func(p admin.InstancePage) ([]admin.Instance, string) { return p.Instances, p.Next },
	}
	actionList = list[admin.ActionPage, admin.Action]{
		"/v1/actions", listing.Actions.Show, func(p admin.ActionPage) ([]admin.Action, string) { return p.Actions, p.Next },
	}
)

func logCommand() *cobra.Command {
	r := newListCommand(&cobra.Command{
		Use:   "log",
		Short: "Show decisions or infractions, or export them",
		Example: `  heimdall log --policy CPUQuota --user jdoe --since 7d
  heimdall log --infractions --since 2026-03-01 --format csv > march.csv
  heimdall log --decision deny --follow`,
	})
	r.Flags().String("decision", "", "only this `DECISION`: allow, deny, not_apply or indeterminate")
	r.completeFlag("decision", oneOf("allow", "deny", "not_apply", "indeterminate"))
	infractions := r.Flags().Bool("infractions", false, "show infractions in place of decisions")
	follows := r.Flags().BoolP("follow", "f", false, "show the latest, oldest first, and then new ones as they come")
	for _, other := range []string{"format", "until", "cursor", "id"} {
		r.MarkFlagsMutuallyExclusive("follow", other)
	}
	return r.run(func(ctx context.Context, _ []string) error {
		switch {
		case *follows && *infractions:
			return infractionList.follow(ctx, r, listing.Infractions.Rows, func(i admin.Infraction) uint64 { return i.ID })
		case *follows:
			return decisionList.follow(ctx, r, listing.Decisions.Rows, func(d admin.Decision) uint64 { return d.ID })
		case *infractions:
			return infractionList.print(ctx, r)
		default:
			return decisionList.print(ctx, r)
		}
	})
}

func jobsCommand() *cobra.Command {
	r := newListCommand(&cobra.Command{Use: "jobs", Short: "Show the open jobs, or what policies are re-evaluating", Example: "  heimdall jobs --user jdoe"})
	instances := r.Flags().Bool("instances", false, "show the instances: each event that a policy re-evaluates")
	return r.run(func(ctx context.Context, _ []string) error {
		if *instances {
			return instanceList.print(ctx, r)
		}
		return jobList.print(ctx, r)
	})
}

func actionsCommand() *cobra.Command {
	r := newListCommand(&cobra.Command{
		Use:     "actions",
		Short:   "Show what was done about infractions, and retry what failed",
		Example: "  heimdall actions --status stuck\n  heimdall actions --id 7\n  heimdall actions retry 7",
	})
	r.Flags().String("status", "", "only this `STATUS`: pending, retrying, done, failed, unsupported, or stuck for all that went wrong")
	r.completeFlag("status", oneOf("stuck", "pending", "retrying", "done", "failed", "unsupported"))
	r.Flag("id").Usage += ", with its attempts"
	r.AddCommand(retryCommand(), releaseCommand())
	return r.run(func(ctx context.Context, _ []string) error {
		actions := actionList
		if r.Flags().Changed("id") {
			actions.show = func(found []admin.Action) string {
				text := listing.Actions.Show(found)
				for _, action := range found {
					text += "\n" + listing.Attempts.Show(action.Attempts)
				}
				return text
			}
		}
		return actions.print(ctx, r)
	})
}

func retryCommand() *cobra.Command {
	r := newRemote(&cobra.Command{
		Use: "retry ID", Short: "Put an action that failed or was unsupported into the outbox again", Args: arguments(1, "give the id of one action"),
	})
	r.ValidArgsFunction = completeFrom(r, actionList.route, url.Values{"status": {string(admin.Stuck)}}, func(p admin.ActionPage) (ids []cobra.Completion) {
		for _, a := range p.Actions {
			ids = append(ids, cobra.CompletionWithDesc(fmt.Sprint(a.ID), fmt.Sprintf("%s by %s, %s", a.Kind, a.Policy, a.Status)))
		}
		return ids
	})
	return r.run(func(ctx context.Context, args []string) error {
		action, err := client.Post[admin.Action](ctx, r.server, actionList.route+"/"+url.PathEscape(args[0])+"/retry", nil, admin.None{})
		if err != nil {
			return err
		}
		return show(r, action, func(a admin.Action) string { return fmt.Sprintf("Action %d is in the outbox again.\n", a.ID) })
	})
}

func releaseCommand() *cobra.Command {
	r := newRemote(&cobra.Command{
		Use:   "release",
		Short: "Take the brake off, so that jobs are destroyed and held again",
		Long: `Take the brake off, so that jobs are destroyed and held again.

It comes on when more jobs would be stopped than serve's --brake allows. All that
it has held back are re-evaluated, and stopped if they still break a policy. To
spare them, first mend the policy or put it in shadow.`,
	})
	return r.run(func(ctx context.Context, _ []string) error {
		released, err := client.Post[admin.Released](ctx, r.server, "/v1/brake/release", nil, admin.None{})
		if err != nil {
			return err
		}
		return show(r, released, func(r admin.Released) string {
			return fmt.Sprintf("The brake is off. Instances that it held back, to be re-evaluated now: %d.\n", r.Instances)
		})
	})
}
