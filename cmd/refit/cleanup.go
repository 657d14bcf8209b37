package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"
)

func cleanupCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:     "cleanup FILE|NAME",
		Short:   "After the swap: drop the retired tables",
		Example: "  refit cleanup orders.yaml",
	}
	force := command.Flags().Bool("force", false, "drop them even after an alarm, or if a new table is gone")
	return verb(screen, command, func(ctx context.Context, m migration, _ string) error {
		dropped, err := m.Cleanup(ctx, *force)
		switch {
		case err != nil:
		case len(dropped) > 0:
			say("Dropped %s.", strings.Join(dropped, ", "))
		default:
			say("%s has nothing left to clean up.", m.Name())
		}
		return err
	})
}
