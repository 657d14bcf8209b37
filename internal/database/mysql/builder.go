package mysql

import (
	"context"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

type builder struct{ server }

func (b builder) Journal() (database.Name, []string) {
	return database.Name{Schema: b.schema, Table: "_refit_migrations"}, nil
}

// Workspace sorts after all the tables, by schema and then by name.
func (builder) Workspace(id string, tables []database.Name) database.Workspace {
	w := database.Workspace{ID: id, Prefix: "~refit_" + id + "_"}
	for _, name := range tables {
		w.Schema = max(w.Schema, name.Schema)
		if name.Table >= "~" {
			w.Prefix = "\uffeerefit_" + id + "_" // the last printable character that a name can hold
		}
	}
	return w
}

func (b builder) Unbuilt(ctx context.Context, shadow database.Shadow) ([]database.Index, error) {
	r, err := b.show(ctx, b.pool.Session, shadow.Name)
	return slices.DeleteFunc(slices.Clone(shadow.Late), func(late database.Index) bool {
		return slices.ContainsFunc(r.Indexes, func(built database.Index) bool { return built.Name == late.Name })
	}), err
}

// Build makes all indexes in one pass over the table.
func (b builder) Build(ctx context.Context, shadow database.Shadow, indexes []database.Index) error {
	link, err := b.link(ctx, database.SessionTimeout)
	if err != nil {
		return err
	}
	defer link.close(ctx)
	link.start(ctx, alterTable(shadow.Name, database.Map(indexes, func(i database.Index) string { return i.Build[0] })...))
	return link.wait(ctx)
}

func (b builder) Analyze(ctx context.Context, name database.Name) error {
	_, err := b.pool.Rows(ctx, "ANALYZE TABLE "+table(name))
	return err
}

func (b builder) Discard(ctx context.Context, w database.Workspace) error {
	// While the gate stands, a RENAME left waiting could pass a dropped sentry.
	if err := b.pool.Exec(ctx, "DROP TABLE IF EXISTS "+table(w.Name(gate))); err != nil {
		return err
	}
	tables, err := catalog(b).Tables(ctx, w.Schema)
	if err != nil {
		return err
	}
	slices.Sort(tables) // drafts before the stand-ins that they refer to
	for _, name := range tables {
		if strings.HasPrefix(name, w.Prefix) && strings.Contains(name, w.ID) {
			if err := b.pool.Exec(ctx, "DROP TABLE IF EXISTS "+table(database.Name{Schema: w.Schema, Table: name})); err != nil {
				return err
			}
		}
	}
	return nil
}
