package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/database"
)

// takes checks the number of arguments.
func takes(least, most int, what string) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("%s takes %s", command.CommandPath(), what)
		}
		return nil
	}
}

// acts sets what a command does once its usage is right.
func acts(command *cobra.Command, work func(ctx context.Context, args []string) error) *cobra.Command {
	command.RunE = func(command *cobra.Command, args []string) error {
		err := work(command.Context(), args)
		if _, refused := errors.AsType[*flowcontrol.Refusal](err); err == nil || refused {
			return err
		}
		return failure{err}
	}
	return command
}

// verb completes a command that takes one migration. Work is also given the
// arguments that name it, for the commands that it suggests.
func verb(screen *screen, command *cobra.Command, work func(ctx context.Context, m migration, again string) error) *cobra.Command {
	f := fleetFlags(command)
	if name := command.Name(); name != "revert" {
		f.databaseFlag(command)
	}
	command.ValidArgsFunction = f.complete
	command.Args = takes(1, 1, "one migration file, or with --config or --nats a migration's name")
	return acts(command, func(ctx context.Context, args []string) error {
		defer f.close()
		return f.with(ctx, screen, args[0], func(m migration) error { return work(ctx, m, f.again(args[0], m)) })
	})
}

// complete offers the daemons' migrations if there is a way to them, and else files.
func (f *fleet) complete(command *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
	if len(args) > 0 {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	if f.given() {
		defer f.close()
		if b, err := f.connect(); err == nil {
			remotes, _ := flowcontrol.Remotes(command.Context(), b) // none, then
			return database.Map(remotes, (*flowcontrol.Remote).Name), cobra.ShellCompDirectiveNoFileComp
		}
	}
	return completeFile(command, args, "")
}

func completeFile(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return []string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt
}
