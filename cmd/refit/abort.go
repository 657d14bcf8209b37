package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
)

func abortCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "abort FILE",
		Short:   "Before the swap: remove everything that refit made",
		Example: "  refit abort orders.yaml",
	}, func(ctx context.Context, m *flowcontrol.Migration, file *config.Migration) error {
		aborted, err := m.Abort(ctx)
		switch {
		case err != nil:
		case aborted:
			say("%s is aborted. The tables are as they were.", file.Name)
		default:
			say("%s is not under way; there is nothing to abort.", file.Name)
		}
		return err
	})
}
