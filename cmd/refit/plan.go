package main

import (
	"context"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/spf13/cobra"
)

func planCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "plan FILE|NAME",
		Short:   "Show what a migration would do, or why it would be refused",
		Example: "  refit plan orders.yaml",
	}, func(ctx context.Context, m migration, _ string) error {
		plan, err := m.Plan(ctx)
		if err != nil {
			return err
		}
		when := "as soon as the last changes fit in the budget"
		if plan.Manual {
			when = "after refit cutover"
		}
		say("Migration: %s (%s)", m.Name(), plan.Phase)
		say("Method:    copy to shadow tables, redo changes from the log, verify, swap")
		say("Rows:      about %s", count(plan.Rows))
		say("Disk:      about %s more until cleanup, and as much again in the log", size(plan.Bytes))
		say("Cutover:   %s, pausing for at most %s", when, plan.Budget)
		if len(plan.Upgrade) > 0 {
			say("Upgrade:   %s", strings.Join(plan.Upgrade, "; "))
		}
		for _, note := range plan.Notes {
			say("Join:      %s", note)
		}
		for _, source := range plan.Swap.Sources {
			if source.Kept() {
				say("Kept:      %s stays in service, unchanged", source.Name)
			}
		}
		for n, shadow := range plan.Swap.Shadows {
			say("\nFrom %s:\n\n  %s\n", database.List(shadow.Origins, func(o database.Origin) string { return o.Source.String() }), strings.ReplaceAll(shadow.DDL, "\n", "\n  "))
			for _, fate := range plan.Fates[n] {
				say("  %s", fate)
			}
		}
		if len(plan.Swap.SQL) > 0 {
			say("\nWith the swap:\n\n  %s", strings.ReplaceAll(strings.Join(plan.Swap.SQL, "\n"), "\n", "\n  "))
		}
		if len(plan.Warnings) > 0 {
			say("\nWarnings:\n  - %s", strings.Join(plan.Warnings, "\n  - "))
		}
		return nil
	})
}
