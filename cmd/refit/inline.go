package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/refit-db/refit/config"
)

// inlineFlags lets a command take a reshape from its flags, in place of a file.
func (f *fleet) inlineFlags(command *cobra.Command) {
	var given config.Inline
	step, flags := &given.Steps[0].Reshape, pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.StringVar(&given.Database, "database", "", "with no file: the database's `URL`, if that is not in DATABASE_URL")
	flags.StringVar(&step.Table, "table", "", "with no file: the `table` to change")
	flags.StringArrayVar(&step.Alter, "alter", nil, "`clauses` of ALTER TABLE, in the new names")
	flags.StringSliceVar(&step.Drop, "drop", nil, "`columns` to drop")
	flags.StringToStringVar(&step.Rename, "rename", nil, "columns to rename, as `old=new`")
	flags.StringVar(&given.Name, "name", "", "the migration's `name`; by default, the table's and a digest of the change")
	flags.StringVar(&given.Method, "method", "", "the `method`: auto or copy")
	flags.StringVar(&given.Capture, "capture", "", "the `source` of changes: log or triggers")
	flags.StringVar(&given.Cutover.When, "when", "", "the `time` of the swap: auto, or manual to wait for refit cutover")
	flags.Func("priority", "the `share` of the time in which it works, such as 0.2", func(text string) (err error) {
		given.Throttle.Priority, err = config.ParsePriority(text)
		return err
	})
	flags.Lookup("rename").DefValue = ""
	command.Flags().AddFlagSet(flags)
	command.Args = func(_ *cobra.Command, args []string) error {
		var used []string
		flags.VisitAll(func(flag *pflag.Flag) {
			if flag.Changed {
				used = append(used, "--"+flag.Name)
			}
		})
		given.Database = cmp.Or(given.Database, os.Getenv("DATABASE_URL"))
		switch {
		case len(args) == 1 && used == nil:
			return nil
		case len(args) == 1:
			return fmt.Errorf("a migration's file has all its settings; leave out %s, or the file", strings.Join(used, " and "))
		case len(args) > 1 || step.Table == "":
			return fmt.Errorf("%s takes one migration file, or else --table and --alter, whose value needs quotes", command.CommandPath())
		case len(step.Alter)+len(step.Drop)+len(step.Rename) == 0 && given.Method != "copy":
			return errors.New("say what to change with --alter, --drop or --rename; --method copy alone rebuilds the table")
		case given.Database == "":
			return errors.New("name the database with --database URL, or in DATABASE_URL")
		}
		f.inline = &given
		return nil
	}
}
