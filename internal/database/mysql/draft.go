package mysql

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

type draft struct {
	*rehearsal
	name database.Name
	// table is the name that its foreign keys were named for, and keyNames has
	// the real name behind each spare one.
	table    string
	keyNames []string
	finished bool
	history  []database.Alteration
}

func (d *draft) Name() database.Name { return d.name }

func (d *draft) alter(ctx context.Context, clauses ...string) error {
	if len(clauses) == 0 {
		return nil
	}
	return d.Try(ctx, alterTable(d.name, clauses...))
}

// copyOf makes the draft's table. The original's foreign keys have their real parents.
func (d *draft) copyOf(ctx context.Context, original database.Table) error {
	if err := d.Try(ctx, fmt.Sprintf("CREATE TABLE %s LIKE %s", table(d.name), table(original.Name))); err != nil {
		return err
	}
	return d.adopt(ctx, pins(original, original.ForeignKeys), original.ForeignKeys)
}

// look describes the draft with exact defaults, and with the real names and
// parents of its foreign keys.
func (d *draft) look(ctx context.Context) (relation, error) {
	r, err := d.describe(ctx, d.name)
	if err == nil {
		err = d.respellDefaults(ctx, r.Table)
	}
	r.Table = d.resolve(r.Table)
	for i, key := range r.ForeignKeys {
		r.ForeignKeys[i].Name = d.finalKeyName(key.Name, d.table)
	}
	return r, err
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
	d.history = append(d.history, a)
	if err := d.alter(ctx, d.renames(before, a)...); err != nil {
		return database.Altered{}, err
	}

	lifted, err := d.clearKeys(ctx, a)
	if err != nil {
		return database.Altered{}, err
	}

	// The rest is one statement: a counter or a foreign key may need an index throughout.
	drops, adds := removals(a), database.Map(a.AddIndexes, addIndex)
	if len(a.PrimaryKey) > 0 {
		adds = append(adds, "ADD PRIMARY KEY ("+database.List(a.PrimaryKey, ident)+")")
		if slices.ContainsFunc(before.Indexes, func(i database.Index) bool { return i.Primary }) {
			drops = append(drops, "DROP PRIMARY KEY")
		}
	}
	if a.Partitioning != nil && before.options.Has("PARTITION") { // which frees the keys
		if err := d.alter(ctx, "REMOVE PARTITIONING"); err != nil {
			return database.Altered{}, err
		}
	}
	clauses, last := make([]string, len(a.Clauses)), partitionBy(a.Partitioning)
	for i, clause := range a.Clauses {
		if clause.Starts("PARTITION", "BY") { // it must come after all others
			clauses[i], last = "FORCE", []string{clause.String()}
		} else if clauses[i], err = d.parents.Redirect(ctx, d.withSpareNames(clause), a.Parent); err != nil {
			return database.Altered{}, &database.ClauseError{Clause: i, Err: err}
		}
	}
	if err := database.ApplyClauses(drops, clauses, adds, func(clauses ...string) error { return d.alter(ctx, clauses...) }); err != nil {
		return database.Altered{}, err
	}
	if err := errors.Join(d.putBack(ctx, lifted), d.alter(ctx, last...)); err != nil {
		return database.Altered{}, err
	}
	after, err := d.look(ctx)
	return database.Altered{Table: after.Table}, err
}

func (d *draft) renames(before relation, a database.Alteration) []string {
	return database.Map(slices.Sorted(maps.Keys(a.Rename)), func(from string) string {
		if d.mariaDB {
			return "RENAME COLUMN " + ident(from) + " TO " + ident(a.Rename[from])
		}
		return "CHANGE " + ident(from) + " " + ident(a.Rename[from]) + " " + before.item(from).String()
	})
}

func removals(a database.Alteration) []string {
	return slices.Concat(
		database.Map(a.Drop, func(c string) string { return "DROP COLUMN " + ident(c) }),
		database.Map(a.DropIndexes, func(i string) string { return "DROP INDEX " + ident(i) }))
}

func partitionBy(p *database.Partitioning) []string {
	if p == nil || p.By == nil {
		return nil
	}
	parts := make([]string, len(p.Names))
	for i, bound := range p.Bounds {
		if parts[i] = "PARTITION " + ident(p.Names[i]) + " "; bound.At(0).Is("LESS", "IN") {
			parts[i] += "VALUES "
		}
		parts[i] += bound.String()
	}
	if len(parts) == 0 {
		return []string{"PARTITION BY " + p.By.String()}
	}
	return []string{"PARTITION BY " + p.By.String() + " (" + strings.Join(parts, ", ") + ")"}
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

func (d *draft) Finish(ctx context.Context, f database.Finishing) (database.Shadow, []string, error) {
	final := f.Final
	d.finished = true
	r, err := d.describe(ctx, d.name)
	if err != nil {
		return database.Shadow{}, nil, err
	}
	if err := d.vet(ctx, r, final); err != nil {
		return database.Shadow{}, nil, err
	}
	shadow := database.Shadow{Table: d.resolve(r.Table), Final: final}
	shown := []string{ident(d.name.Table), table(final)}
	for i, key := range r.ForeignKeys {
		if shadow.ForeignKeys[i].Name, err = d.freeKeyName(ctx, final.Schema, d.finalKeyName(key.Name, final.Table)); err != nil {
			return shadow, nil, err
		}
		shadow.ForeignKeys[i] = f.Repoint(shadow.ForeignKeys[i])
		shown = append(shown, ident(key.Name), ident(shadow.ForeignKeys[i].Name), ident(key.Parent.Table)+" ("+database.List(key.ParentColumns, ident),
			table(shadow.ForeignKeys[i].Parent)+" ("+database.List(shadow.ForeignKeys[i].ParentColumns, ident))
	}
	shadow.DDL = strings.NewReplacer(shown...).Replace(r.create) + ";"

	shadow.Late = r.late(f.Early)
	drops := database.Map(shadow.Late, func(i database.Index) string { return "DROP INDEX " + ident(i.Name) })
	var warnings []string
	if !slices.Contains(d.sources, final) {
		warnings = append(warnings, "grants on a single table stay with its name, as after RENAME TABLE, so "+final.String()+" has none")
	}
	if !d.mariaDB && len(r.Checks) > 0 {
		warnings = append(warnings, "the names of checks are unique in a MySQL database, so those of "+final.String()+" will get names of the server's choosing")
	}
	if err := d.alter(ctx, append(pins(r.Table, r.ForeignKeys), database.Map(r.ForeignKeys, dropForeignKey)...)...); err != nil {
		return shadow, nil, err
	}
	if err := d.alter(ctx, drops...); err != nil {
		return shadow, nil, err
	}
	shadow.Hidden = database.Map(f.Hidden, database.Names)
	return shadow, warnings, d.hide(ctx, f.Hidden)
}

// late lists the indexes that can be built after the copy. The server lists unique
// and other indexes each in the order of their making, which must stay.
func (r relation) late(early []string) []database.Index {
	var late []database.Index
	for _, index := range r.Indexes {
		switch {
		case index.Primary, strings.HasPrefix(index.Build[0], "ADD FULLTEXT"): // adding these would rebuild the table
		case r.IsKey(index), slices.Contains(early, index.Name), leadsWithCounter(r.Table, index), strings.HasSuffix(index.Build[0], "USING HASH"):
			late = slices.DeleteFunc(late, func(before database.Index) bool { return before.Unique == index.Unique })
		default:
			late = append(late, index)
		}
	}
	return late
}

// hide adds bookkeeping columns, once the server has shown that it can drop them in an instant.
func (d *draft) hide(ctx context.Context, groups [][]database.Column) error {
	var adds []string
	for _, group := range groups {
		adds = append(adds, database.Map(group, func(c database.Column) string { return "ADD COLUMN " + plain(c) + " NULL INVISIBLE" })...)
		adds = append(adds, dialect{}.Index(d.name, group[0].Name, group).Build...)
	}
	if len(adds) == 0 {
		return nil
	}
	add := alterTable(d.name, adds...)
	if err := d.Try(ctx, slices.Concat([]string{add}, unhide(d.name, database.Map(groups, database.Names)), []string{add, alterTable(d.name, "FORCE")})...); err != nil {
		if database.FaultOf(err) == database.FaultSyntax {
			err = errors.New("that takes MariaDB")
		}
		return fmt.Errorf("the result has no key, and the server cannot keep a column in its place (%w); give it a surrogate or a primary_key", err)
	}
	return nil
}

func unhide(name database.Name, groups [][]string) []string {
	return []string{
		alterTable(name, database.List(groups, func(group []string) string { return "DROP INDEX IF EXISTS " + ident(group[0]) }), "ALGORITHM = NOCOPY"),
		alterTable(name, database.List(slices.Concat(groups...), func(c string) string { return "DROP COLUMN " + ident(c) }), "ALGORITHM = INSTANT"),
	}
}

// vet refuses a result that could not be filled or put in place.
func (d *draft) vet(ctx context.Context, r relation, final database.Name) error {
	problems := []error{d.vetKeys(ctx, r.Table)}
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
	if !exists { // let the server judge the name and its schema
		problems = append(problems, d.Try(ctx, "CREATE TEMPORARY TABLE "+table(final)+" (n int) ENGINE = InnoDB", "DROP TEMPORARY TABLE "+table(final)))
	}
	return errors.Join(problems...)
}
