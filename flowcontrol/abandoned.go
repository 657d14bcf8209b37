package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/rs/zerolog"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
)

// Abandoned is a migration that has objects in the database, and no runner.
type Abandoned struct {
	// Name and Phase are empty if the journal does not know it.
	Name  string `json:"name"`
	Phase Phase  `json:"phase"`
	ID    string `json:"id"`
	database.Remains
}

// Abandoned lists those of the migration's database.
func (m *Migration) Abandoned(ctx context.Context) ([]Abandoned, error) {
	remains, err := m.server.Catalog.Remains(ctx)
	if err != nil || len(remains) == 0 {
		return nil, err
	}
	records, err := m.journal.find(ctx, "TRUE")
	if err != nil {
		return nil, err
	}
	var all []Abandoned
	for _, id := range slices.Sorted(maps.Keys(remains)) {
		found := Abandoned{ID: id, Remains: remains[id]}
		if i := slices.IndexFunc(records, func(r record) bool { return r.Plan.Swap.Workspace.ID == id }); i >= 0 {
			found.Name, found.Phase = cmp.Or(records[i].Reverts, records[i].name), records[i].phase
			if records[i].Reverts != "" {
				found.Phase = Done
			}
			if running, err := m.server.Locks.Claimed(ctx, lockName(found.Name)); err != nil {
				return nil, err
			} else if running {
				continue
			}
		}
		all = append(all, found)
	}
	return all, nil
}

// Orphan is what can be done for a migration whose file is lost: its status, abort and cleanup.
func Orphan(ctx context.Context, url, name string, log zerolog.Logger) (*Migration, error) {
	file := &config.Migration{Name: name, Database: config.Text{Value: url, File: "--database"}, Cutover: config.Cutover{Budget: config.DefaultBudget}, Throttle: config.DefaultThrottle}
	m, err := Open(ctx, file, Surroundings{}, log)
	if err != nil {
		return nil, err
	}
	m.orphan = true
	r, err := m.journal.load(ctx, name)
	if err == nil && r.Stage != atRest {
		err = refuse("migration %q stopped while it was upgrading the application, and only its file tells how to undo that; use the file", name)
	}
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}
