package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// home is the name that the draft or one of its partitions will have. A
// partition that was in another schema than its table goes back there.
func (d *draft) home(m relation, final database.Name) database.Name {
	for _, was := range d.origin.Partitions {
		if m.Bound != "" && was.Name.Table == m.Name.Table && was.Name.Schema != d.origin.Name.Schema {
			return was.Name
		}
	}
	return database.Name{Schema: final.Schema, Table: m.Name.Table}
}

// partsOf makes the partitions' parts of an index, from the bottom up.
func (r relation) partsOf(whole index) []string {
	var statements []string
	for _, p := range slices.Backward(r.Partitions) {
		for _, i := range p.Indexes {
			if i.Root == whole.Name {
				statements = append(statements, i.create(p.Name)...)
			}
		}
	}
	return statements
}

// repartition makes the draft anew, since no ALTER can change how a table is partitioned.
func (d *draft) repartition(ctx context.Context, p database.Partitioning) error {
	r, err := d.describe(ctx)
	if err != nil || (r.Partitioning == "" && p.By == nil) {
		return err
	}
	options, name := r.Options, d.newDraft(d.name.Table).name
	if r.Partitioning, r.Partitions = p.By.String(), nil; p.By != nil {
		r.Options = nil // they are for the partitions
		r.Indexes = database.Map(r.Indexes, func(i index) index { i.Clustered = false; return i })
	}
	statements := append(schemaFor(name, r.Owner), r.copyAs(name, strings.Clone)...)
	for _, s := range r.Sequences {
		if moved := table(database.Name{Schema: name.Schema, Table: s.Name}); !s.Identity {
			statements = append(statements, "ALTER SEQUENCE "+r.beside(s.Name)+" OWNED BY NONE",
				"ALTER SEQUENCE "+r.beside(s.Name)+" SET SCHEMA "+ident(name.Schema), "ALTER SEQUENCE "+moved+" OWNED BY "+table(name)+"."+ident(s.Column))
		}
	}
	for i, bound := range p.Bounds {
		part, values := database.Name{Schema: name.Schema, Table: p.Names[i]}, bound.Skip("FOR").Skip("VALUES").String()
		if !bound.Starts("DEFAULT") {
			values = "FOR VALUES " + values
		}
		statements = append(statements, fmt.Sprintf("CREATE TABLE %s PARTITION OF %s %s", table(part), table(name), values), alterTable(part, "OWNER TO "+ident(r.Owner)))
		if len(options) > 0 {
			statements = append(statements, alterTable(part, settings(options)))
		}
	}
	if p.By != nil && len(p.Bounds) == 0 {
		return errors.New("a partitioned table with no partitions can hold no row; list them under partitions")
	}
	if err := d.Try(ctx, statements...); err != nil {
		return err
	}
	d.name = name
	return d.inherit(ctx, r)
}

// copyAs clones a draft with its foreign keys, which refer to stand-ins.
func (r relation) copyAs(name database.Name, names func(string) string) []string {
	statements := r.clone(name, names)
	for _, c := range r.Constraints {
		if c.Parent != nil {
			statements = append(statements, addConstraint(name, c.Name, c.Definition, c.Comment)...)
		}
	}
	return statements
}
