package postgres

import (
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

// joinWriter keeps a join's result what it would be if one side's rows were written.
// In the result, own and other name the columns of the sides, and the rest are among those.
type joinWriter struct {
	writer
	base                       database.Base
	columns, own, other        []string
	key, otherKey, on, otherOn []string
}

// join lets the writers of one join value take turns, since each copies what the other changes.
func (w writer) join() string {
	sides := w.Join
	named := func(side database.OldSide, columns []string) []string {
		return database.Map(columns, func(c string) string { return side.Names[c] })
	}
	j := joinWriter{writer: w, base: w.Bases[0], columns: database.Names(w.Columns),
		own: named(sides.Own, database.Names(w.Columns)), key: named(sides.Own, w.Key), on: named(sides.Own, sides.Own.On),
		other: named(sides.Other, database.Names(sides.Other.Columns)), otherKey: named(sides.Other, sides.Other.Key), otherOn: named(sides.Other, sides.Other.On)}
	turn := func(row string) string {
		return fmt.Sprintf("PERFORM pg_advisory_xact_lock(hashtextextended(%s || ROW(%s)::text, 0));", class(j.base.Name), list(fields(row, sides.Own.On)))
	}
	var numbering string
	for i, column := range w.Key {
		numbering += fmt.Sprintf("NEW.%s := %s;", ident(column), counted(j.base, j.key[i], "NEW."+ident(column)))
	}
	move := j.moveAmongMany()
	if sides.Other.Unique {
		move = j.moveToOne()
	}
	steady := slices.Concat(w.Key, sides.Own.On)
	return fmt.Sprintf(`
		IF TG_OP = 'INSERT' THEN %s ELSE %s END IF;
		IF TG_OP <> 'DELETE' THEN %s END IF;
		IF TG_OP = 'UPDATE' AND %s THEN %s %s RETURN NEW; END IF; %s`,
		numbering, turn("OLD"), turn("NEW"), alike(fields("NEW", steady), fields("OLD", steady)),
		update(j.base, "j", j.own, fields("NEW", j.columns), j.asRead()), w.unlessStale(), move)
}

// asRead picks the copies of the old row.
func (j joinWriter) asRead() string {
	return "WHERE " + database.Equal(fields("j", j.key), fields("OLD", j.Key)) + " AND " + alike(fields("j", j.own), fields("OLD", j.columns))
}

// matches selects the other side's rows for the new row, under the result's names.
func (j joinWriter) matches(condition string) string {
	other := j.Join.Other
	if other.Kept != (database.Name{}) {
		return fmt.Sprintf("SELECT * FROM (SELECT %s FROM %s) AS j (%s) WHERE %s", database.List(database.Names(other.Columns), ident), table(other.Kept),
			database.List(j.other, ident), j.matching())
	}
	return fmt.Sprintf("SELECT DISTINCT ON (%s) %s FROM %s AS j WHERE %s AND %s", list(fields("j", j.otherKey)), list(fields("j", j.other)), table(j.base.Name), j.matching(), condition)
}

func (j joinWriter) matching() string {
	return database.Equal(fields("j", j.otherOn), fields("NEW", j.Join.Own.On))
}
func (j joinWriter) padded() string { return "j." + ident(j.key[0]) + " IS NULL" }

// pad adds a row that has only some columns. Their other columns are NULL, and not their defaults.
func (j joinWriter) pad(columns, values, others []string) string {
	return insert(j.bare(), "j", slices.Concat(columns, others), slices.Concat(values, nulls(j.base, others))) + ";"
}

// bare is the result for an insert in which no counter may fill a NULL.
func (j joinWriter) bare() database.Base { return database.Base{Table: j.base.Table} }

func (j joinWriter) keyed() string {
	return fmt.Sprintf("IF NOT ROW(%s) IS NOT NULL THEN %s END IF;", list(fields("NEW", j.Key)), raise("not_null_violation", j.Name.Table+" needs a value of "+list(j.Key)))
}

func (j joinWriter) unplaced() string {
	return raise("foreign_key_violation", "after the left join, "+j.Name.Table+" has no place for a row that matches none")
}

// moveToOne changes the row's one copy in place, which spares the tables that refer to it.
func (j joinWriter) moveToOne() string {
	all, values := slices.Concat(j.own, j.other), slices.Concat(fields("NEW", j.columns), fields("_refit_part", j.other))
	arrive, leave := j.keyed(), ""
	if !j.Join.Own.Padded {
		arrive += "IF _refit_part." + ident(j.otherKey[0]) + " IS NULL THEN " + j.unplaced() + " END IF;"
	}
	if j.Join.Other.Padded {
		arrive += fmt.Sprintf("DELETE FROM %s AS j WHERE %s AND %s;", table(j.base.Name), j.matching(), j.padded())
		leave = fmt.Sprintf("IF _refit_gone.%s IS NOT NULL AND NOT EXISTS (SELECT FROM %s AS j WHERE %s) THEN %s END IF;", ident(j.otherKey[0]), table(j.base.Name),
			database.Equal(fields("j", j.otherKey), fields("_refit_gone", j.otherKey)), j.pad(j.other, fields("_refit_gone", j.other), j.own))
	}
	return fmt.Sprintf(`
		SELECT j.* INTO _refit_gone FROM %[1]s AS j %[2]s;
		IF TG_OP <> 'INSERT' THEN %[3]s END IF;
		SELECT * INTO _refit_part FROM (%[4]s) AS matches;
		IF TG_OP <> 'DELETE' THEN %[5]s END IF;
		IF TG_OP = 'INSERT' THEN %[6]s; ELSIF TG_OP = 'UPDATE' THEN %[7]s ELSE DELETE FROM %[1]s AS j %[2]s; END IF;
		IF NOT FOUND THEN %[8]s END IF; %[9]s`,
		table(j.base.Name), j.asRead(), j.unlessStale(), j.matches("TRUE"), arrive,
		insert(j.bare(), "j", all, values), update(j.base, "j", all, values, j.asRead()), j.conflict(), leave)
}

// moveAmongMany takes the row's copies out, and puts one in for each match. A row of the other side stays in place if it can.
func (j joinWriter) moveAmongMany() string {
	base, leave := table(j.base.Name), ""
	if j.Join.Other.Padded {
		leave = update(j.base, "j", j.own, nulls(j.base, j.own), fmt.Sprintf("%s AND j.%s IS NOT NULL AND NOT EXISTS (SELECT FROM %s AS peer WHERE %s AND NOT (%s))",
			j.asRead(), ident(j.otherKey[0]), base, database.Equal(fields("peer", j.otherKey), fields("j", j.otherKey)), database.Equal(fields("peer", j.key), fields("j", j.key))))
	}
	alone := j.unplaced()
	if j.Join.Own.Padded {
		alone = j.pad(j.own, fields("NEW", j.columns), j.other)
	}
	return fmt.Sprintf(`
		IF TG_OP <> 'INSERT' THEN PERFORM FROM %[1]s AS j %[2]s; %[3]s %[4]s DELETE FROM %[1]s AS j %[2]s; END IF;
		IF TG_OP <> 'DELETE' THEN %[5]s
			IF EXISTS (SELECT FROM %[1]s AS j WHERE %[6]s) THEN %[7]s END IF;
			%[8]s FROM (%[9]s) AS matches; _refit_placed := FOUND;
			%[10]s
			IF NOT (FOUND OR _refit_placed) THEN %[11]s END IF;
		END IF;`,
		base, j.asRead(), j.unlessStale(), leave, j.keyed(), database.Equal(fields("j", j.key), fields("NEW", j.Key)),
		raise("unique_violation", j.Name.Table+" has a row with this "+list(j.Key)+" already"),
		insert(j.bare(), "j", slices.Concat(j.own, j.other), slices.Concat(fields("NEW", j.columns), fields("matches", j.other))), j.matches("NOT "+j.padded()),
		update(j.base, "j", j.own, fields("NEW", j.columns), "WHERE "+j.matching()+" AND "+j.padded()), alone)
}
