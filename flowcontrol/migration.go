// Package flowcontrol runs a migration: it owns the journal, decides what
// happens next, and cuts over when N·X<T. The whole life of a migration is in
// runner.run and decide. The Daemon runs a queue of them for each database.
package flowcontrol

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/bus"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/dial"
	"github.com/refit-db/refit/mapconvert"
)

// Refusal is an error that came before anything was changed.
type Refusal struct{ Err error }

func (r *Refusal) Error() string { return r.Err.Error() }
func (r *Refusal) Unwrap() error { return r.Err }

func refuse(format string, args ...any) error { return &Refusal{fmt.Errorf(format, args...)} }

// Migration is a migration file and its database. Its methods are refit's commands.
type Migration struct {
	file         *config.Migration
	server       *database.Server
	journal      journal
	log          zerolog.Logger
	surroundings Surroundings
	// undoes is set if this is the way back from another migration.
	undoes *record
	orphan bool // it has no file
}

// Surroundings is where a migration finds its hooks and its proxies.
type Surroundings struct {
	HooksDir string
	// URL looks a database's name up. It is nil if there is no daemon's config.
	URL func(config.Text) (config.Text, error)
	// Bus connects to NATS. It is nil if there is none.
	Bus func() (*bus.Bus, error)
}

// Open connects to a file's database.
func Open(ctx context.Context, file *config.Migration, surroundings Surroundings, log zerolog.Logger) (*Migration, error) {
	server, err := dial.Open(ctx, file.Database.Value)
	if err != nil {
		return nil, &Refusal{file.Database.Errorf("%w", err)}
	}
	return &Migration{file: file, server: server, surroundings: surroundings, journal: journal{server}, log: log.With().Str("migration", file.Name).Logger()}, nil
}

// Close ends the connections.
func (m *Migration) Close() error { return m.server.Close() }

// Name is the migration's own.
func (m *Migration) Name() string { return m.file.Name }

// vet adds to what a compiler has refused.
func (m *Migration) vet(ctx context.Context, plan mapconvert.Plan, refused error) error {
	if err := errors.Join(refused, vetHooks(m.surroundings.HooksDir, m.file), m.vetSignals(ctx, m.file.Throttle)); err != nil {
		return &Refusal{err}
	}
	return m.unrivalled(ctx, plan)
}

// newID names a workspace. That of a revert sorts just before its migration's, as the
// swap needs of the tables that it puts back.
func (m *Migration) newID() string {
	if m.undoes != nil {
		return m.undoes.Plan.Swap.Workspace.ID[:11] + "0"
	}
	id := make([]byte, 6)
	_, _ = rand.Read(id) // never fails
	return hex.EncodeToString(id)[:11] + "1"
}

// preflight is the workspace in which a runner rehearses, before there is a record. It is
// the same each time, so that whoever comes next can clear what a killed one has left.
func (m *Migration) preflight() database.Workspace {
	journal, _ := m.server.Builder.Journal()
	return m.server.Builder.Workspace(database.Digest(journal.Schema, m.file.Name)[:12], []database.Name{journal})
}

func (m *Migration) compile(ctx context.Context, id string, keep bool) (mapconvert.Plan, error) {
	if m.undoes != nil {
		return mapconvert.CompileRevert(ctx, m.server, m.file, m.undoes.Plan, id, keep)
	}
	return mapconvert.Compile(ctx, m.server, m.file, id, keep)
}

// unrivalled refuses a plan that shares a table with a migration under way.
func (m *Migration) unrivalled(ctx context.Context, plan mapconvert.Plan) error {
	others, err := m.journal.active(ctx)
	ours := tablesOf(plan)
	for _, other := range others {
		for name := range tablesOf(other.Plan) {
			if ours[name] && other.name != m.file.Name {
				return refuse("%s is part of migration %q, which is %s; finish or abort that one first", name, other.name, other.phase)
			}
		}
	}
	return err
}

func tablesOf(plan mapconvert.Plan) map[database.Name]bool {
	names := map[database.Name]bool{}
	for _, source := range plan.Swap.Sources {
		names[source.Name] = true
	}
	for _, shadow := range plan.Swap.Shadows {
		names[shadow.Final] = true
	}
	for _, name := range plan.Swap.Bystanders {
		names[name] = true
	}
	return names
}

// unedited refuses a file that no longer says what was begun.
func (m *Migration) unedited(r record) error {
	fingerprint, err := m.file.Fingerprint()
	switch {
	case err != nil || fingerprint == r.Fingerprint || m.orphan:
		return err
	case r.phase.Swapped():
		return refuse("%s has changed since migration %q was done; for a new migration, give it a new name", m.file.Path, r.name)
	default:
		return refuse("%s has changed since migration %q began; put it back as it was, or run refit abort and start again (run --budget changes T without an edit)", m.file.Path, r.name)
	}
}

// hopeless reports whether an error means that the shadows can never be swapped in.
func hopeless(err error) bool {
	_, mismatch := errors.AsType[*mapconvert.Mismatch](err)
	_, broken := errors.AsType[*capture.Broken](err)
	return mismatch || broken
}
