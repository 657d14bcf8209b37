package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/database"
)

func statusCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:     "status [FILE|NAME]",
		Short:   "Show a migration's progress, from any process on any host",
		Example: "  refit status orders.yaml\n  refit status orders.yaml --json --watch\n  refit status --config /etc/refit/refit.yaml\n  refit status --database \"$DATABASE_URL\"",
		Args:    takes(0, 1, "one migration, or with --config or --nats none for all"),
	}
	asJSON := command.Flags().Bool("json", false, "print one JSON object on one line")
	watch := command.Flags().Bool("watch", false, "print again each second, until the migration has ended")
	f := fleetFlags(command)
	f.databaseFlag(command)
	command.ValidArgsFunction = f.complete
	// repeat shows a status until it says that there is no more to see.
	repeat := func(ctx context.Context, show func() (ended bool, err error)) error {
		for {
			if ended, err := show(); err != nil || ended || !*watch || database.Sleep(ctx, time.Second) != nil {
				return err
			}
			if !*asJSON {
				say("")
			}
		}
	}
	return acts(command, func(ctx context.Context, args []string) error {
		defer f.close()
		if len(args) == 0 && f.database != "" {
			return listAbandoned(ctx, screen, f, *asJSON)
		}
		if len(args) == 0 {
			return repeat(ctx, func() (bool, error) { return false, listStatuses(ctx, f, *asJSON) })
		}
		return f.with(ctx, screen, args[0], func(m migration) error {
			return repeat(ctx, func() (bool, error) {
				status, err := m.Status(ctx)
				if local, isFile := m.(*flowcontrol.Migration); isFile && err == nil && !status.Running {
					status.Abandoned, err = local.Abandoned(ctx)
					status.Abandoned = slices.DeleteFunc(status.Abandoned, func(a flowcontrol.Abandoned) bool { return a.Phase.Swapped() && a.RetainedLog == 0 })
				}
				if err == nil && *asJSON {
					err = printJSON(status)
				} else if err == nil {
					sayStatus(status, f.again(args[0], m))
					sayAbandoned(status.Abandoned)
				}
				return status.Phase != flowcontrol.New && !status.Phase.Active(), err
			})
		})
	})
}

func listStatuses(ctx context.Context, f *fleet, asJSON bool) error {
	if !f.given() {
		return refusal(errors.New("name a migration file; or add --config or --nats, to list those of the daemons; or --database, to find abandoned ones"))
	}
	b, err := f.connect()
	if err != nil {
		return err
	}
	remotes, err := flowcontrol.Remotes(ctx, b)
	if err != nil {
		return err
	}
	all := database.Map(remotes, func(r *flowcontrol.Remote) flowcontrol.Status { return r.Listing(ctx) })
	if asJSON {
		return printJSON(all)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tDATABASE\tQUEUE\tPHASE\tWAITING FOR")
	for _, s := range all {
		waiting, _, _ := strings.Cut(s.Awaiting, "\n")
		fmt.Fprintln(table, strings.Join(database.Map([]string{s.Name, s.Database, s.Queue, string(s.Phase), waiting}, printable), "\t"))
	}
	return table.Flush()
}

func sayStatus(s flowcontrol.Status, path string) {
	const shownBadRows = 20
	say("%s: %s", s.Name, s.Phase)
	if s.Phase == flowcontrol.New && s.Queue == "" {
		say("Start it with: refit run %s", path)
		return
	}
	say("  copied    %s of %s rows", count(s.RowsCopied), count(s.RowsTotal))
	say("  captured  %s changes", count(s.ChangesCaptured))
	if s.Revert != nil {
		say("  revert    open until %s; the way back is %s", s.Revert.Until.Local().Format(time.DateTime), s.Revert.Phase)
	}
	for _, warning := range s.Warnings {
		say("  warning   %s", warning)
	}
	if s.Phase.Active() || s.Revert != nil {
		say("  pending   %s at %s each: %s, against a budget of %s", count(s.Pending), duration(s.SecondsPerChange),
			duration(float64(s.Pending)*s.SecondsPerChange), duration(s.BudgetSeconds))
	}
	if t := s.Throttle; s.Phase.Active() && (t.Priority < 1 || len(t.Replicas) > 0 || t.Query != "") {
		say("  works     %s", describeThrottle(t))
	}
	if s.PauseSeconds > 0 {
		say("  paused    writes for %s at the swap", duration(s.PauseSeconds))
	}
	if pace := describePace(s.Progress); pace != "" {
		say("  pace      %s", pace)
	}
	if s.Awaiting != "" {
		say("  waiting   %s", s.Awaiting)
	}
	if s.Failure != "" {
		say("  cause     %s", s.Failure)
	}
	if s.BadRowCount > 0 {
		say("  bad rows  %s", count(s.BadRowCount))
	}
	for i, row := range s.BadRows {
		if i == shownBadRows {
			say("    refit status --json lists more")
			break
		}
		say("    %s", flowcontrol.DescribeBadRow(row))
	}
	sayAftermath(s, path)
}
