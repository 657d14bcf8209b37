package engine

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// The aliases of the shadow, of the key map and of the defining query.
const (
	actual   = "_refit_actual"
	mapped   = "_refit_map"
	expected = "_refit_expected"
)

func (r *reshape) ToCompare() []string { return r.setup(purpose{exact: true}) }

// keyed returns a FROM item with the shadow's rows, and the SQL for their keys in the source.
func (r *reshape) keyed() (from string, key []string) {
	from = r.sql.Table(r.shadow.Name) + " AS " + actual
	if !r.Rekeyed {
		return from, database.Qualify(actual, r.shadowKey())
	}
	on := database.Equal(database.Qualify(actual, r.shadowKey()), database.Qualify(mapped, r.newKeys()))
	return fmt.Sprintf("(%s AS %s JOIN %s ON %s)", r.sql.Table(r.keyMap), mapped, from, on), database.Qualify(mapped, r.keys())
}

// picked selects the keys of the shadow's rows that meet a condition.
func (r *reshape) picked(where string, also ...string) string {
	from, key := r.keyed()
	return fmt.Sprintf("SELECT %s FROM %s WHERE %s", strings.Join(append(aliased(key, r.keys()), also...), ", "), from, where)
}

func (r *reshape) Compare(ctx context.Context, s database.Session, table database.Name, keys database.Filter, collect func(string) error) error {
	join := r.sql.JoinInBulk()
	if r.Rekeyed { // the shadow has no range that matches the source's
		join = r.sql.JoinByIndex()
	}
	if err := s.Exec(ctx, join...); err != nil {
		return err
	}
	rows := Rows{Table: table, Where: keys(database.Map(r.source.Key, r.sql.Ident))}
	defining, err := r.run(ctx, s, rows, purpose{exact: true})
	if err != nil {
		return err
	}
	from, key := r.keyed()
	wanted := database.Qualify(expected, r.keys())
	differences := database.Map(r.columns, func(c database.Column) string {
		return r.sql.Differ(c, expected+"."+r.sql.Ident(c.Name), actual+"."+r.sql.Ident(c.Name))
	})
	missingOrWrong := fmt.Sprintf("SELECT %s FROM (%s) AS %s LEFT JOIN %s ON %s AND %s WHERE %s IS NULL OR %s",
		strings.Join(wanted, ", "), defining, expected, from, database.Equal(key, wanted), keys(key), key[0], strings.Join(differences, " OR "))
	if err := collect(missingOrWrong); err != nil {
		return err
	}

	if r.Rekeyed { // the key map speaks for the shadow, as Strays confirms
		from = r.sql.Table(r.keyMap) + " AS " + mapped
		if err := s.Exec(ctx, r.sql.JoinInBulk()...); err != nil {
			return err
		}
	}
	surplus := fmt.Sprintf("SELECT %s FROM %s LEFT JOIN (SELECT %s FROM (%s) AS defining) AS %s ON %s WHERE %s AND %s IS NULL",
		strings.Join(aliased(key, r.keys()), ", "), from, strings.Join(r.keys(), ", "), defining, expected, database.Equal(wanted, key), keys(key), wanted[0])
	return collect(surplus)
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
