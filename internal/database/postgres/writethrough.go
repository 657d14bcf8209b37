package postgres

import (
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// writeThrough is the body of the trigger that passes an old shape's writes on. It is
// empty if the server does that itself, or if the view is read-only.
//
// Such a trigger gets rows that were read without a lock. So it changes a row only while
// that is still as it was read, and else fails, as under REPEATABLE READ.
func writeThrough(s database.OldShape) string {
	w := writer{s}
	var body string
	switch {
	case s.Reshape != nil && !s.Reshape.Plain:
		body = w.reshape()
	case s.Split != nil:
		body = w.split()
	case s.Join != nil:
		body = w.join()
	default:
		return ""
	}
	return "DECLARE _refit_part record; _refit_gone record; _refit_placed boolean; BEGIN " + body + " RETURN CASE TG_OP WHEN 'DELETE' THEN OLD ELSE NEW END; END"
}

type writer struct{ database.OldShape }

func fields(row string, columns []string) []string {
	return database.Qualify(row, database.Map(columns, ident))
}
func list(items []string) string { return strings.Join(items, ", ") }

// alike is true if two lists of values are identical, whatever their types.
func alike(a, b []string) string {
	return fmt.Sprintf("ROW(%s)::text = ROW(%s)::text", list(a), list(b))
}

func raise(condition, message string) string {
	return fmt.Sprintf("RAISE %s USING MESSAGE = %s;", condition, text(message))
}

func (w writer) conflict() string {
	return raise("serialization_failure", "a row of "+w.Name.Table+" has changed since this statement read it; retry the transaction")
}

// unlessStale follows a change of the old row. A row that is gone is passed over, as in a table.
func (w writer) unlessStale() string {
	return fmt.Sprintf("IF NOT FOUND THEN IF EXISTS (SELECT FROM %s AS v WHERE %s) THEN %s END IF; RETURN NULL; END IF;",
		table(w.View), database.Equal(fields("v", w.Key), fields("OLD", w.Key)), w.conflict())
}

// counted has a table's counter fill a NULL.
func counted(base database.Base, column, value string) string {
	switch c, _ := base.Column(column); {
	case !base.Final || !c.Counts():
		return value
	case c.Identity:
		return fmt.Sprintf("coalesce(%s, nextval(pg_get_serial_sequence(%s, %s)))", value, class(base.Name), text(column))
	default:
		return "coalesce(" + value + ", " + c.Default + ")"
	}
}

// insert leaves out the generated columns.
func insert(base database.Base, alias string, columns, values []string) string {
	var names, given []string
	for i, c := range base.Named(columns) {
		if c.Generated == "" {
			names, given = append(names, ident(c.Name)), append(given, counted(base, c.Name, values[i]))
		}
	}
	return fmt.Sprintf("INSERT INTO %s AS %s (%s) OVERRIDING SYSTEM VALUE SELECT %s", table(base.Name), alias, list(names), list(given))
}

// update leaves out the generated columns too. It names an identity only if that changes, since the server may refuse it.
func update(base database.Base, alias string, columns, values []string, rest string) string {
	var pairs, identities, changes []string
	for i, c := range base.Named(columns) {
		switch pair := ident(c.Name) + " = " + values[i]; {
		case c.Generated != "":
		case c.Identity && base.Final:
			identities, changes = append(identities, pair), append(changes, alias+"."+ident(c.Name)+" IS DISTINCT FROM "+values[i])
		default:
			pairs = append(pairs, pair)
		}
	}
	statement := func(pairs []string) string {
		return fmt.Sprintf("UPDATE %s AS %s SET %s %s;", table(base.Name), alias, list(pairs), rest)
	}
	if identities == nil || pairs == nil {
		return statement(append(pairs, identities...))
	}
	where, _, _ := strings.Cut(rest, " RETURNING ")
	return fmt.Sprintf("IF EXISTS (SELECT FROM %s AS %s %s AND (%s)) THEN %s ELSE %s END IF;",
		table(base.Name), alias, where, strings.Join(changes, " OR "), statement(slices.Concat(pairs, identities)), statement(pairs))
}

// row is the writes to a base that has one row for each of the view's. Old is the
// SQL there for the told columns of the view, and the rest says what its own columns get.
func (w writer) row(base database.Base, alias string, told, old, columns, inserted, updated []string) string {
	key := database.Map(w.Key, func(column string) string { return old[slices.Index(told, column)] })
	where := "WHERE " + database.Equal(key, fields("OLD", w.Key)) + " AND " + alike(old, fields("OLD", told))
	returning := " RETURNING " + list(old) + " INTO " + list(fields("NEW", told))
	return fmt.Sprintf("IF TG_OP = 'INSERT' THEN %s; ELSIF TG_OP = 'UPDATE' THEN %s ELSE DELETE FROM %s AS %s %s; END IF; %s",
		insert(base, alias, columns, inserted)+returning, update(base, alias, columns, updated, where+returning), table(base.Name), alias, where, w.unlessStale())
}

// reshape computes a column again only if one that it reads has changed, since the old shape may not hold all of its value.
func (w writer) reshape() string {
	r := w.Reshape
	var told, old, columns, inserted, updated []string
	for _, a := range r.Old {
		told, old = append(told, a.Column), append(old, a.SQL)
	}
	for _, a := range r.New {
		value := fmt.Sprintf("(SELECT %s FROM (SELECT NEW.*) AS %s)", a.SQL, ident(r.OldAlias))
		columns, inserted = append(columns, a.Column), append(inserted, value)
		updated = append(updated, fmt.Sprintf("CASE WHEN %s THEN %s.%s ELSE %s END", alike(fields("NEW", a.Reads), fields("OLD", a.Reads)), ident(r.NewAlias), ident(a.Column), value))
	}
	return w.row(w.Bases[0], ident(r.NewAlias), told, old, columns, inserted, updated)
}

// split adds the extracted row if it is missing. A write may change that row's values for
// all its members, but may not join it with other values.
func (w writer) split() string {
	s, remaining, extracted := w.Split, w.Bases[0], w.Bases[1]
	values := slices.Concat(s.Key, s.Move)
	keyed := "WHERE " + database.Equal(fields("e", s.Key), fields("NEW", s.Key))
	find := fmt.Sprintf("SELECT e.* INTO _refit_part FROM %s AS e %s;", table(extracted.Name), keyed)
	sameKey := "TG_OP = 'UPDATE' AND " + database.Equal(fields("NEW", s.Key), fields("OLD", s.Key))
	change := ""
	if len(s.Move) > 0 {
		change = fmt.Sprintf(`
			IF %s THEN NULL;
			ELSIF (%s) IS NOT TRUE THEN %s
			ELSIF NOT %s THEN %s IF NOT FOUND THEN %s END IF;
			END IF;`,
			alike(fields("_refit_part", s.Move), fields("NEW", s.Move)), sameKey,
			raise("check_violation", fmt.Sprintf("%s has other values of %s for this %s", extracted.Name.Table, list(s.Move), list(s.Key))),
			alike(fields("OLD", s.Move), fields("NEW", s.Move)),
			update(extracted, "e", s.Move, fields("NEW", s.Move), keyed+" AND "+alike(fields("e", s.Move), fields("OLD", s.Move))), w.conflict())
	}
	var staying []string
	for _, c := range w.Columns {
		if _, stays := remaining.Column(c.Name); stays {
			staying = append(staying, c.Name)
		}
	}
	leaving := without(values, staying)
	columns, given := staying, fields("NEW", staying)
	if !slices.Equal(s.Link, s.Key) {
		columns, given = slices.Concat(staying, s.Link), append(given, fields("_refit_part", s.Link)...)
	}
	return fmt.Sprintf(`
		%[1]s
		IF TG_OP = 'DELETE' THEN NULL;
		ELSIF ROW(%[2]s) IS NOT NULL THEN
			IF NOT FOUND THEN BEGIN %[3]s RETURNING e.* INTO _refit_part; EXCEPTION WHEN unique_violation THEN %[1]s IF NOT FOUND THEN RAISE; END IF; END; END IF;
			%[4]s
		ELSIF num_nonnulls(%[5]s) > 0 THEN %[6]s
		END IF; %[7]s`,
		find, list(fields("NEW", s.Key)), insert(extracted, "e", slices.Concat(values, without(s.Link, values)), slices.Concat(fields("NEW", values), nulls(extracted, without(s.Link, values)))), change,
		list(append(fields("NEW", leaving), "NULL::int")), raise("not_null_violation", fmt.Sprintf("%s needs a whole %s to have %s", w.Name.Table, list(s.Key), list(leaving))),
		w.row(remaining, "r", staying, fields("r", staying), columns, given, given))
}

func without(all, some []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(name string) bool { return slices.Contains(some, name) })
}

func nulls(base database.Base, columns []string) []string {
	return database.Map(base.Named(columns), func(c database.Column) string { return "NULL::" + c.Type })
}
