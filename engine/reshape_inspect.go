package engine

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// The aliases of the shadow and of the defining query.
const (
	actual   = "_refit_actual"
	expected = "_refit_expected"
)

func (r *reshape) ToCompare() []string { return r.setup(purpose{exact: true}) }

// keyed returns a FROM item with the shadow's rows, and the SQL for their keys in the source.
func (r *reshape) keyed() (from string, key []string) {
	from = r.sql.Table(r.shadow.Name) + " AS " + actual
	if !r.Rekeyed {
		return from, database.Qualify(actual, r.shadowKey())
	}
	on := database.Equal(database.Qualify(actual, r.shadowKey()), database.Qualify("_refit_map", r.newKeys()))
	return fmt.Sprintf("(%s AS _refit_map JOIN %s ON %s)", r.sql.Table(r.keyMap), from, on), database.Qualify("_refit_map", r.keys())
}

// picked selects the keys of the shadow's rows that meet a condition.
func (r *reshape) picked(where string, also ...string) string {
	from, key := r.keyed()
	return fmt.Sprintf("SELECT %s FROM %s WHERE %s", strings.Join(append(aliased(key, r.keys()), also...), ", "), from, where)
}

func (r *reshape) Compare(ctx context.Context, s database.Session, table database.Name, keys database.Filter) ([]string, error) {
	if r.Rekeyed { // the shadow has no order to walk in
		if err := s.Exec(ctx, r.sql.Redo()...); err != nil {
			return nil, err
		}
	}
	rows := Rows{Table: table, Where: keys(database.Map(r.source.Key, r.sql.Ident))}
	defining, err := r.run(ctx, s, rows, purpose{exact: true})
	if err != nil {
		return nil, err
	}
	from, key := r.keyed()
	wanted := database.Qualify(expected, r.keys())
	differences := database.Map(r.columns, func(c database.Column) string {
		return r.sql.Differ(c, expected+"."+r.sql.Ident(c.Name), actual+"."+r.sql.Ident(c.Name))
	})
	missingOrWrong := fmt.Sprintf("SELECT %s FROM (%s) AS %s LEFT JOIN %s ON %s AND %s WHERE %s IS NULL OR %s",
		strings.Join(wanted, ", "), defining, expected, from, database.Equal(key, wanted), keys(key), key[0], strings.Join(differences, " OR "))
	surplus := fmt.Sprintf("SELECT %s FROM %s LEFT JOIN (%s) AS %s ON %s WHERE %s AND %s IS NULL",
		strings.Join(aliased(key, r.keys()), ", "), from, defining, expected, database.Equal(wanted, key), keys(key), wanted[0])
	return []string{missingOrWrong, surplus}, nil
}

func (r *reshape) Holding(keys database.Filter) string {
	_, key := r.keyed()
	return r.selectKeys(Rows{Table: r.source.Name, Where: keys(database.Map(r.source.Key, r.sql.Ident))}) + " UNION " + r.picked(keys(key))
}

func (r *reshape) Strays(ctx context.Context, s database.Session) (int64, error) {
	if !r.Rekeyed {
		return 0, nil
	}
	return s.Int(ctx, fmt.Sprintf("SELECT (SELECT count(*) FROM %s) - (SELECT count(*) FROM %s)", r.sql.Table(r.shadow.Name), r.sql.Table(r.keyMap)))
}

func (r *reshape) Colliding(index database.Index) string {
	where := "TRUE"
	if index.Predicate != "" {
		where = index.Predicate
	}
	names := make([]string, len(index.Parts))
	for i := range names {
		names[i] = database.ReservedPrefix + "part" + strconv.Itoa(i)
	}
	parts := aliased(index.Parts, names)
	return fmt.Sprintf(`
		SELECT %s FROM (%s) AS one
		JOIN (SELECT %s FROM %s WHERE %s GROUP BY %s HAVING count(*) > 1) AS many ON %s`,
		strings.Join(r.keys(), ", "), r.picked(where, parts...),
		strings.Join(parts, ", "), r.sql.Table(r.shadow.Name), where, strings.Join(names, ", "),
		database.Equal(database.Qualify("one", names), database.Qualify("many", names)))
}

func (r *reshape) Orphaned(key database.ForeignKey) string {
	return r.picked(key.Orphaned(r.sql, database.Qualify(actual, database.Map(key.Columns, r.sql.Ident))))
}
