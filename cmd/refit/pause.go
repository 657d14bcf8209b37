package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
)

func pauseCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "pause FILE",
		Short:   "Stop copying and applying; capture goes on",
		Example: "  refit pause orders.yaml",
	}, func(ctx context.Context, m *flowcontrol.Migration, file *config.Migration) error {
		stopped, err := m.Pause(ctx)
		switch {
		case err != nil:
		case stopped:
			say("%s is paused. Go on with: refit resume %s", file.Name, file.Path)
		default:
			say("%s will pause when its present step ends. Go on with: refit resume %s", file.Name, file.Path)
		}
		return err
	})
}
