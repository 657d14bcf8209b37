package main

import (
	"context"

	"github.com/spf13/cobra"
)

func resumeCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "resume FILE|NAME",
		Short:   "Go on after a pause",
		Example: "  refit resume orders.yaml",
	}, func(ctx context.Context, m migration, again string) error {
		status, err := m.Resume(ctx)
		switch {
		case err != nil:
		case status.Phase.Active() && !status.Running && status.Queue == "":
			say("%s is no longer paused, and has no runner. Start one with: refit run %s", m.Name(), again)
		default:
			say("%s goes on.", m.Name())
		}
		return err
	})
}
