package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/aymanbagabas/go-udiff"
	"github.com/spf13/cobra"

	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/database"
)

// planned is the output of plan --json.
type planned struct {
	*flowcontrol.Prospect
	Check *flowcontrol.Findings `json:"check,omitempty"`
	// Refused has a line for each cause, if there is no plan.
	Refused []string `json:"refused,omitempty"`
}

func planCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:   "plan [FILE|NAME]",
		Short: "Show what a migration would do, or why it would be refused",
		Example: "  refit plan orders.yaml\n  refit plan orders.yaml --check --json\n" +
			"  refit plan --database URL --table orders --alter 'ADD COLUMN note text' --yaml > orders.yaml",
	}
	check := command.Flags().Bool("check", false, "convert every row in scratch tables, list the bad ones, and exit 1 if there are any")
	asJSON := command.Flags().Bool("json", false, "print one JSON object, also if the migration is refused")
	asYAML := command.Flags().Bool("yaml", false, "with --table: print the file that means the same, and do not connect")
	command.MarkFlagsMutuallyExclusive("yaml", "json")
	command.MarkFlagsMutuallyExclusive("yaml", "check")
	f := fleetFlags(command)
	f.inlineFlags(command)
	command.ValidArgsFunction = f.complete
	return acts(command, func(ctx context.Context, args []string) error {
		defer f.close()
		if *asYAML {
			return sayYAML(f)
		}
		var result planned
		err := f.with(ctx, screen, strings.Join(args, ""), func(m migration) error {
			plan, err := m.Plan(ctx)
			if err != nil {
				return err
			}
			if result.Prospect = &plan; !*asJSON {
				sayPlan(plan)
			}
			if !*check {
				return nil
			}
			found, err := m.Check(ctx)
			if err != nil {
				return err
			}
			if result.Check = &found; !*asJSON {
				sayFindings(found)
			}
			return nil
		})
		if err != nil {
			result.Refused = strings.Split(err.Error(), "\n")
		} else if result.Check != nil && result.Check.BadRowCount > 0 {
			err = errors.New("there are bad rows, which would block the swap; mend them in the live table, before the run or during it")
		}
		if *asJSON {
			return cmp.Or(printJSON(result), err)
		}
		return err
	})
}

func sayYAML(f *fleet) error {
	if f.inline == nil {
		return refusal(errors.New("--yaml prints the file for --table and --alter; this migration has one already"))
	}
	if _, err := f.inline.Migration(); err != nil {
		return refusal(err)
	}
	text, err := f.inline.YAML()
	if err == nil {
		_, err = os.Stdout.Write(text)
	}
	return err
}

func sayPlan(plan flowcontrol.Prospect) {
	say("Migration: %s (%s)", plan.Name, plan.Phase)
	if plan.Method == flowcontrol.MethodInPlace {
		say("Method:    in place, with the server's own DDL; no row is touched, and no old table is kept")
		say("Reason:    %s", plan.Reason)
	} else {
		say("Method:    copy to shadow tables, redo changes from %s, verify, swap", map[string]string{"triggers": "triggers", "log": "the log"}[plan.Capture])
		say("Reason:    %s", plan.Reason)
		say("Rows:      about %s", count(plan.Rows))
		say("Disk:      about %s more until cleanup, and as much again in the log", size(plan.Bytes))
	}
	when := "as soon as the last changes fit in the budget"
	if plan.Manual {
		when = "after refit cutover"
	}
	say("Cutover:   %s, pausing for at most %s", when, duration(plan.BudgetSeconds))
	if plan.RevertWindowSeconds > 0 {
		say("Revert:    for %s after the swap, during which refit run keeps the old tables current", duration(plan.RevertWindowSeconds))
	}
	for _, note := range plan.Notes {
		say("%-10s %s", strings.ToUpper(note.Topic[:1])+note.Topic[1:]+":", note.Text)
	}
	for _, table := range plan.Tables {
		say("\nFrom %s:\n\n%s", strings.Join(table.From, ", "), diff(table.Before, table.After))
		if len(table.Fates) > 0 {
			say("\n  %s", strings.Join(table.Fates, "\n  "))
		}
		saySample(table)
	}
	if plan.Unsampled != "" {
		say("\nNo rows are shown: %s.", plan.Unsampled)
	}
	sayStatements("Beforehand", plan.Beforehand)
	sayStatements("With the swap", plan.Statements)
	if len(plan.Warnings) > 0 {
		say("\nWarnings:\n  - %s", strings.Join(plan.Warnings, "\n  - "))
	}
}

// diff has every line of both texts. The commas between lines are left out, or the last of a list would seem to change.
func diff(before, after string) string {
	before, after = strings.ReplaceAll(before+"\n", ",\n", "\n"), strings.ReplaceAll(after+"\n", ",\n", "\n")
	unified, err := udiff.ToUnifiedDiff("", "", before, udiff.Lines(before, after), len(before))
	if err != nil || len(unified.Hunks) == 0 {
		return "  " + strings.ReplaceAll(strings.TrimSpace(after), "\n", "\n  ")
	}
	marks := map[udiff.OpKind]string{udiff.Delete: "- ", udiff.Insert: "+ ", udiff.Equal: "  "}
	return strings.TrimSuffix(strings.Join(database.Map(unified.Hunks[0].Lines, func(line udiff.Line) string { return marks[line.Kind] + line.Content }), ""), "\n")
}

func saySample(table flowcontrol.NewTable) {
	if len(table.Sample) == 0 {
		return
	}
	say("\n  Its first rows will be:\n")
	columns := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	for _, row := range append([][]*string{database.Map(table.Columns, func(name string) *string { return &name })}, table.Sample...) {
		fmt.Fprintln(columns, "    "+strings.Join(database.Map(row, cell), "\t"))
	}
	_ = columns.Flush() // as with any line that is printed
}

// cell quotes a value that could be misread.
func cell(value *string) string {
	switch {
	case value == nil:
		return "NULL"
	case *value == "" || *value == "NULL" || *value != strings.TrimSpace(*value) || strings.ContainsFunc(*value, func(r rune) bool { return !unicode.IsPrint(r) }):
		return strconv.Quote(*value)
	}
	return *value
}

func sayStatements(when string, statements []string) {
	if len(statements) > 0 {
		say("\n%s:\n\n  %s", when, strings.ReplaceAll(strings.Join(statements, "\n"), "\n", "\n  "))
	}
}

func sayFindings(found flowcontrol.Findings) {
	say("\nChecked %s rows, and found %s bad.", count(found.RowsChecked), count(found.BadRowCount))
	for _, row := range found.BadRows {
		say("  %s", flowcontrol.DescribeBadRow(row))
	}
}
