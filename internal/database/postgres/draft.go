package postgres

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

type draft struct {
	*rehearsal
	name database.Name
	// origin is the source, if it is a copy of one, and script what Alter has done to it but for adding indexes.
	origin relation
	script []string
	added  []string // the indexes that are not from the script
}

// change runs statements that InPlace would run on the source.
func (d *draft) change(ctx context.Context, statements ...string) error {
	err := d.Try(ctx, statements...)
	if err == nil {
		d.script = append(d.script, statements...)
	}
	return err
}

func (d *draft) Name() database.Name { return d.name }

func (d *draft) describe(ctx context.Context) (relation, error) {
	return describe(ctx, d.conn.Session, d.name)
}

// inherit gives a fresh clone the original's identity sequences and grants.
func (d *draft) inherit(ctx context.Context, original relation) error {
	clone, err := d.describe(ctx)
	if err != nil {
		return err
	}
	var statements []string
	for _, s := range clone.Sequences {
		old, _ := original.sequenceOf(s.Column, true)
		if s.Name != old.Name {
			statements = append(statements, "ALTER SEQUENCE "+clone.beside(s.Name)+" RENAME TO "+ident(old.Name))
		}
		if s.Family != old.Family { // LIKE makes a bigint one with the old bounds, which would then never widen
			statements = append(statements, "ALTER SEQUENCE "+clone.beside(old.Name)+" AS "+old.Family)
		}
		// Marked as used, it takes the source's position at the swap. A
		// RESTART clause takes the mark off again.
		statements = append(statements, fmt.Sprintf("SELECT setval(%s, %d, true)", text(clone.beside(old.Name)), s.Start))
		statements = append(statements, comment("SEQUENCE "+clone.beside(old.Name), old.Comment)...)
	}
	if err := d.Try(ctx, statements...); err != nil {
		return err
	}
	if clone, err = d.describe(ctx); err != nil {
		return err
	}
	statements = clone.regrant(original.Grants)
	for _, p := range clone.Partitions {
		was := original // a new partition is only its owner's
		if i := slices.IndexFunc(original.Partitions, func(o relation) bool { return o.Name.Table == p.Name.Table }); i >= 0 {
			was = original.Partitions[i]
		}
		statements = append(statements, p.regrant(slices.DeleteFunc(slices.Clone(was.Grants), func(g grant) bool {
			return g.Sequence != "" || (was.Bound == "" && g.Grantee != p.Owner && g.Grantee != ident(p.Owner))
		}))...)
	}
	return d.Try(ctx, statements...)
}

func (d *draft) Alter(ctx context.Context, a database.Alteration) (database.Altered, error) {
	altered := database.Altered{Using: map[string]sqltext.Tokens{}}
	if err := d.clearAway(ctx, a); err != nil {
		return altered, err
	}
	if a.Partitioning != nil { // which frees the columns of the old partition key
		if err := d.repartition(ctx, database.Partitioning{}); err != nil {
			return altered, err
		}
	}
	clauses := make([]string, len(a.Clauses))
	retyped := map[string]bool{}
	for i, clause := range a.Clauses {
		var err error
		if clauses[i], err = d.parents.Redirect(ctx, clause, a.Parent); err != nil {
			return altered, &database.ClauseError{Clause: i, Err: err}
		}
		switch column, using := typeChange(clause); {
		case column == "":
		case retyped[column]:
			return altered, &database.ClauseError{Clause: i, Err: fmt.Errorf("the type of %q changes twice; use a second reshape step", column)}
		case using != nil:
			retyped[column], altered.Using[column] = true, using
		default:
			if retyped[column] = true; slices.Contains(a.Computed, column) {
				clauses[i] += " USING NULL"
			}
		}
	}
	alter := func(clauses ...string) error { return d.change(ctx, alterTable(d.name, clauses...)) }
	if err := database.ApplyClauses(nil, clauses, nil, alter); err != nil {
		return altered, err
	}
	if err := d.addKeys(ctx, a); err != nil {
		return altered, err
	}
	if a.Partitioning != nil {
		if err := d.repartition(ctx, *a.Partitioning); err != nil {
			return altered, err
		}
	}
	after, err := d.describe(ctx)
	altered.Table = d.parents.Resolve(after.table())
	return altered, err
}

// clearAway renames and drops.
func (d *draft) clearAway(ctx context.Context, a database.Alteration) error {
	before, err := d.describe(ctx)
	if err != nil {
		return err
	}
	var statements, renames []string
	for _, i := range before.Indexes {
		if slices.Contains(a.DropIndexes, i.Name) || (i.Primary && len(a.PrimaryKey) > 0) {
			statements = append(statements, i.drop(before))
		}
	}
	// Renames go by way of spare names, so that two columns can trade theirs.
	for n, from := range slices.Sorted(maps.Keys(a.Rename)) {
		spare := database.ReservedPrefix + strconv.Itoa(n)
		statements = append(statements, alterTable(d.name, "RENAME "+ident(from)+" TO "+spare))
		renames = append(renames, alterTable(d.name, "RENAME "+spare+" TO "+ident(a.Rename[from])))
	}
	drops := database.Map(a.Drop, func(column string) string { return alterTable(d.name, "DROP COLUMN "+ident(column)) })
	return d.change(ctx, slices.Concat(statements, renames, drops)...)
}

func (d *draft) addKeys(ctx context.Context, a database.Alteration) error {
	if len(a.PrimaryKey) > 0 {
		if err := d.change(ctx, alterTable(d.name, "ADD PRIMARY KEY ("+database.List(a.PrimaryKey, ident)+")")); err != nil {
			return err
		}
	}
	for _, i := range a.AddIndexes {
		if err := d.Try(ctx, createIndex(i.Unique, i.Name, d.name)+" ("+database.List(i.Columns, ident)+")"); err != nil {
			return err
		}
		newest, err := d.conn.Row(ctx, about(`
			SELECT relname FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE indrelid = :table::regclass ORDER BY age(c.xmin) LIMIT 1`, d.name))
		if err != nil {
			return err
		}
		d.added = append(d.added, newest.Text(0))
	}
	return nil
}

// typeChange reads "ALTER [COLUMN] column [SET DATA] TYPE type [USING expression]".
func typeChange(clause sqltext.Tokens) (column string, using sqltext.Tokens) {
	rest, found := clause.Cut("ALTER")
	if rest = rest.Skip("COLUMN"); !found || len(rest) == 0 || !rest[1:].Skip("SET", "DATA").Starts("TYPE") {
		return "", nil
	}
	if i := rest.Index("USING"); i >= 0 {
		using = rest[i+1:]
	}
	return rest[0].Value, using
}

func (d *draft) Finish(ctx context.Context, f database.Finishing) (database.Shadow, []string, error) {
	final := f.Final
	if final.Table != d.name.Table {
		if err := d.Try(ctx, alterTable(d.name, "RENAME TO "+ident(final.Table))); err != nil {
			return database.Shadow{}, nil, err
		}
		d.name.Table = final.Table
	}
	r, err := d.describe(ctx)
	if err != nil {
		return database.Shadow{}, nil, err
	}
	if err := d.vet(ctx, r, final); err != nil {
		return database.Shadow{}, nil, err
	}
	shadow := database.Shadow{Table: d.parents.Resolve(r.table()), Final: final}
	shadow.ForeignKeys = database.Map(shadow.ForeignKeys, f.Repoint)
	shadow.DDL = r.show(final, shadow.ForeignKeys)

	var statements []string
	for i, m := range r.members() {
		home := d.home(m, final)
		if i > 0 {
			shadow.Partitions[i-1].Final = home
		}
		if m.Forced {
			statements, shadow.AtSwap = append(statements, alterTable(m.Name, "NO FORCE ROW LEVEL SECURITY")), append(shadow.AtSwap, alterTable(home, "FORCE ROW LEVEL SECURITY"))
		}
	}
	for _, c := range r.Constraints {
		if c.Parent != nil || !c.Valid {
			statements = append(statements, alterTable(d.name, "DROP CONSTRAINT "+ident(c.Name)))
		}
		if c.Parent == nil && !c.Valid { // rows that exist are exempt from it
			shadow.AtSwap = append(shadow.AtSwap, addConstraint(final, c.Name, c.Definition, c.Comment)...)
		}
	}
	for _, i := range r.Indexes {
		if !i.Exclusion && (!f.Keyed || !shadow.IsKey(i.Index)) {
			if i.Build = append(r.partsOf(i), i.create(d.name)...); r.Partitioning == "" {
				i.Build = i.createBeside(d.name)
			}
			shadow.Late = append(shadow.Late, i.Index)
			statements = append(statements, i.drop(r))
		}
	}
	for _, group := range f.Hidden {
		names := database.Names(group)
		shadow.Hidden = append(shadow.Hidden, names)
		statements = append(statements,
			alterTable(d.name, database.Map(group, func(c database.Column) string { return "ADD " + ident(c.Name) + " " + c.Type + collate(c) })...),
			fmt.Sprintf("%s (%s) WHERE %s IS NOT NULL", createIndex(false, "", d.name), database.List(names, ident), ident(names[0])))
	}
	return shadow, d.warnings(r, final), d.Try(ctx, statements...)
}

// vet refuses a result that could not be filled or put in place.
func (d *draft) vet(ctx context.Context, r relation, final database.Name) error {
	var problems []error
	if r.Unlogged {
		problems = append(problems, errors.New("refit cannot fill an unlogged table; run that clause on the table directly, after the swap"))
	}
	usable, err := d.conn.Exists(ctx, "SELECT FROM pg_namespace WHERE has_schema_privilege(oid, 'CREATE') AND nspname = "+text(final.Schema))
	if err != nil {
		return err
	}
	if !usable {
		return fmt.Errorf("schema %q does not exist, or the user cannot create tables in it; create it, or grant CREATE on it", final.Schema)
	}
	for _, m := range r.members() {
		for _, name := range append(m.names(), m.Name.Table) {
			problems = append(problems, d.take(ctx, database.Name{Schema: d.home(m, final).Schema, Table: name}))
		}
	}
	return errors.Join(problems...)
}

func (d *draft) warnings(r relation, final database.Name) []string {
	i := slices.IndexFunc(d.sources, func(source relation) bool { return source.Name == final })
	if i < 0 || slices.EqualFunc(r.Columns, d.sources[i].Columns, func(a, b column) bool { return a.Name == b.Name && a.Declared == b.Declared }) {
		return nil
	}
	return []string{"the columns of " + final.String() + ` change: a prepared statement that returns them fails with "cached plan must not change result type" until it is prepared again; recycle the application's connections at the swap`}
}
