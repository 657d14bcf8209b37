package mysql

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// design is a draft in pieces. ALTER cannot make every change to them, so the
// table is made anew.
type design struct {
	columns, others []string // others are indexes and checks
	names           []string // of the others
	keys            []database.ForeignKey
	options         sqltext.Tokens
}

func (d *draft) rebuild(ctx context.Context, as design) error {
	d.keyNames = nil
	create := fmt.Sprintf("CREATE TABLE %s (%s) %s", table(d.name), strings.Join(slices.Concat(as.columns, as.others), ", "), as.options)
	if err := d.Try(ctx, "DROP TABLE IF EXISTS "+table(d.name), create); err != nil {
		return err
	}
	return d.adopt(ctx, nil, as.keys)
}

// design takes a draft apart, and loosens the pieces.
func (d *draft) design(ctx context.Context, l database.Loosening) (design, error) {
	r, err := d.look(ctx)
	if err != nil {
		return design{}, err
	}
	dropped := func(name string) bool { return slices.Contains(l.Drop, name) }
	out := design{options: r.options, keys: slices.DeleteFunc(r.ForeignKeys, func(k database.ForeignKey) bool {
		return slices.Contains(l.DropKeys, k.Name) || slices.ContainsFunc(k.Columns, dropped)
	})}
	if i := r.options.Index("PARTITION"); i >= 0 && l.Plain {
		out.options = r.options[:i]
	}
	for _, c := range r.Columns {
		item := r.item(c.Name)
		if i := item.Index("CHECK"); i >= 0 && l.Nullable {
			check, after := item[i:].Group()
			if rejects, err := d.rejectsPadding(ctx, check); err != nil {
				return out, err
			} else if rejects {
				item = slices.Concat(item[:i], after)
			}
		}
		if !dropped(c.Name) {
			out.columns = append(out.columns, d.spell(c, item, l))
		}
	}
	err = d.designOthers(ctx, &out, r, l)
	return out, err
}

// designOthers adds the indexes and the checks that still hold.
func (d *draft) designOthers(ctx context.Context, out *design, r relation, l database.Loosening) error {
	for _, item := range r.items {
		inside, _ := item.Group()
		if item.At(0).Kind == sqltext.Quoted || item.At(2).Is("FOREIGN") || slices.ContainsFunc(l.Drop, inside.Mentions) {
			continue
		}
		if item.Starts("CONSTRAINT") && l.Nullable {
			rejects, err := d.rejectsPadding(ctx, inside)
			if err != nil {
				return err
			}
			if rejects {
				continue
			}
		}
		if item = d.loosenIndex(item, l); item != nil {
			out.add(item)
		}
	}
	return nil
}

// rejectsPadding tries a check on a row of NULLs.
func (d *draft) rejectsPadding(ctx context.Context, check sqltext.Tokens) (bool, error) {
	return d.conn.Exists(ctx, fmt.Sprintf("SELECT 1 FROM (SELECT 1 AS _refit_one) AS one LEFT JOIN %s ON FALSE WHERE NOT (%s)", table(d.name), check))
}

// add appends an index or a check, under another name if its own is taken.
func (d *design) add(item sqltext.Tokens) {
	if i := item.Index("(") - 1; !item.Starts("PRIMARY") {
		if item = slices.Clone(item); item.Starts("CONSTRAINT") {
			i = 1
		}
		name := item[i].Value
		for slices.Contains(d.names, strings.ToLower(name)) {
			name += "_2"
		}
		item[i].Text, d.names = ident(name), append(d.names, strings.ToLower(name))
	}
	d.others = append(d.others, item.String())
}

// loosenIndex returns nil for an index that can no longer be.
func (d *draft) loosenIndex(item sqltext.Tokens, l database.Loosening) sqltext.Tokens {
	if item.Starts("PRIMARY") && (l.Nullable || l.Unkeyed || l.Repeated) {
		parts, _ := item.Group()
		item, _ = d.syntax.Lex("UNIQUE KEY " + ident(parts[0].Value) + " " + item[2:].String())
	}
	switch {
	case item.Starts("UNIQUE") && l.Repeated:
		return item[1:]
	case item.Starts("SPATIAL") && l.Nullable:
		return nil
	}
	return item
}

// spell defines a column so that it depends on no default of its table.
func (d *draft) spell(c database.Column, item sqltext.Tokens, l database.Loosening) string {
	typeWords, _ := d.syntax.Lex(c.Type)
	rest := item[len(typeWords):]
	without := func(words int, start ...string) {
		if i := rest.Index(start...); i >= 0 {
			rest = slices.Concat(rest[:i], rest[i+words:])
		}
	}
	without(3, "CHARACTER", "SET")
	without(2, "COLLATE")
	if i := rest.Index("DEFAULT"); i >= 0 && rest.At(i+1).Kind == sqltext.String {
		rest = slices.Clone(rest)
		rest[i+1].Text = c.Default
	}
	if l.Plain || l.Nullable {
		without(1, "AUTO_INCREMENT")
		if c.Generated != "" {
			_, rest = rest.Group()
			rest = rest[1:] // VIRTUAL or STORED
		}
	}
	if l.Nullable && c.NotNull {
		without(2, "NOT", "NULL")
		return plain(c) + " NULL " + rest.String()
	}
	return plain(c) + " " + rest.String()
}

func (d *draft) Fork(ctx context.Context, name string, order []string) (database.Draft, error) {
	r, err := d.look(ctx)
	if err != nil {
		return nil, err
	}
	for i, key := range r.ForeignKeys { // whose names are unique in a database
		r.ForeignKeys[i].Name = database.Rebrand(key.Name, d.table, name)
	}
	fork := d.newDraft(name)
	if order == nil {
		return fork, fork.copyOf(ctx, r.Table)
	}
	as, err := d.design(ctx, database.Loosening{})
	if err != nil {
		return nil, err
	}
	columns := database.Map(order, func(name string) string { return as.columns[slices.Index(database.Names(r.Columns), name)] })
	as.columns, as.keys = columns, r.ForeignKeys
	as.options, _ = d.syntax.Lex("ENGINE = InnoDB CHARSET = " + r.option("CHARSET"))
	if collation := r.option("COLLATE"); collation != "" {
		as.options, _ = d.syntax.Lex(as.options.String() + " COLLATE = " + collation)
	}
	return fork, fork.rebuild(ctx, as)
}

func (d *draft) Loosen(ctx context.Context, l database.Loosening) (database.Table, error) {
	as, err := d.design(ctx, l)
	if err == nil {
		err = d.rebuild(ctx, as)
	}
	if err != nil {
		return database.Table{}, err
	}
	r, err := d.look(ctx)
	return r.Table, err
}

func (d *draft) Absorb(ctx context.Context, other database.Draft) error {
	as, err := d.design(ctx, database.Loosening{})
	if err != nil {
		return err
	}
	theirs, err := other.(*draft).design(ctx, database.Loosening{})
	if err != nil {
		return err
	}
	as.columns = append(as.columns, theirs.columns...)
	for _, piece := range theirs.others {
		item, _ := d.syntax.Lex(piece)
		as.add(item)
	}
	for _, key := range theirs.keys {
		for slices.ContainsFunc(as.keys, func(k database.ForeignKey) bool { return strings.EqualFold(k.Name, key.Name) }) {
			key.Name += "_2"
		}
		as.keys = append(as.keys, key)
	}
	return d.rebuild(ctx, as)
}

// Share has nothing to do, since grants belong to names here.
func (*draft) Share(context.Context, database.Draft) ([]string, error) { return nil, nil }
