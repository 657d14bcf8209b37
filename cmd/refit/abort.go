package main

import (
	"context"

	"github.com/spf13/cobra"
)

func abortCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "abort FILE|NAME",
		Short:   "Before the swap: remove everything that refit made",
		Example: "  refit abort orders.yaml",
	}, func(ctx context.Context, m migration, _ string) error {
		aborted, err := m.Abort(ctx)
		after, _ := m.Status(ctx) // only for the wording
		switch {
		case err != nil:
		case after.Revert != nil:
			say("The revert of %s is called off. The new tables stay in service.", m.Name())
		case aborted:
			say("%s is aborted. The tables are as they were.", m.Name())
		default:
			say("%s is not under way; there is nothing to abort.", m.Name())
		}
		return err
	})
}
