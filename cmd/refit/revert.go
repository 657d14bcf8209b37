package main

import (
	"context"

	"github.com/spf13/cobra"
)

func revertCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "revert FILE|NAME",
		Short:   "Within the revert_window: go back to the old shape, with every write since",
		Example: "  refit revert orders.yaml",
	}, func(ctx context.Context, m migration, again string) error {
		status, err := m.Revert(ctx, screen.follow())
		if screen.clear(); err == nil {
			sayDone(status, again, 0)
		}
		return err
	})
}
