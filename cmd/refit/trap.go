package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
)

// byHand owns the holds that no migration has ordered.
const byHand = "by hand"

func trapCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "trap",
		Short:   "Hold and release a group of proxies by hand",
		Example: "  refit trap hold shop --config /etc/refit/refit.yaml",
		RunE: func(*cobra.Command, []string) error {
			return errors.New("name one of hold, release, status and forget")
		},
	}
	command.AddCommand(holdCommand(), releaseCommand(), trapStatusCommand(), forgetCommand())
	return command
}

// groupVerb completes a command whose first argument is a group.
func groupVerb(command *cobra.Command, work func(ctx context.Context, g *bus.Group, args []string, flags string) error) *cobra.Command {
	f := fleetFlags(command)
	if f.hosts = true; command.Args == nil {
		command.Args = takes(1, 1, "one group's name")
	}
	return acts(command, func(ctx context.Context, args []string) error {
		if !config.IsLabel(args[0]) {
			return refusal(fmt.Errorf("%q cannot be a group's name; see group in the proxy's config", args[0]))
		}
		defer f.close()
		b, err := f.connect()
		if err != nil {
			return err
		}
		g, err := b.Group(args[0])
		if err != nil {
			return err
		}
		defer g.Close()
		return work(ctx, g, args, f.flags())
	})
}

func holdCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "hold GROUP",
		Short:   "Hold new requests, and wait for those in flight",
		Example: "  refit trap hold shop --for 20s --config /etc/refit/refit.yaml",
	}
	lease := command.Flags().Duration("for", 30*time.Second, "how long until traffic flows again by itself")
	drain := command.Flags().Duration("drain", 10*time.Second, "how long requests in flight may take")
	return groupVerb(command, func(ctx context.Context, g *bus.Group, args []string, flags string) error {
		if *lease <= 0 || *drain <= 0 {
			return refusal(errors.New("--for and --drain must be above zero"))
		}
		if err := g.RollCall(ctx); err != nil {
			return refusal(fmt.Errorf("cannot hold %s: %w", args[0], err))
		}
		until := time.Now().Add(*lease)
		if err := g.Hold(ctx, byHand, until, *drain); err != nil {
			return errors.Join(fmt.Errorf("cannot hold %s, so traffic flows as before: %w", args[0], err), g.Resolve(context.WithoutCancel(ctx), bus.Outcome{Owner: byHand}))
		}
		say("%s is held until %s, with no request in flight. Go on with: refit trap release %[1]s%[3]s", args[0], until.Format(time.TimeOnly), flags)
		return nil
	})
}

func releaseCommand() *cobra.Command {
	command := &cobra.Command{
		Use:     "release GROUP",
		Short:   "Let requests go again, to a new upstream if one is given",
		Example: "  refit trap release shop --upstream http://127.0.0.1:3001 --config /etc/refit/refit.yaml",
	}
	upstream := command.Flags().String("upstream", "", "the application's new address; sessions are rebuilt there")
	replay := command.Flags().Bool("replay", false, "rebuild sessions though the address is the same")
	force := command.Flags().Bool("force", false, "end even the hold of a migration that is running")
	return groupVerb(command, func(ctx context.Context, g *bus.Group, args []string, _ string) error {
		order, proxies, err := g.Survey(ctx)
		switch {
		case err != nil:
			return err
		case len(proxies) == 0 && order.Revision == "":
			return refusal(fmt.Errorf("the group %s has no proxy; check its name", args[0]))
		case order.Owner != byHand && !*force && slices.ContainsFunc(proxies, func(p bus.Report) bool { return p.State == bus.Held || p.State == bus.Draining }):
			return refusal(fmt.Errorf("a migration is holding %s, and will release it; see refit status, or add --force", args[0]))
		case order.Doubt && *upstream == "":
			return refusal(errors.New("a migration was swapping, and its outcome is unknown; resume it, or check refit status and give the right --upstream"))
		}
		var outcome bus.Outcome
		if *upstream != "" {
			address, err := config.ParseUpstream(*upstream)
			if err != nil {
				return refusal(err)
			}
			outcome.Upstream = address.String()
		}
		for _, proxy := range proxies {
			if *replay || (outcome.Upstream != "" && proxy.State != "" && proxy.Upstream != outcome.Upstream) {
				outcome.Generation = rand.Text()
			}
		}
		if err := g.Resolve(ctx, outcome); err != nil {
			return err
		}
		if err := g.AwaitOpen(ctx, 10*time.Second); err != nil {
			return fmt.Errorf("the order stands, but %w", err)
		}
		say("%s is released.", args[0])
		return nil
	})
}

func trapStatusCommand() *cobra.Command {
	command := &cobra.Command{Use: "status GROUP", Short: "List a group's proxies", Example: "  refit trap status shop --config /etc/refit/refit.yaml"}
	return groupVerb(command, func(ctx context.Context, g *bus.Group, args []string, _ string) error {
		_, proxies, err := g.Survey(ctx)
		if err == nil && len(proxies) == 0 {
			say("%s has no proxy.", args[0])
		}
		for _, p := range proxies {
			if p.State == "" {
				say("%s: does not answer", p.Proxy)
			} else {
				say("%s: %s; upstream %s, %d in flight, %d waiting", p.Proxy, p.State, p.Upstream, p.InFlight, p.Waiting)
			}
		}
		return err
	})
}

func forgetCommand() *cobra.Command {
	return groupVerb(&cobra.Command{
		Use:     "forget GROUP PROXY",
		Short:   "Stop waiting for a proxy that is gone for good",
		Example: "  refit trap forget shop web-3 --config /etc/refit/refit.yaml",
		Args:    takes(2, 2, "a group's name and a proxy's"),
	}, func(ctx context.Context, g *bus.Group, args []string, _ string) error {
		g.Forgot = func(proxy string) { say("%s no longer waits for %s.", args[0], proxy) }
		return refusal(g.Forget(ctx, args[1]))
	})
}
