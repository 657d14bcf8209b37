package main

import (
	"context"

	"github.com/spf13/cobra"
)

func cutoverCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "cutover FILE|NAME",
		Short:   "Allow a manual cutover, and wait for it",
		Example: "  refit cutover orders.yaml",
	}, func(ctx context.Context, m migration, again string) error {
		status, err := m.Cutover(ctx, screen.follow())
		if screen.clear(); err == nil {
			sayDone(status, again, 0)
		}
		return err
	})
}
