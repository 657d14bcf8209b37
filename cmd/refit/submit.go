package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/bus"
)

func submitCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:               "submit FILE",
		Short:             "Hand a migration to the daemons",
		Example:           "  refit submit orders.yaml --config /etc/refit/refit.yaml --wait",
		ValidArgsFunction: completeFile,
		Args:              takes(1, 1, "one migration file"),
	}
	f, wait := fleetFlags(command), command.Flags().Bool("wait", false, "stay until it is done or has failed")
	return acts(command, func(ctx context.Context, args []string) error {
		defer f.close()
		b, err := f.connect()
		if err != nil {
			return err
		}
		remote, state, err := flowcontrol.Submit(ctx, b, args[0])
		switch {
		case err != nil:
			return err
		case state == bus.Done:
			say("%s is already done.", remote.Name())
		case !*wait:
			say("%s is queued. Follow it with: refit status %[1]s%s", remote.Name(), f.flags())
		default:
			status, err := remote.Await(ctx, screen.follow())
			if screen.clear(); err != nil {
				return err
			}
			sayDone(status, f.again(remote.Name(), remote), 0)
		}
		return nil
	})
}
