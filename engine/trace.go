package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

// NoteColumn is a text that Trace carries along with each row.
const NoteColumn = database.ReservedPrefix + "note"

// Origin is a row as people know it: by a table of theirs, and a key in it.
type Origin struct {
	Table           string
	Columns, Values []string
	Note            string
}

func (o Origin) String() string { return "(" + database.Equal(o.Columns, o.Values) + ")" }

// Trace follows rows of a source or an inner table back to their origins. The
// query, which the caller bounds, has the table's columns and NoteColumn.
func (e Engine) Trace(ctx context.Context, s database.Session, table database.Name, rows string) ([]Origin, error) {
	if i := slices.IndexFunc(e.Splits, func(split Split) bool { return split.Extracted == table }); i >= 0 {
		return e.show(ctx, s, e.Splits[i].Table, e.Table(table), e.Splits[i].On, rows)
	}
	if !e.IsInner(table) {
		return e.show(ctx, s, table.Table, e.Table(table), e.Table(table).Key, rows)
	}
	var origins []Origin
	for _, spec := range e.Operators {
		if spec.Output != table {
			continue
		}
		input, holds := e.Table(spec.Input), spec.Reshape.Holds
		before := fmt.Sprintf("SELECT %s, %s FROM (%s) AS held WHERE %s IS NOT NULL", NoteColumn,
			join(aliased(e.idents("held", holds), database.Map(input.Key, e.SQL.Ident))), rows, e.SQL.Ident(holds[0]))
		if e.IsInner(spec.Input) {
			before = e.matches([]string{"hit.*", NoteColumn}, spec.Input, input.Key, rows, holds)
		}
		found, err := e.Trace(ctx, s, spec.Input, before)
		if err != nil {
			return nil, err
		}
		origins = append(origins, found...)
	}
	return origins, nil
}

func (e Engine) show(ctx context.Context, s database.Session, name string, table database.Table, key []string, rows string) ([]Origin, error) {
	found, err := s.Rows(ctx, fmt.Sprintf("SELECT %s, %s FROM (%s) AS shown ORDER BY %s", NoteColumn,
		database.List(table.Named(key), func(c database.Column) string { return e.SQL.Display(c, e.SQL.Ident(c.Name)) }), rows, join(e.idents("shown", key))))
	return database.Map(found, func(row database.Row) Origin {
		return Origin{Table: name, Columns: key, Values: row[1:].Texts(), Note: row.Text(0)}
	}), err
}
