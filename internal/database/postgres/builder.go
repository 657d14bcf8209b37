package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/internal/database"
)

type builder struct{ pool *database.Pool }

func (builder) Journal() (database.Name, []string) {
	return database.Name{Schema: "refit", Table: "migrations"}, []string{"CREATE SCHEMA IF NOT EXISTS refit"}
}

func (builder) Workspace(id string, _ []database.Name) database.Workspace {
	return database.Workspace{ID: id, Schema: "refit_" + id}
}

func (b builder) Unbuilt(ctx context.Context, shadow database.Shadow) ([]database.Index, error) {
	built, err := b.pool.Texts(ctx, about(`SELECT relname FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE indrelid = :table::regclass`, shadow.Name))
	return slices.DeleteFunc(slices.Clone(shadow.Late), func(i database.Index) bool { return slices.Contains(built, i.Name) }), err
}

// Build makes two at a time, which is faster than one with parallel workers.
func (b builder) Build(ctx context.Context, _ database.Shadow, indexes []database.Index) error {
	var builds errgroup.Group
	var altering sync.Mutex // two that go on to take the whole table would deadlock
	builds.SetLimit(2)
	for _, index := range indexes {
		builds.Go(func() error {
			if len(index.Build) > 1 || !strings.HasPrefix(index.Build[0], "CREATE") {
				altering.Lock()
				defer altering.Unlock()
			}
			statements := index.Build
			if len(indexes) > 1 {
				statements = append([]string{"SET LOCAL max_parallel_maintenance_workers = 0"}, statements...)
			}
			return b.pool.Tx(ctx, nil, func(s database.Session) error { return s.Exec(ctx, statements...) })
		})
	}
	return builds.Wait()
}

func (b builder) Analyze(ctx context.Context, name database.Name) error {
	return b.pool.Exec(ctx, "ANALYZE "+table(name))
}

// Discard never cascades, so it fails if somebody else's object depends on ours.
func (b builder) Discard(ctx context.Context, w database.Workspace) error {
	return b.pool.Tx(ctx, nil, func(s database.Session) error {
		ours := text("^" + w.Schema + "(_(new|old)[0-9]+)?$")
		statements, err := s.Texts(ctx, fmt.Sprintf(`
			SELECT statement FROM (
			  SELECT 1, 'DROP TABLE ' || string_agg(format('%%I.%%I', schemaname, tablename), ', ') FROM pg_tables WHERE schemaname ~ %[1]s HAVING count(*) > 0
			  UNION ALL SELECT 2, format('DROP SCHEMA %%I', nspname) FROM pg_namespace WHERE nspname ~ %[1]s
			) AS drops (n, statement) ORDER BY n`, ours))
		if err != nil {
			return err
		}
		return s.Exec(ctx, statements...)
	})
}
