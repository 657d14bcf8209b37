package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/database"
)

func runCommand(screen *screen) *cobra.Command {
	const mostCopiers = 32
	var options flowcontrol.Options
	command := &cobra.Command{
		Use:     "run [FILE]",
		Short:   "Run a migration until it is done, or resume it",
		Example: "  refit run orders.yaml\n  refit run orders.yaml --copiers 4\n  refit run --database URL --table orders --alter 'ADD COLUMN note text'",
		PreRunE: func(command *cobra.Command, _ []string) error {
			if options.Copiers < 1 || options.Copiers > mostCopiers {
				return fmt.Errorf("--copiers must be from 1 to %d", mostCopiers)
			}
			if command.Flags().Changed("budget") && options.Budget < config.MinBudget {
				return fmt.Errorf("--budget must be at least %s", config.MinBudget)
			}
			return nil
		},
	}
	command.Flags().IntVar(&options.Copiers, "copiers", flowcontrol.DefaultCopiers, "connections that copy and verify chunks side by side")
	command.Flags().DurationVar(&options.Budget, "budget", 0, "longest pause for this run, instead of the file's cutover.budget")
	f := fleetFlags(command)
	f.hosts, command.ValidArgsFunction = true, completeFile
	f.inlineFlags(command)
	return acts(command, func(ctx context.Context, args []string) error {
		defer f.close()
		m, err := f.openFile(ctx, screen, strings.Join(args, ""))
		if err != nil {
			return err
		}
		defer m.Close()
		again, start := f.again(strings.Join(args, ""), m), time.Now()
		options.Resume, options.Abort = "refit run "+again, "refit abort "+again
		if f.inline != nil {
			options.Resume = "the same command"
		}
		stop := showProgress(ctx, screen, m)
		outcome, err := m.Run(ctx, options)
		switch stop(); {
		case err != nil:
			return err
		case outcome.AlreadyDone && f.inline != nil && f.inline.Name == "": // the user has not chosen to name it so
			if stands, err := m.Stands(ctx); err != nil || !stands {
				return cmp.Or(err, refusal(fmt.Errorf("this command has been run before, as %s, and the table has changed since; to run it again, add a --name", outcome.Name)))
			}
			say("%s is already done. To run it again, add a --name.", outcome.Name)
			sayAftermath(outcome.Status, again)
		case outcome.AlreadyDone:
			say("%s is already %s.", outcome.Name, outcome.Phase)
			sayAftermath(outcome.Status, again)
		default:
			sayDone(outcome.Status, again, time.Since(start))
		}
		for _, alarm := range outcome.Alarms {
			screen.log.Error().Str("migration", outcome.Name).Msg(alarm)
		}
		return nil
	})
}

// showProgress keeps the screen current until stop is called.
func showProgress(ctx context.Context, screen *screen, m *flowcontrol.Migration) (stop func()) {
	interval := 2 * time.Second
	if screen.terminal {
		interval = 300 * time.Millisecond
	}
	ctx, cancel := context.WithCancel(ctx)
	var showing sync.WaitGroup
	showing.Go(func() {
		for database.Sleep(ctx, interval) == nil {
			if status, err := m.Status(ctx); err == nil {
				screen.show(status)
			}
		}
	})
	return func() {
		cancel()
		showing.Wait()
		screen.clear()
	}
}
