package main

import (
	"context"
	"net/http"
	"os"
	"runtime/debug"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/listener"
	"github.com/refit-db/refit/sessiontrap"
)

func proxyCommand(screen *screen) *cobra.Command {
	command := &cobra.Command{
		Use:     "proxy",
		Short:   "Run the proxy that holds requests during a cutover",
		Example: "  refit proxy --config /etc/refit/proxy.yaml",
		Args:    takes(0, 0, "no argument, but --config FILE"),
	}
	path := command.Flags().String("config", "/etc/refit/proxy.yaml", "the proxy's config")
	return acts(command, func(ctx context.Context, _ []string) error {
		log := screen.log.Level(zerolog.InfoLevel)
		service := newService(log)
		settings, err := config.LoadProxy(*path)
		if err != nil {
			return refusal(err)
		}
		if os.Getenv("GOMEMLIMIT") == "" { // a migration's limit would have a full hold collect without end
			debug.SetMemoryLimit(int64(128<<20 + settings.Hold.MaxBytes + settings.Sessions.MaxBytes + max(settings.Hold.MaxRequests-10_000, 0)*32<<10))
		}
		proxy, err := sessiontrap.Listen(settings, log)
		if err != nil {
			return refusal(err)
		}
		stop, err := listener.Serve(settings.Metrics, config.TLS{}, http.NewServeMux(), proxy.Metrics())
		if err != nil {
			return refusal(err)
		}
		defer stop()
		log.Info().Str("version", version()).Str("listen", proxy.Address()).Msg("ready")
		go service.run(ctx, proxy.Alive, func() error {
			next, err := config.LoadProxy(*path)
			if err != nil {
				return err
			}
			return proxy.Reload(next)
		})
		return proxy.Serve(ctx)
	})
}
