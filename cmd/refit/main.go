// Command refit changes the schema of a live PostgreSQL, MySQL or MariaDB database.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/flowcontrol"
)

const (
	exitFailed  = 1
	exitRefused = 2
)

// failure is an error of a command whose usage was right.
type failure struct{ error }

func main() {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(96 << 20) // collects sooner when rows are large
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go func() {
		<-signals
		signal.Stop(signals) // a second one kills
		cancel(errors.New("interrupted"))
	}()

	screen := newScreen(os.Stderr)
	root := &cobra.Command{
		Use:           "refit",
		Short:         "Change the schema of a live PostgreSQL, MySQL or MariaDB database",
		Example:       "  refit plan orders.yaml\n  refit run orders.yaml\n  refit run --database URL --table orders --alter 'ADD COLUMN note text'",
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(_ *cobra.Command, args []string) error {
			if slices.ContainsFunc(args, func(arg string) bool { return strings.Contains(arg, "://") }) { // any other message would repeat its password
				return errors.New("an argument is a URL, where a file or a name belongs; put it after --database or --nats")
			}
			return nil
		},
		RunE: func(*cobra.Command, []string) error {
			return errors.New("name a command, such as: refit plan orders.yaml")
		},
	}
	cobra.EnableCommandSorting = false
	root.AddCommand(planCommand(screen), runCommand(screen), statusCommand(screen), cutoverCommand(screen),
		pauseCommand(screen), resumeCommand(screen), throttleCommand(screen), abortCommand(screen), revertCommand(screen), cleanupCommand(screen),
		serveCommand(screen), submitCommand(screen), historyCommand(), proxyCommand(screen), trapCommand(), versionCommand())

	root.InitDefaultCompletionCmd()
	if completion, _, err := root.Find([]string{"completion"}); err == nil {
		completion.Short, completion.Example = "Print the completions for a shell", "  source <(refit completion bash)"
	}
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return
	}
	_, refused := errors.AsType[*flowcontrol.Refusal](err)
	failed, reached := errors.AsType[failure](err)
	switch {
	case refused:
		screen.fail(err)
		os.Exit(exitRefused)
	case reached:
		screen.fail(failed.error)
		os.Exit(exitFailed)
	default:
		screen.fail(fmt.Errorf("%w\nsee %s --help", err, command.CommandPath()))
		os.Exit(exitRefused)
	}
}
