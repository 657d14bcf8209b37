package main

import (
	"context"
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/bus"
)

// migration is a file's, or one that the daemons know.
type migration interface {
	Name() string
	Plan(context.Context) (flowcontrol.Prospect, error)
	Check(context.Context) (flowcontrol.Findings, error)
	Status(context.Context) (flowcontrol.Status, error)
	Cutover(context.Context, func(flowcontrol.Status)) (flowcontrol.Status, error)
	Revert(context.Context, func(flowcontrol.Status)) (flowcontrol.Status, error)
	Pause(context.Context) (bool, error)
	Resume(context.Context) (flowcontrol.Status, error)
	Throttle(context.Context, flowcontrol.Adjustment) (flowcontrol.Status, error)
	Abort(context.Context) (bool, error)
	Cleanup(ctx context.Context, force bool) ([]string, error)
}

// fleet is the flags that lead to the daemons and the proxies.
type fleet struct {
	config, nats string
	// database stands in for a file that is lost.
	database string
	// inline stands in for one that was never written.
	inline *config.Inline
	// hosts lets a command embed NATS if no daemon has.
	hosts bool

	settings *config.Daemon
	bus      *bus.Bus
}

func fleetFlags(command *cobra.Command) *fleet {
	f := &fleet{}
	command.Flags().StringVar(&f.config, "config", "", "the daemon's config, to reach its NATS, databases and hooks")
	command.Flags().StringVar(&f.nats, "nats", "", "a NATS URL; the token is in it, or in REFIT_TOKEN")
	_ = command.MarkFlagFilename("config", "yaml", "yml") // it is there
	return f
}

func (f *fleet) databaseFlag(command *cobra.Command) {
	command.Flags().StringVar(&f.database, "database", "", "a database URL, to reach a migration by its name without its file")
}

func (f *fleet) given() bool { return f.config != "" || f.nats != "" }

// flags repeats them for a command that is suggested. A URL may hold a secret.
func (f *fleet) flags() string {
	url := f.database
	if f.inline != nil {
		url = f.inline.Database
	}
	switch {
	case url != "" && url == os.Getenv("DATABASE_URL"):
		return ` --database "$DATABASE_URL"`
	case url != "":
		return " --database URL"
	case f.nats != "":
		return " --nats URL"
	case f.config != "":
		return " --config " + shellWord(f.config)
	}
	return ""
}

// again is the arguments that name a migration, for a command that is suggested.
func (f *fleet) again(arg string, m migration) string {
	if f.inline != nil {
		arg = m.Name()
	}
	return shellWord(arg) + f.flags()
}

func (f *fleet) load() (err error) {
	if f.config != "" && f.settings == nil {
		f.settings, err = config.LoadDaemon(f.config)
	}
	return refusal(err)
}

func refusal(err error) error {
	if err == nil {
		return nil
	}
	return &flowcontrol.Refusal{Err: err}
}

// connect may be repeated.
func (f *fleet) connect() (_ *bus.Bus, err error) {
	if err := f.load(); err != nil || f.bus != nil {
		return f.bus, err
	}
	switch {
	case f.nats != "":
		c := config.NATS{URL: config.Text{Value: f.nats}, Token: config.Text{Value: os.Getenv("REFIT_TOKEN")}, TLS: config.TLS{CA: os.Getenv("REFIT_CA")}}
		f.bus, err = bus.Dial(c)
	case f.settings == nil:
		err = errors.New("this needs the daemon's config or its NATS; add --config FILE or --nats URL")
	default:
		f.bus, err = bus.Dial(bus.Reach(f.settings))
		if _, down := errors.AsType[*bus.Unreachable](err); f.hosts && (down || errors.Is(err, os.ErrNotExist)) {
			f.bus, err = bus.Host(f.settings)
		}
	}
	if err == nil && f.hosts {
		err = f.bus.Prepare(context.Background())
	}
	return f.bus, refusal(err)
}

func (f *fleet) close() {
	if f.bus != nil {
		f.bus.Close()
	}
}

// openFile connects to a file's database. Its hooks are the daemon's, or else beside it.
func (f *fleet) openFile(ctx context.Context, screen *screen, path string) (*flowcontrol.Migration, error) {
	if f.database != "" {
		return flowcontrol.Orphan(ctx, f.database, path, screen.log)
	}
	if err := f.load(); err != nil {
		return nil, err
	}
	load := func() (*config.Migration, error) { return config.Load(path) }
	if f.inline != nil {
		load = f.inline.Migration
	}
	file, err := load()
	if err != nil {
		return nil, refusal(err)
	}
	surroundings := flowcontrol.Surroundings{HooksDir: filepath.Dir(path)}
	if f.given() {
		surroundings.Bus = f.connect
	}
	switch {
	case f.settings != nil:
		surroundings.URL = f.settings.URL
		if err = f.settings.Resolve(file); f.settings.HooksDir != "" {
			surroundings.HooksDir = f.settings.HooksDir
		}
	case config.IsLabel(file.Database.Value):
		err = file.Database.Errorf("the database is a name, so add --config with the daemon's config; or write a URL that starts with postgres:// or mysql://")
	}
	if err != nil {
		return nil, refusal(err)
	}
	return flowcontrol.Open(ctx, file, surroundings, screen.log)
}

// with runs work on a file if there is one at the path, and else on the daemons' migration of that name.
func (f *fleet) with(ctx context.Context, screen *screen, arg string, work func(migration) error) error {
	if info, err := os.Stat(arg); f.database != "" || f.inline != nil || !f.given() || (err == nil && !info.IsDir()) {
		m, err := f.openFile(ctx, screen, arg)
		if err != nil {
			return err
		}
		defer m.Close()
		return work(m)
	}
	b, err := f.connect()
	if err != nil {
		return err
	}
	remote, err := flowcontrol.FindRemote(ctx, b, arg)
	if err != nil {
		return err
	}
	return work(remote)
}
