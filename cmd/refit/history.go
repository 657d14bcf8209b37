package main

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/internal/bus"
)

func historyCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "history [NAME]",
		Short:   "List what the daemons have done",
		Example: "  refit history orders-in-cents --config /etc/refit/refit.yaml",
		Args:    takes(0, 1, "at most one migration's name"),
	}
	f, asJSON := fleetFlags(command), command.Flags().Bool("json", false, "print one JSON object for each event")
	return acts(command, func(ctx context.Context, args []string) error {
		defer f.close()
		b, err := f.connect()
		if err != nil {
			return err
		}
		return b.History(ctx, strings.Join(args, ""), func(e bus.Event) {
			if *asJSON {
				_ = printJSON(e)
				return
			}
			say("%s", strings.TrimSpace(strings.Join([]string{e.Time.Local().Format(time.DateTime), e.Host, e.Migration, e.What, e.Detail}, "  ")))
		})
	})
}
