package flowcontrol

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/database"
)

// Daemon runs the queues of its databases, and answers for their migrations.
// Any number of daemons may share a bus.
type Daemon struct {
	bus      *bus.Bus
	queue    *bus.Queue
	log      zerolog.Logger
	settings atomic.Pointer[config.Daemon]

	working sync.WaitGroup
	workers map[string]context.CancelFunc // by database
}

// NewDaemon does nothing until Load.
func NewDaemon(b *bus.Bus, log zerolog.Logger) *Daemon {
	return &Daemon{bus: b, queue: b.Queue(), log: log, workers: map[string]context.CancelFunc{}}
}

// VetDatabases fails if a database's URL cannot be used. It does not connect.
func VetDatabases(settings *config.Daemon) error {
	var problems []error
	for _, text := range settings.Databases {
		url, err := text.Expand()
		if err == nil {
			if _, _, err = database.ParseURL(url.Value); err != nil {
				err = text.Errorf("%w", err)
			}
		}
		problems = append(problems, err)
	}
	return errors.Join(problems...)
}

// Load takes a config, at the start and at each reload. It queues the new files,
// and starts and stops workers, which last until ctx ends.
func (d *Daemon) Load(ctx context.Context, settings *config.Daemon) error {
	d.settings.Store(settings)
	if err := d.readDirectory(ctx, settings.MigrationsDir); err != nil {
		if Passing(err) {
			return err
		}
		d.log.Error().Msg(err.Error() + "\nthat file and those after it are not queued; correct it, and reload")
	}
	for name, stop := range d.workers {
		if _, known := settings.Databases[name]; !known {
			stop()
			delete(d.workers, name)
		}
	}
	for name := range settings.Databases {
		if d.workers[name] != nil {
			continue
		}
		ctx, cancel := context.WithCancel(ctx)
		stopAnswering, err := d.bus.Answer(name, func(r bus.Request) bus.Reply { return d.answer(ctx, name, r) })
		if err != nil {
			cancel()
			return err
		}
		d.workers[name] = cancel
		d.working.Go(func() {
			defer stopAnswering()
			d.work(ctx, name)
		})
	}
	return nil
}

// Wait returns when the workers have stopped.
func (d *Daemon) Wait() { d.working.Wait() }

func (d *Daemon) record(name, what, detail string) {
	host, _ := os.Hostname()
	d.bus.Record(bus.Event{Time: time.Now().UTC(), Migration: name, Host: host, What: what, Detail: detail})
}

// readDirectory queues files in name order. A faulty one is queued as failed, so that it holds up its database.
func (d *Daemon) readDirectory(ctx context.Context, dir string) error {
	if dir == "" {
		return nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return fmt.Errorf("read migrations_dir: %v", err) //nolint:errorlint // it is no passing fault
	}
	for _, entry := range entries {
		if extension := strings.ToLower(filepath.Ext(entry.Name())); (extension != ".yaml" && extension != ".yml") || strings.HasPrefix(entry.Name(), ".") {
			continue
		}
		path := filepath.Join(dir, entry.Name())
		text, err := config.ReadFile(path)
		if err != nil {
			return fmt.Errorf("%v", err) //nolint:errorlint // as above
		}
		job, fault := d.vet(path, text)
		if job.Database == "" {
			return fault
		}
		if fault != nil {
			job.State, job.Trouble, job.Fingerprint = bus.Failed, fault.Error(), fmt.Sprintf("%x", sha256.Sum256(text))
		}
		if _, err := d.enqueue(ctx, job, false); Passing(err) {
			return err
		} else if err = errors.Join(fault, err); err != nil {
			d.log.Error().Str("migration", job.Name).Msg(err.Error())
		}
	}
	return nil
}

// vet makes a job of a file. Even with an error, the job has its name and database if those are good.
func (d *Daemon) vet(path string, text []byte) (bus.Job, error) {
	job, settings := bus.Job{File: path, Text: text, State: bus.Queued}, d.settings.Load()
	file, err := config.ParseSubmitted(path, text)
	if file == nil {
		return job, err
	}
	name := file.Database.Value
	if unknown := settings.Resolve(file); unknown != nil || !config.IsLabel(name) {
		return job, errors.Join(err, unknown)
	}
	if job.Name, job.Database = file.Name, name; err != nil {
		return job, err
	}
	job.Fingerprint, err = file.Fingerprint()
	return job, errors.Join(err, vetHooks(settings.HooksDir, file))
}

// enqueue adds a job, or replaces one that has not begun. One that is known
// already is queued again only if it was given up, and somebody insists.
func (d *Daemon) enqueue(ctx context.Context, job bus.Job, insist bool) (state bus.JobState, err error) {
	queued := false
	err = d.queue.Update(ctx, job.Name, func(known *bus.Job) error {
		same, stopped := known.Fingerprint == job.Fingerprint && known.Database == job.Database, known.State == bus.Failed || known.State == bus.Aborted
		// A file that has lost its hook has another fingerprint, and is no correction.
		ended := (known.State == bus.Aborted || known.State == bus.Done) && bytes.Equal(known.Text, job.Text)
		switch state = known.State; {
		case same && known.State == bus.Queued && job.State == bus.Queued && !bytes.Equal(known.Text, job.Text): // its limits or its throttle, for the next start
			known.Text = job.Text
			return nil
		case same && (!insist || !stopped), ended && !insist:
			return bus.ErrUnchanged
		case same, known.State == "", known.State == bus.Aborted, known.State != bus.Done && !known.Started:
		default:
			return refuse("%s: migration %q is %s, and said something else; give this one a new name, or abort that one first", job.File, job.Name, known.State)
		}
		job.Place, job.Started, queued = known.Place, known.Started && known.State == bus.Failed, true
		*known, state = job, job.State
		return nil
	})
	if err == nil && queued {
		d.record(job.Name, string(job.State), job.Trouble)
	}
	return state, err
}

// open connects to a job's database.
func (d *Daemon) open(ctx context.Context, job bus.Job) (*Migration, error) {
	settings := d.settings.Load()
	file, err := config.ParseSubmitted(job.File, job.Text)
	if err == nil {
		err = settings.Resolve(file)
	}
	if err != nil {
		return nil, &Refusal{err}
	}
	named := func(name config.Text) (config.Text, error) {
		if !config.IsLabel(name.Value) {
			return name, name.Errorf("for a daemon, a replica must be a name from its config")
		}
		return d.settings.Load().URL(name)
	}
	return Open(ctx, file, Surroundings{HooksDir: settings.HooksDir, URL: named, Bus: func() (*bus.Bus, error) { return d.bus, nil }}, d.log)
}
