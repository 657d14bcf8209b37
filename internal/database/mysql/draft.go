package mysql

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

type draft struct {
	*rehearsal
	name     database.Name
	original database.Table
}

func (d *draft) alter(ctx context.Context, clauses ...string) error {
	if len(clauses) == 0 {
		return nil
	}
	return d.Try(ctx, alterTable(d.name, clauses...))
}

// inherit adds the source's foreign keys, which CREATE TABLE LIKE leaves out.
func (d *draft) inherit(ctx context.Context) error {
	if len(d.original.ForeignKeys) == 0 {
		return nil
	}
	// An index that the server made for a foreign key would take the spare
	// name of the new key. One that was added by name keeps its own.
	var drops, adds []string
	for _, index := range d.original.Indexes {
		if strings.HasPrefix(index.Build[0], "ADD KEY") && !leadsWithCounter(d.original, index) {
			drops, adds = append(drops, "DROP INDEX "+ident(index.Name)), append(adds, index.Build[0])
		}
	}
	var keys []string
	for i, key := range d.original.ForeignKeys {
		var err error
		if key.Parent, err = d.parents.For(ctx, key.Parent); err != nil {
			return err
		}
		keys = append(keys, addForeignKey(spareKeyName(d.name, i), key))
	}
	for _, clauses := range [][]string{drops, adds, keys} {
		if err := d.alter(ctx, clauses...); err != nil {
			return err
		}
	}
	return nil
}

// leadsWithCounter reports whether an AUTO_INCREMENT column may need the index.
func leadsWithCounter(t database.Table, index database.Index) bool {
	return slices.ContainsFunc(t.Columns, func(c database.Column) bool { return c.Numbered && index.Parts[0] == ident(c.Name) })
}

func (d *draft) Alter(ctx context.Context, a database.Alteration) (database.Altered, error) {
	before, err := d.describe(ctx, d.name)
	if err != nil {
		return database.Altered{}, err
	}
	renames := database.Map(slices.Sorted(maps.Keys(a.Rename)), func(from string) string {
		if d.mariaDB {
			return "RENAME COLUMN " + ident(from) + " TO " + ident(a.Rename[from])
		}
		return "CHANGE " + ident(from) + " " + ident(a.Rename[from]) + " " + before.item(from).String()
	})
	if err := d.alter(ctx, renames...); err != nil {
		return database.Altered{}, err
	}

	// The rest is one statement: a counter or a foreign key may need an index throughout.
	drops := slices.Concat(
		database.Map(a.Drop, func(c string) string { return "DROP COLUMN " + ident(c) }),
		database.Map(a.DropIndexes, func(i string) string { return "DROP INDEX " + ident(i) }))
	adds := database.Map(a.AddIndexes, addIndex)
	if len(a.PrimaryKey) > 0 {
		adds = append(adds, "ADD PRIMARY KEY ("+database.List(a.PrimaryKey, ident)+")")
		if slices.ContainsFunc(before.Indexes, func(i database.Index) bool { return i.Primary }) {
			drops = append(drops, "DROP PRIMARY KEY")
		}
	}
	clauses := make([]string, len(a.Clauses))
	for i, clause := range a.Clauses {
		if clauses[i], err = d.parents.Redirect(ctx, d.withSpareNames(clause)); err != nil {
			return database.Altered{}, &database.ClauseError{Clause: i, Err: err}
		}
	}
	if err := database.ApplyClauses(drops, clauses, adds, func(clauses ...string) error { return d.alter(ctx, clauses...) }); err != nil {
		return database.Altered{}, err
	}
	after, err := d.describe(ctx, d.name)
	if err == nil {
		err = d.respellDefaults(ctx, after.Table)
	}
	return database.Altered{Table: d.parents.Resolve(after.Table)}, err
}

func addIndex(index database.NewIndex) string {
	clause := "ADD INDEX "
	if index.Unique {
		clause = "ADD UNIQUE INDEX "
	}
	if index.Name != "" {
		clause += ident(index.Name)
	}
	return clause + " (" + database.List(index.Columns, ident) + ")"
}

// withSpareNames makes a clause that names a foreign key of the source name the draft's.
func (d *draft) withSpareNames(clause sqltext.Tokens) sqltext.Tokens {
	for _, start := range [][]string{{"DROP", "FOREIGN", "KEY"}, {"DROP", "CONSTRAINT"}, {"ADD", "CONSTRAINT"}} {
		rest, found := clause.Cut(start...)
		rest = rest.Skip("IF", "EXISTS")
		i := slices.IndexFunc(d.original.ForeignKeys, func(k database.ForeignKey) bool { return strings.EqualFold(k.Name, rest.At(0).Value) })
		if found && i >= 0 {
			clause = slices.Clone(clause)
			clause[len(clause)-len(rest)].Text = ident(spareKeyName(d.name, i))
		}
	}
	return clause
}

// finalKeyName is the name that the server's own ALTER and RENAME would give
// to a foreign key of the draft.
func (d *draft) finalKeyName(name string, final database.Name) string {
	const automatic = "_ibfk_"
	numbered := 0
	for i, key := range d.original.ForeignKeys {
		suffix, unnamed := strings.CutPrefix(key.Name, d.original.Name.Table+automatic)
		switch n, _ := strconv.Atoi(suffix); {
		case name == spareKeyName(d.name, i) && unnamed:
			return final.Table + automatic + suffix
		case name == spareKeyName(d.name, i):
			return key.Name
		case unnamed:
			numbered = max(numbered, n)
		}
	}
	if suffix, unnamed := strings.CutPrefix(name, d.name.Table+automatic); unnamed {
		n, _ := strconv.Atoi(suffix)
		return final.Table + automatic + strconv.Itoa(numbered+n)
	}
	return name
}

func (d *draft) Finish(ctx context.Context, final database.Name, lineage map[string]string) (database.Shadow, []string, error) {
	r, err := d.describe(ctx, d.name)
	if err != nil {
		return database.Shadow{}, nil, err
	}
	if err := d.vet(ctx, r, final, lineage); err != nil {
		return database.Shadow{}, nil, err
	}
	shadow := database.Shadow{Table: d.parents.Resolve(r.Table), Final: final, Origin: d.original.Name, Lineage: lineage}
	shown := []string{ident(d.name.Table), table(final)}
	for i, key := range r.ForeignKeys {
		shadow.ForeignKeys[i].Name = d.finalKeyName(key.Name, final)
		shown = append(shown, ident(key.Name), ident(shadow.ForeignKeys[i].Name), ident(key.Parent.Table), table(shadow.ForeignKeys[i].Parent))
	}
	shadow.DDL = strings.NewReplacer(shown...).Replace(r.create) + ";"

	var drops []string
	for _, index := range r.Indexes {
		// Adding a primary key or a first full-text index would rebuild the table.
		if !index.Primary && !slices.Equal(index.Columns, r.Key) && !leadsWithCounter(r.Table, index) && !strings.HasPrefix(index.Build[0], "ADD FULLTEXT") {
			shadow.Late, drops = append(shadow.Late, index), append(drops, "DROP INDEX "+ident(index.Name))
		}
	}
	var warnings []string
	if final != d.original.Name {
		warnings = append(warnings, "grants on the table "+d.original.Name.String()+" stay with that name, as after RENAME TABLE; grant them on "+final.String())
	}
	if err := d.alter(ctx, database.Map(r.ForeignKeys, dropForeignKey)...); err != nil {
		return shadow, nil, err
	}
	return shadow, warnings, d.alter(ctx, drops...)
}

// vet refuses a result that could not be filled or put in place, or that would break a view.
func (d *draft) vet(ctx context.Context, r relation, final database.Name, lineage map[string]string) error {
	var problems []error
	if r.option("ENGINE") != "InnoDB" || r.options.Has("VERSIONING") {
		problems = append(problems, errors.New("refit can fill only an InnoDB table without system versioning; run that clause on the table directly"))
	}
	exists, err := database.Exists(ctx, catalog{d.server}, final)
	if err != nil {
		return err
	}
	if (exists && !slices.Contains(d.sources, final)) || slices.Contains(d.finals, final) {
		problems = append(problems, fmt.Errorf("the name %s is in use; choose another", final))
	}
	d.finals = append(d.finals, final)
	if final != d.original.Name { // let the server judge the name and its schema
		problems = append(problems, d.Try(ctx, "CREATE TEMPORARY TABLE "+table(final)+" (n int) ENGINE = InnoDB", "DROP TEMPORARY TABLE "+table(final)))
	}

	views, err := d.views(ctx, d.original.Name)
	for _, v := range views {
		gone := slices.ContainsFunc(d.original.Columns, func(c database.Column) bool { return lineage[c.Name] != c.Name && v.body.Mentions(c.Name) })
		if gone || final != d.original.Name {
			problems = append(problems, fmt.Errorf("view %s reads a name that the migration drops or renames; drop the view first and make it again after the swap", v.name))
		}
	}
	return errors.Join(append(problems, err)...)
}
