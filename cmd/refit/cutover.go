package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
)

func cutoverCommand(screen *screen) *cobra.Command {
	return verb(screen, &cobra.Command{
		Use:     "cutover FILE",
		Short:   "Allow a manual cutover, and wait for it",
		Example: "  refit cutover orders.yaml",
	}, func(ctx context.Context, m *flowcontrol.Migration, file *config.Migration) error {
		waiting := "refit cutover"
		status, err := m.Cutover(ctx, func(s flowcontrol.Status) {
			if screen.show(s); s.Waiting != "" && s.Waiting != waiting {
				waiting = s.Waiting
				screen.log.Warn().Str("migration", s.Name).Str("waiting", waiting).Msg("waiting")
			}
		})
		if screen.clear(); err == nil {
			sayDone(status, file.Path)
		}
		return err
	})
}
