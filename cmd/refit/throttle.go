package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
)

func throttleCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:     "throttle FILE|NAME",
		Short:   "Change how hard a running migration works, and what it waits for",
		Example: "  refit throttle orders.yaml --priority 0.2\n  refit throttle orders.yaml --replicas postgres://replica/shop --max-replica-lag 2s",
	}
	var change flowcontrol.Adjustment
	flags := command.Flags()
	flags.Func("priority", "the `share` of the time in which it works, such as 0.2 or 20%", func(text string) error {
		priority, err := config.ParsePriority(text)
		change.Priority = &priority
		return err
	})
	flags.Func("query", "a `SELECT` that gives a number above 0 while it must wait; '' for none", func(text string) error {
		change.Query = &text
		return nil
	})
	lag := flags.Duration("max-replica-lag", 0, "how far a replica may be behind")
	flags.Func("replicas", "the `replicas` to watch, with commas between: URLs with no password, or names from the daemon's config; '' for none", func(text string) error {
		change.Replicas = new(append(*cmp.Or(change.Replicas, &[]string{}), strings.FieldsFunc(text, func(r rune) bool { return r == ',' })...))
		return nil
	})
	flags.BoolVar(&change.Reset, "reset", false, "go back to the file's throttle")
	return verb(screen, command, func(ctx context.Context, m migration, _ string) error {
		if flags.Changed("max-replica-lag") {
			change.MaxReplicaLag = lag
		}
		status, err := m.Throttle(ctx, change)
		if err == nil {
			say("%s works %s.", m.Name(), describeThrottle(status.Throttle))
		}
		return err
	})
}

func describeThrottle(t flowcontrol.ThrottleStatus) string {
	text := fmt.Sprintf("at priority %g", t.Priority)
	if len(t.Replicas) > 0 {
		text += fmt.Sprintf(", while %s lags by at most %s", strings.Join(t.Replicas, " or "), duration(t.MaxReplicaLagSeconds))
	}
	if t.Query != "" {
		text += ", while this gives 0: " + t.Query
	}
	return text
}
