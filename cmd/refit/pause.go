package main

import (
	"context"

	"github.com/spf13/cobra"
)

func pauseCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "pause FILE|NAME",
		Short:   "Stop copying and applying; capture goes on",
		Example: "  refit pause orders.yaml",
	}, func(ctx context.Context, m migration, again string) error {
		stopped, err := m.Pause(ctx)
		switch {
		case err != nil:
		case stopped:
			say("%s is paused. Go on with: refit resume %s", m.Name(), again)
		default:
			say("%s will pause when its present step ends. Go on with: refit resume %s", m.Name(), again)
		}
		return err
	})
}
