package main

import (
	"context"
	"encoding/json"
	"os"
	"time"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/database"
)

func statusCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:     "status FILE",
		Short:   "Show a migration's progress, from any process on any host",
		Example: "  refit status orders.yaml\n  refit status orders.yaml --json --watch",
	}
	asJSON := command.Flags().Bool("json", false, "print one JSON object on one line")
	watch := command.Flags().Bool("watch", false, "print again each second, until the migration has ended")
	return verb(screen, command, func(ctx context.Context, m *flowcontrol.Migration, file *config.Migration) error {
		for {
			status, err := m.Status(ctx)
			if err != nil {
				return err
			}
			if !*asJSON {
				sayStatus(status, file.Path)
			} else if err := json.NewEncoder(os.Stdout).Encode(status); err != nil {
				return err
			}
			ended := status.Phase != flowcontrol.New && !status.Phase.Active()
			if !*watch || ended || database.Sleep(ctx, time.Second) != nil {
				return nil //nolint:nilerr // Ctrl-C is how a watch ends
			}
			if !*asJSON {
				say("")
			}
		}
	})
}

func sayStatus(s flowcontrol.Status, path string) {
	const shownBadRows = 20
	say("%s: %s", s.Name, s.Phase)
	if s.Phase == flowcontrol.New {
		say("Start it with: refit run %s", path)
		return
	}
	say("  copied    %s of %s rows", count(s.RowsCopied), count(s.RowsTotal))
	say("  captured  %s changes", count(s.ChangesCaptured))
	if s.Phase.Active() {
		say("  pending   %s at %s each: %s, against a budget of %s", count(s.Pending), duration(s.SecondsPerChange),
			duration(float64(s.Pending)*s.SecondsPerChange), duration(s.BudgetSeconds))
	}
	if s.PauseSeconds > 0 {
		say("  paused    writes for %s at the swap", duration(s.PauseSeconds))
	}
	if s.Waiting != "" {
		say("  waiting   %s", s.Waiting)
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
