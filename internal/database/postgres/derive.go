package postgres

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

func (d *draft) Fork(ctx context.Context, name string, order []string) (database.Draft, error) {
	r, err := d.describe(ctx)
	if err != nil {
		return nil, err
	}
	fork := d.newDraft(name)
	// These names are unique in a schema.
	rebrand := func(object string) string { return database.Rebrand(object, d.name.Table, name) }
	for _, m := range r.members() {
		for i := range m.Indexes {
			m.Indexes[i].Name = rebrand(m.Indexes[i].Name)
		}
	}
	for i := range r.Sequences {
		r.Sequences[i].Name = rebrand(r.Sequences[i].Name)
	}
	for i, g := range r.Grants {
		if g.Sequence != "" {
			r.Grants[i].Sequence = rebrand(g.Sequence)
		}
	}

	statements := schemaFor(fork.name, r.Owner)
	if order == nil {
		statements = append(statements, r.copyAs(fork.name, rebrand)...)
	} else {
		slices.SortFunc(r.Columns, func(a, b column) int { return slices.Index(order, a.Name) - slices.Index(order, b.Name) })
		statements = append(statements, "CREATE TABLE "+table(fork.name)+" ()", alterTable(fork.name, "OWNER TO "+ident(r.Owner)))
		statements = append(statements, r.appendTo(fork.name)...)
	}
	if err := d.Try(ctx, statements...); err != nil {
		return nil, err
	}
	return fork, fork.inherit(ctx, r)
}

// appendTo adds r's columns, indexes and constraints to a table.
func (r relation) appendTo(to database.Name) []string {
	var statements []string
	for _, c := range r.Columns {
		statements = append(statements, alterTable(to, "ADD COLUMN "+c.show()))
		statements = append(statements, comment("COLUMN "+table(to)+"."+ident(c.Name), c.Comment)...)
	}
	for _, i := range r.Indexes {
		i.Clustered, i.Identity = false, false
		statements = append(statements, i.create(to)...)
	}
	for _, c := range r.Constraints {
		statements = append(statements, addConstraint(to, c.Name, c.Definition, c.Comment)...)
	}
	return statements
}

func (d *draft) Absorb(ctx context.Context, other database.Draft) error {
	own, theirs, err := d.describeWith(ctx, other)
	if err != nil {
		return err
	}
	taken := append(own.names(), database.Map(own.Constraints, func(c constraint) string { return c.Name })...)
	free := func(name *string) {
		if slices.Contains(taken, *name) {
			*name = database.Rebrand(*name, *name, *name+"_2")
		}
	}
	for i := range theirs.Indexes {
		free(&theirs.Indexes[i].Name)
	}
	for i := range theirs.Constraints {
		free(&theirs.Constraints[i].Name)
	}
	return d.Try(ctx, theirs.appendTo(d.name)...)
}

func (d *draft) describeWith(ctx context.Context, other database.Draft) (own, theirs relation, err error) {
	if own, err = d.describe(ctx); err == nil {
		theirs, err = describe(ctx, d.conn.Session, other.Name())
	}
	return own, theirs, err
}

func (d *draft) Share(ctx context.Context, other database.Draft) ([]string, error) {
	own, theirs, err := d.describeWith(ctx, other)
	if err != nil {
		return nil, err
	}
	var losers []string
	shared := slices.DeleteFunc(slices.Clone(own.Grants), func(g grant) bool {
		whole := g
		whole.Column = ""
		_, mixed := theirs.table().Column(g.Column)
		if g.Sequence != "" || (g.Column != "" && !mixed) || slices.Contains(theirs.Grants, whole) || g.Grantee == own.Owner || g.Grantee == ident(own.Owner) || slices.Contains(theirs.Grants, g) {
			return false
		}
		losers = append(losers, g.Grantee)
		return true
	})
	return slices.Compact(losers), d.Try(ctx, own.regrant(shared)...)
}

func (d *draft) Loosen(ctx context.Context, l database.Loosening) (database.Table, error) {
	if l.Nullable || l.Plain { // its rows would fit no partition, or its key none of their columns
		if err := d.repartition(ctx, database.Partitioning{}); err != nil {
			return database.Table{}, err
		}
	}
	r, err := d.describe(ctx)
	if err != nil {
		return database.Table{}, err
	}
	statements, err := d.loosenConstraints(ctx, r, l)
	if err != nil {
		return database.Table{}, err
	}
	if r.Identity == "i" && (l.Nullable || l.Repeated) {
		statements = append(statements, alterTable(d.name, "REPLICA IDENTITY DEFAULT"))
	}
	for _, i := range r.Indexes {
		loosening := l
		if l.Nullable && i.Unique && !l.Repeated {
			if loosening.Repeated, err = d.holdsForPadding(ctx, i.collides()); err != nil {
				return database.Table{}, err
			}
		}
		statements = append(statements, i.loosen(r, loosening)...)
	}
	for _, c := range r.Columns {
		statements = append(statements, database.Map(c.loosen(l), func(change string) string { return alterTable(d.name, "ALTER "+ident(c.Name)+" "+change) })...)
		if l.Nullable && c.Declared != c.Type && database.BlamesRows(d.Try(ctx, "SELECT NULL::"+c.Declared)) { // a domain that refuses NULL
			statements = append(statements, alterTable(d.name, "ALTER "+ident(c.Name)+" TYPE "+c.Type+collate(c.Column)))
		}
	}
	if len(l.Drop) > 0 {
		statements = append(statements, alterTable(d.name, database.Map(l.Drop, func(c string) string { return "DROP COLUMN " + ident(c) })...))
	}
	if err := d.Try(ctx, statements...); err != nil {
		return database.Table{}, err
	}
	r, err = d.describe(ctx)
	return d.parents.Resolve(r.table()), err
}

func (d *draft) loosenConstraints(ctx context.Context, r relation, l database.Loosening) (statements []string, err error) {
	for _, c := range r.Constraints {
		drop := c.Parent != nil && slices.Contains(l.DropKeys, c.Name)
		if c.Parent == nil && l.Nullable {
			if drop, err = d.holdsForPadding(ctx, "NOT "+c.condition()); err != nil {
				return nil, err
			}
		}
		if drop {
			statements = append(statements, alterTable(d.name, "DROP CONSTRAINT "+ident(c.Name)))
		}
	}
	return statements, nil
}

// holdsForPadding tries a condition on a row of NULLs.
func (d *draft) holdsForPadding(ctx context.Context, condition string) (bool, error) {
	return d.conn.Exists(ctx, fmt.Sprintf("SELECT FROM (SELECT) AS one LEFT JOIN %s ON false WHERE %s", table(d.name), condition))
}

func (c constraint) condition() string {
	return strings.TrimSuffix(strings.TrimSuffix(strings.TrimPrefix(c.Definition, "CHECK "), " NOT VALID"), " NO INHERIT")
}

// collides is true for a row that a unique index can hold only once.
func (i index) collides() string {
	if strings.Contains(i.Method, "NULLS NOT DISTINCT") {
		return "true"
	}
	return "(" + strings.Join(i.Parts, ") IS NOT NULL AND (") + ") IS NOT NULL AND (" + cmp.Or(i.Predicate, "true") + ")"
}

// loosen lets the server name an index whose old name would mislead.
func (i index) loosen(r relation, l database.Loosening) []string {
	switch {
	case (i.Unique || i.Exclusion) && l.Repeated:
		name := i.Name
		if i.Constraint != "" {
			name = ""
		}
		return []string{i.drop(r), createIndex(false, name, r.Name) + " " + i.Method}
	case i.Primary && (l.Nullable || l.Unkeyed):
		return []string{i.drop(r), alterTable(r.Name, "ADD UNIQUE"+strings.TrimPrefix(i.Constraint, "PRIMARY KEY"))}
	}
	return nil
}

// loosen leaves a serial's default in a nullable column, where it still works.
func (c column) loosen(l database.Loosening) []string {
	var changes []string
	switch {
	case c.Identity != "" && (l.Plain || l.Nullable):
		changes = append(changes, "DROP IDENTITY")
	case c.Generated != "" && (l.Plain || l.Nullable):
		changes = append(changes, "DROP EXPRESSION")
	case l.Plain && c.Counts():
		changes = append(changes, "DROP DEFAULT")
	}
	if l.Nullable && c.NotNull {
		changes = append(changes, "DROP NOT NULL")
	}
	return changes
}
