package main

import (
	"context"
	"errors"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/dashboard"
	"github.com/refit-db/refit/internal/database"
)

func serveCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:     "serve",
		Short:   "Run the daemon",
		Example: "  refit serve --config /etc/refit/refit.yaml",
		Args:    takes(0, 0, "no argument, but --config FILE"),
	}
	path := command.Flags().String("config", "/etc/refit/refit.yaml", "the daemon's config")
	return acts(command, func(ctx context.Context, _ []string) error {
		return serve(ctx, *path, screen.log.Level(zerolog.InfoLevel))
	})
}

func loadDaemon(path string) (*config.Daemon, error) {
	settings, err := config.LoadDaemon(path)
	if err == nil {
		err = flowcontrol.VetDatabases(settings)
	}
	return settings, refusal(err)
}

func serve(ctx context.Context, path string, log zerolog.Logger) error {
	service := newService(log)
	settings, err := loadDaemon(path)
	if err != nil {
		return err
	}
	// persist waits for a cluster that is not up yet.
	persist := func(try func() error) error {
		for {
			err := try()
			if !flowcontrol.Passing(err) {
				return refusal(err)
			}
			log.Warn().Err(err).Msg("will try again")
			if err := database.Sleep(ctx, time.Second); err != nil {
				return err
			}
		}
	}
	var b *bus.Bus
	if err := persist(func() (err error) { b, err = bus.Host(settings); return err }); err != nil {
		return err
	}
	defer b.Close()
	stopDashboard, err := dashboard.Serve(settings, b, log)
	if err != nil {
		return refusal(err)
	}
	defer stopDashboard()

	daemon := flowcontrol.NewDaemon(b, log)
	defer daemon.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if err := errors.Join(persist(func() error { return b.Prepare(ctx) }), persist(func() error { return daemon.Load(ctx, settings) })); err != nil {
		return err
	}
	log.Info().Str("version", version()).Msg("ready")
	service.run(ctx, func() { b.Connected() }, func() error {
		next, err := loadDaemon(path)
		if err != nil {
			return err
		}
		if next.StateDir != settings.StateDir || next.HTTP.Listen != settings.HTTP.Listen || next.HTTP.Token.Value != settings.HTTP.Token.Value || next.NATS.Listen != settings.NATS.Listen || next.NATS.URL.Value != settings.NATS.URL.Value {
			log.Warn().Msg("state_dir, nats and http change only at a restart")
		}
		return daemon.Load(ctx, next)
	})
	return nil
}
