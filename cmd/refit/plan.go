package main

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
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
		sayMethod(plan.Plan)
		say("Cutover:   %s, pausing for at most %s", when, plan.Budget)
		if len(plan.Upgrade) > 0 {
			say("Upgrade:   %s", strings.Join(plan.Upgrade, "; "))
		}
		if plan.RevertWindow > 0 {
			say("Revert:    for %s after the swap, during which refit run keeps the old tables current", plan.RevertWindow)
		}
		for _, note := range plan.Soft {
			say("Soft:      %s", note)
		}
		for _, note := range plan.Notes {
			say("Join:      %s", note)
		}
		for _, source := range plan.Swap.Sources {
			if source.Kept() && plan.Swap.InPlace == nil {
				say("Kept:      %s stays in service, unchanged", source.Name)
			}
		}
		for _, cascade := range plan.Swap.Cascades {
			say("Cascade:   changes of %s are derived from those of %s", cascade.Child, cascade.Parent)
		}
		for n, shadow := range plan.Swap.Shadows {
			say("\nFrom %s:\n\n  %s\n", database.List(shadow.Origins, func(o database.Origin) string { return o.Source.String() }), strings.ReplaceAll(shadow.DDL, "\n", "\n  "))
			for _, fate := range plan.Fates[n] {
				say("  %s", fate)
			}
		}
		statements := slices.DeleteFunc(plan.Swap.SQL, func(s string) bool { return s == "" })
		if change := plan.Swap.InPlace; change != nil {
			sayStatements("Beforehand", database.Map(change.Indexes, func(i database.SpareIndex) string { return i.Build }))
			statements = slices.Concat(change.Statements, statements)
		}
		sayStatements("With the swap", statements)
		if len(plan.Warnings) > 0 {
			say("\nWarnings:\n  - %s", strings.Join(plan.Warnings, "\n  - "))
		}
		return nil
	})
}

func sayMethod(plan mapconvert.Plan) {
	if plan.Swap.InPlace != nil {
		say("Method:    in place, with the server's own DDL; no row is touched, and no old table is kept")
	} else {
		say("Method:    copy to shadow tables, redo changes from %s, verify, swap", map[bool]string{true: "triggers", false: "the log"}[plan.Swap.Tapped])
	}
	if say("Reason:    %s", plan.Reason); plan.Swap.InPlace == nil {
		say("Rows:      about %s", count(plan.Rows))
		say("Disk:      about %s more until cleanup, and as much again in the log", size(plan.Bytes))
	}
}

func sayStatements(when string, statements []string) {
	if len(statements) > 0 {
		say("\n%s:\n\n  %s", when, strings.ReplaceAll(strings.Join(statements, "\n"), "\n", "\n  "))
	}
}
