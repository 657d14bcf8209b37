package mysql

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// adopt adds foreign keys under spare names.
func (d *draft) adopt(ctx context.Context, before []string, keys []database.ForeignKey) error {
	keys = slices.Clone(keys)
	for i, key := range keys {
		keys[i].Name, d.keyNames = spareKeyName(d.name, len(d.keyNames)), append(d.keyNames, key.Name)
	}
	return d.dangle(ctx, before, keys)
}

// dangle adds foreign keys whose parents do not exist, so that the server takes
// them whatever the types of their columns. Other clauses may come before.
func (d *draft) dangle(ctx context.Context, before []string, keys []database.ForeignKey) (err error) {
	if len(keys) == 0 {
		return nil
	}
	for _, key := range keys {
		if key.Parent, err = d.absent.For(ctx, key.Parent); err != nil {
			return err
		}
		before = append(before, addForeignKey(key.Name, key))
	}
	return d.alone(ctx, unchecked, alterTable(d.name, before...))
}

// resolve puts the real parents into the draft's foreign keys.
func (d *draft) resolve(t database.Table) database.Table {
	return d.parents.Resolve(d.absent.Resolve(t))
}

// clearKeys drops the foreign keys of the columns that go, unless a clause names them. The
// server retypes no column of a key, so it lifts those too, and returns them to be put back.
func (d *draft) clearKeys(ctx context.Context, a database.Alteration) (lifted []database.ForeignKey, err error) {
	r, err := d.show(ctx, d.pool.Session, d.name)
	if err != nil {
		return nil, err
	}
	var drops []string
	for _, key := range d.resolve(r.Table).ForeignKeys {
		names := func(c sqltext.Tokens) bool { return c.Starts("DROP") && c.Mentions(d.finalKeyName(key.Name, d.table)) }
		retypes := func(c sqltext.Tokens) bool {
			return c.Starts("CONVERT") || (c.At(0).Is("MODIFY", "CHANGE") && slices.ContainsFunc(key.Columns, c.Mentions))
		}
		switch {
		case slices.ContainsFunc(a.Clauses, names):
		case slices.ContainsFunc(key.Columns, func(c string) bool { return slices.Contains(a.Drop, c) }):
			drops = append(drops, dropForeignKey(key))
		case slices.ContainsFunc(a.Clauses, retypes):
			drops, lifted = append(drops, dropForeignKey(key)), append(lifted, key)
		}
	}
	return lifted, d.alter(ctx, drops...)
}

// putBack restores the keys that clearKeys has lifted.
func (d *draft) putBack(ctx context.Context, keys []database.ForeignKey) error {
	if len(keys) == 0 {
		return nil
	}
	d.retyped = append(d.retyped, database.Map(keys, func(k database.ForeignKey) database.Name { return k.Parent })...)
	r, err := d.show(ctx, d.pool.Session, d.name)
	if err != nil {
		return err
	}
	return d.dangle(ctx, pins(r.Table, keys), keys)
}

// vetKeys refuses a foreign key that no longer fits a parent which stays as it is.
func (d *draft) vetKeys(ctx context.Context, t database.Table) error {
	for _, key := range d.resolve(t).ForeignKeys {
		if !slices.Contains(d.retyped, key.Parent) || slices.Contains(d.sources, key.Parent) || IsOwn(key.Parent.Table) {
			continue
		}
		parent, err := d.describe(ctx, key.Parent)
		if err != nil {
			return err
		}
		if !slices.EqualFunc(t.Named(key.Columns), parent.Named(key.ParentColumns), dialect{}.CanRefer) {
			return fmt.Errorf("foreign key %s would pair its columns with ones of different types in %s; change both tables alike in this file, or drop the key under alter",
				d.finalKeyName(key.Name, d.table), key.Parent)
		}
	}
	return nil
}

// withSpareNames makes a clause that names a foreign key of the source name the draft's.
func (d *draft) withSpareNames(clause sqltext.Tokens) sqltext.Tokens {
	for _, start := range [][]string{{"DROP", "FOREIGN", "KEY"}, {"DROP", "CONSTRAINT"}, {"ADD", "CONSTRAINT"}} {
		rest, found := clause.Cut(start...)
		rest = rest.Skip("IF", "EXISTS")
		i := slices.IndexFunc(d.keyNames, func(name string) bool { return strings.EqualFold(name, rest.At(0).Value) })
		if found && i >= 0 {
			clause = slices.Clone(clause)
			clause[len(clause)-len(rest)].Text = ident(spareKeyName(d.name, i))
		}
	}
	return clause
}

// finalKeyName is the name that the server's own ALTER and RENAME would give
// to a foreign key of the draft.
func (d *draft) finalKeyName(name, final string) string {
	const automatic = "_ibfk_"
	numbered := 0
	for i, given := range d.keyNames {
		suffix, unnamed := strings.CutPrefix(given, d.table+automatic)
		switch n, _ := strconv.Atoi(suffix); {
		case name == spareKeyName(d.name, i) && unnamed:
			return final + automatic + suffix
		case name == spareKeyName(d.name, i):
			return given
		case unnamed:
			numbered = max(numbered, n)
		}
	}
	if suffix, unnamed := strings.CutPrefix(name, d.name.Table+automatic); unnamed {
		n, _ := strconv.Atoi(suffix)
		return final + automatic + strconv.Itoa(numbered+n)
	}
	return name
}
