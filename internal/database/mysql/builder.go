package mysql

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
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

var ownName = regexp.MustCompile("^[~\uffee]refit_[0-9a-f]{12}_")

// IsOwn reports whether a name is in the workspace of any migration.
func IsOwn(name string) bool { return ownName.MatchString(name) }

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
	if err := b.outwait(ctx, w); err != nil {
		return err
	}
	// By name, drafts come before the stand-ins that they refer to.
	rows, err := b.pool.Rows(ctx, "SELECT table_name, table_type FROM information_schema.tables WHERE table_schema = "+text(w.Schema)+" ORDER BY CAST(table_name AS BINARY)")
	for _, row := range rows {
		kind := "TABLE"
		if row.Text(1) == "VIEW" {
			kind = "VIEW"
		}
		if name := row.Text(0); err == nil && strings.HasPrefix(name, w.Prefix) && strings.Contains(name, w.ID) {
			err = b.pool.Exec(ctx, "DROP "+kind+" IF EXISTS "+table(database.Name{Schema: w.Schema, Table: name}))
			fault.Point("discard: one table dropped")

		}
	}
	return err
}
