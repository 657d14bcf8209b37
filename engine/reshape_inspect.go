package engine

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// The aliases of the output, of the key map and of the defining query.
const (
	actual   = "_refit_actual"
	mapped   = "_refit_map"
	expected = "_refit_expected"
)

func (r *reshape) ToCompare() []string { return r.setup(purpose{exact: true}) }

// keyed returns a FROM item with the output's rows, and the SQL for their keys
// in the input. Those are NULL in the rows of other operators.
func (r *reshape) keyed() (from string, key []string) {
	from = r.sql.Table(r.output.Name) + " AS " + actual
	if !r.mapped() {
		return from, database.Qualify(actual, r.holds())
	}
	on := database.Equal(database.Qualify(actual, r.outputKey()), database.Qualify(mapped, r.newKeys()))
	return fmt.Sprintf("(%s AS %s JOIN %s ON %s)", r.sql.Table(r.keyMap), mapped, from, on), database.Qualify(mapped, r.keys())
}

// owns is true for the operator's own rows.
func (r *reshape) owns(key []string) string {
	if r.Hidden { // as its partial index says
		return key[0] + " IS NOT NULL"
	}
	return database.Present(key[0])
}

// picked selects the keys of the operator's rows that meet a condition.
func (r *reshape) picked(where string, also ...string) string {
	from, key := r.keyed()
	return fmt.Sprintf("SELECT %s FROM %s WHERE %s AND %s", join(append(aliased(key, r.keys()), also...)), from, r.owns(key), where)
}

// whole selects the operator's rows at some keys, with those keys.
func (r *reshape) whole(keys database.Filter) string {
	_, key := r.keyed()
	return r.picked(keys(key), r.engine.idents(actual, database.Names(r.columns))...)
}

func (r *reshape) Compare(ctx context.Context, s database.Session, table database.Name, keys database.Filter, collect func(string) error) error {
	method := r.sql.JoinInBulk()
	if r.mapped() || r.looksUp() { // those tables have no range that matches the input's
		method = r.sql.JoinByIndex()
	}
	if err := s.Exec(ctx, method...); err != nil {
		return err
	}
	rows := Rows{Table: table, Where: keys(database.Map(r.source.Key, r.sql.Ident))}
	defining, err := r.run(ctx, s, rows, purpose{exact: true})
	if err != nil {
		return err
	}
	from, key := r.keyed()
	if r.Repeats { // no key pairs the rows, so they are counted by their digests
		digested := func(query string) string {
			return fmt.Sprintf("SELECT %s, %s AS %s FROM (%s) AS whole", join(r.keys()), r.sql.Digest(r.columns), digestColumn, query)
		}
		return collect(unbalanced(append(r.keys(), digestColumn), digested(defining), digested(r.whole(keys))))
	}

	wanted := database.Qualify(expected, r.keys())
	differences := database.Map(r.columns, func(c database.Column) string {
		return r.sql.Differ(c, expected+"."+r.sql.Ident(c.Name), actual+"."+r.sql.Ident(c.Name))
	})
	if r.sql.JoinsFully() && !r.mapped() && !r.looksUp() && r.Restore == nil { // one pass over each side
		had, either := database.Qualify(actual, r.keys()), make([]string, len(wanted))
		for i := range either {
			either[i] = "COALESCE(" + wanted[i] + ", " + had[i] + ")"
		}
		return collect(fmt.Sprintf("SELECT %s FROM (%s) AS %s FULL JOIN (%s) AS %s ON %s WHERE %s", join(aliased(either, r.keys())), defining, expected,
			r.whole(keys), actual, database.Equal(had, wanted), strings.Join(append(differences, had[0]+" IS NULL", wanted[0]+" IS NULL"), " OR ")))
	}
	missingOrWrong := fmt.Sprintf("SELECT %s FROM (%s) AS %s LEFT JOIN %s ON %s AND %s WHERE %s IS NULL OR %s",
		join(wanted), defining, expected, from, database.Equal(key, wanted), keys(key), key[0], strings.Join(differences, " OR "))
	if err := collect(missingOrWrong); err != nil || (r.Restore != nil && r.Restore.Partial) {
		return err
	}
	return r.compareSurplus(ctx, s, rows, defining, keys, collect)
}

func (r *reshape) Rosters(ctx context.Context, s database.Session, keys database.Filter) (defined, written string, err error) {
	named := numbered("k", r.Key())
	written = r.sql.Roster(r.whole(keys), named, r.columns)
	if written == "" || r.Repeats || r.Restore != nil || len(r.columns) == 0 {
		return "", "", nil
	}
	defining, err := r.run(ctx, s, Rows{Table: r.source.Name, Where: keys(database.Map(r.source.Key, r.sql.Ident))}, purpose{exact: true})
	return r.sql.Roster(defining, named, r.columns), written, err
}

// compareSurplus finds the keys that have rows in the output and should have none.
func (r *reshape) compareSurplus(ctx context.Context, s database.Session, rows Rows, defining string, keys database.Filter, collect func(string) error) error {
	from, key := r.keyed()
	if r.mapped() { // the key map speaks for the output, as Strays confirms
		from = r.sql.Table(r.keyMap) + " AS " + mapped
	}
	owned := r.touchable(fmt.Sprintf("SELECT %s FROM %s WHERE %s AND %s", join(aliased(key, r.keys())), from, r.owns(key), keys(key)))
	switch filters := slices.ContainsFunc(r.stages, Stage.filters); {
	case !filters:
		defining = r.selectKeys(rows)
	case r.looksUp():
		return collect(unbalanced(r.keys(), defining, owned))
	}
	if err := s.Exec(ctx, r.sql.JoinInBulk()...); err != nil {
		return err
	}
	wanted, had := database.Qualify(expected, r.keys()), database.Qualify("owned", r.keys())
	return collect(fmt.Sprintf("SELECT owned.* FROM (%s) AS owned LEFT JOIN (SELECT %s FROM (%s) AS defining) AS %s ON %s WHERE %s IS NULL",
		owned, join(r.keys()), defining, expected, database.Equal(wanted, had), wanted[0]))
}

// unbalanced selects the values of some columns that one query has more often than another.
func unbalanced(columns []string, a, b string) string {
	return fmt.Sprintf(`
		SELECT %[1]s FROM (SELECT %[1]s, 1 AS n FROM (%[2]s) AS a UNION ALL SELECT %[1]s, -1 FROM (%[3]s) AS b) AS sides
		GROUP BY %[1]s HAVING sum(n) <> 0`, join(columns), a, b)
}

func (r *reshape) Holding(keys database.Filter) string {
	_, key := r.keyed()
	return r.selectKeys(Rows{Table: r.source.Name, Where: keys(database.Map(r.source.Key, r.sql.Ident))}) + " UNION " + r.picked(keys(key))
}

func (r *reshape) Strays(ctx context.Context, s database.Session) (int64, error) {
	unheld, counts := []string{"TRUE"}, ""
	for n, spec := range r.engine.Operators {
		switch {
		case spec.Output != r.output.Name:
		case len(spec.Reshape.Holds) == 0:
			counts += fmt.Sprintf(" - (SELECT count(*) FROM %s)", r.sql.Table(r.engine.own("keys", n)))
		case slices.Equal(spec.Reshape.Holds, r.output.Key):
			return 0, nil
		default:
			unheld = append(unheld, r.sql.Ident(spec.Reshape.Holds[0])+" IS NULL")
		}
	}
	return s.Int(ctx, fmt.Sprintf("SELECT (SELECT count(*) FROM %s WHERE %s)%s", r.sql.Table(r.output.Name), strings.Join(unheld, " AND "), counts))
}

func (r *reshape) Colliding(index database.Index) string {
	where := "TRUE"
	if index.Predicate != "" {
		where = "(" + index.Predicate + ")"
	}
	names := make([]string, len(index.Parts))
	for i := range names {
		names[i] = database.ReservedPrefix + "part" + strconv.Itoa(i)
	}
	parts := aliased(index.Parts, names)
	return fmt.Sprintf(`
		SELECT %s FROM (%s) AS one
		JOIN (SELECT %s FROM %s WHERE %s GROUP BY %s HAVING count(*) > 1) AS many ON %s`,
		join(r.keys()), r.picked(where, parts...), join(parts), r.sql.Table(r.output.Name), where, join(names),
		database.Equal(database.Qualify("one", names), database.Qualify("many", names)))
}

func (r *reshape) Orphaned(key database.ForeignKey) string {
	return r.picked(key.BeforeSwap().Orphaned(r.sql, r.engine.idents(actual, key.Columns)))
}
