package main

import (
	"context"
	"strings"

	"github.com/refit-db/refit/flowcontrol"
)

func listAbandoned(ctx context.Context, screen *screen, f *fleet, asJSON bool) error {
	m, err := f.openFile(ctx, screen, "")
	if err != nil {
		return err
	}
	defer m.Close()
	all, err := m.Abandoned(ctx)
	switch {
	case err != nil:
		return err
	case asJSON:
		return printJSON(append([]flowcontrol.Abandoned{}, all...))
	case len(all) == 0:
		say("Nothing of refit's is left without a runner in this database.")
	}
	sayAbandoned(all)
	return nil
}

func sayAbandoned(all []flowcontrol.Abandoned) {
	for _, a := range all {
		switch {
		case a.Name == "":
			say("\nThe journal does not know the workspace %s. Unless a plan is being made, look at these and drop them by hand:", a.ID)
		case a.Phase.Swapped():
			say("\n%s is %s. refit cleanup %[1]q --database URL drops these:", a.Name, a.Phase)
		default:
			say("\n%s is %s, with no runner. refit run resumes it, and refit abort %[1]q --database URL drops these:", a.Name, a.Phase)
		}
		say("  %s", strings.Join(a.Objects, "\n  "))
		if a.RetainedLog > 0 {
			say("  The server keeps %s of log for it, and more with every write.", size(a.RetainedLog))
		}
	}
}
