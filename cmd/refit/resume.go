package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
)

func resumeCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "resume FILE",
		Short:   "Go on after a pause",
		Example: "  refit resume orders.yaml",
	}, func(ctx context.Context, m *flowcontrol.Migration, file *config.Migration) error {
		status, err := m.Resume(ctx)
		switch {
		case err != nil:
		case status.Phase.Active() && !status.Running:
			say("%s is no longer paused, and has no runner. Start one with: refit run %s", file.Name, file.Path)
		default:
			say("%s goes on.", file.Name)
		}
		return err
	})
}
