package engine

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Split ties together the operators of a split. One reshape keeps the table
// that remains, which is the first half of Rules 8 and 9, and Rule 10. Another
// keeps Members. A tally watches that, and keeps Extracted.
//
// The tally has a counter for each variant: each distinct set of moved values
// under a key. A key is flagged C when it has exactly one, and U when it has
// more. So unlike in the paper, no checker has to read the source.
type Split struct {
	// Table names the table that is split, for people.
	Table string `json:"table"`
	// Members has the key and the moved values of each row that has a key.
	Members database.Name `json:"members"`
	// Extracted has a row for each key, with Flag and perhaps a surrogate. The
	// row stays in place for as long as the key has a member.
	Extracted database.Name `json:"extracted"`
	On        []string      `json:"on"` // the key
	Move      []string      `json:"move"`
	// Spelt means that only Extracted keeps the key, so two spellings of it are two variants.
	Spelt bool `json:"spelt,omitempty"`
}

// Flag is the column of Split.Extracted that holds C or U, and Unknown is true for a U.
const (
	Flag    = database.ReservedPrefix + "flag"
	Unknown = Flag + " = 'U'"
)

const (
	variantColumn = database.ReservedPrefix + "variant"
	counterColumn = database.ReservedPrefix + "counter"
)

type tally struct {
	Engine
	Split
	members database.Table
	values  []string // the key, then the moved columns

	variants         database.Layout
	touched, changed database.Layout // temporary: keys, and rows for Extracted
}

func newTally(e Engine, n int) *tally {
	split := e.Splits[n]
	t := &tally{Engine: e, Split: split, members: e.Table(split.Members), values: slices.Concat(split.On, split.Move)}
	t.members.Key = split.On
	columns := t.members.Named(t.values)
	t.variants = database.Layout{
		Name: e.own("variants", n), Key: append(slices.Clone(split.On), variantColumn),
		Columns: append(slices.Clone(columns), e.SQL.Own(variantColumn, database.OwnLabel), e.SQL.Own(counterColumn, database.OwnInteger)),
	}
	t.touched = database.Layout{Name: database.Name{Table: e.scratch("touched", n)}, Columns: t.members.KeyColumns()}
	t.changed = database.Layout{Name: database.Name{Table: e.scratch("changed", n)}, Columns: append(columns, e.SQL.Own(Flag, database.OwnLabel))}
	return t
}

// Key is the split's, so a range of it is whole groups of members.
func (t *tally) Key() []database.Column    { return t.members.KeyColumns() }
func (t *tally) Tables() []database.Layout { return []database.Layout{t.variants} }
func (t *tally) ToWrite() []string         { return nil }
func (t *tally) Ordered() bool             { return t.Spelt } // surrogates follow the order of the keys

func (t *tally) list(columns []string) string { return database.List(columns, t.SQL.Ident) }

func (t *tally) sameKey(a, b string) string {
	return database.Equal(t.idents(a, t.On), t.idents(b, t.On))
}

// compared lists the columns in which the members of a key must be identical.
func (t *tally) compared() []database.Column {
	if t.Spelt {
		return t.members.Named(t.values)
	}
	return t.members.Named(t.Move)
}

func (t *tally) variant() string {
	if len(t.compared()) == 0 {
		return "''"
	}
	return t.SQL.Digest(t.compared())
}

// counted turns members into rows for the table of variants.
func (t *tally) counted(members string) string {
	digested := fmt.Sprintf("SELECT %s, %s AS %s FROM (%s) AS members", t.list(t.values), t.variant(), variantColumn, members)
	return fmt.Sprintf("SELECT %s FROM (%s) AS counted", t.list(database.Names(t.variants.Columns)),
		t.SQL.Grouped(digested, t.variants.Key, t.Move, counterColumn))
}

// flagged turns all variants of some keys into rows for Extracted.
func (t *tally) flagged(variants string) string {
	return fmt.Sprintf("SELECT %s, CASE WHEN %s = 1 THEN 'C' ELSE 'U' END AS %s FROM (%s) AS flagged",
		t.list(t.values), counterColumn, Flag, t.SQL.Grouped(variants, t.On, t.Move, counterColumn))
}

func (t *tally) Populate(ctx context.Context, s database.Session, rows Rows) error {
	return s.Exec(ctx,
		t.SQL.Insert(t.variants.Name, database.Names(t.variants.Columns), t.counted(t.selectAll(rows))),
		t.SQL.Insert(t.Extracted, database.Names(t.changed.Columns),
			t.flagged(t.selectAll(Rows{Table: t.variants.Name, Where: rows.Where}))+" ORDER BY "+t.list(t.On)))
}

func (t *tally) Reset(ctx context.Context, s database.Session) error {
	return s.Exec(ctx, t.SQL.Empty(t.variants.Name), t.SQL.Empty(t.Extracted))
}

func (t *tally) setup() []string {
	return append(t.SQL.Scratch(t.touched), t.SQL.Scratch(t.changed)...)
}

func (t *tally) touch(members string) string {
	return t.SQL.Insert(t.touched.Name, t.On, fmt.Sprintf("SELECT %s FROM (%s) AS members", t.list(t.On), members))
}

func (t *tally) sameVariant() string {
	return matching(database.Map(t.variants.Key, t.SQL.Ident), database.Map(t.variants.Key, t.SQL.Ident))
}

func (t *tally) count(members, sign string) string {
	return t.SQL.UpdateMatched(t.variants.Name, t.counted(members), t.sameVariant(),
		[]string{counterColumn}, []string{"t." + counterColumn + sign + "m." + counterColumn})
}

// leaving is Rule 9, and the first half of Rule 11: the counter goes down, and
// a variant goes at zero.
func (t *tally) leaving(members string) []string {
	return []string{t.touch(members), t.count(members, " - "),
		t.SQL.DeleteMatched(t.variants.Name, t.counted(members), t.sameVariant()+" AND t."+counterColumn+" = 0")}
}

// arrived is Rule 8, and the second half of Rule 11: the counter goes up, or a
// new variant starts with it.
func (t *tally) arrived(members string) []string {
	return []string{t.touch(members), t.count(members, " + "), t.SQL.Merge(t.variants, t.counted(members), false)}
}

// settle brings Extracted in line with the variants of the keys that were
// touched, and publishes the rows that this changes. A U always counts as
// changed, so that it is explained afresh.
func (t *tally) settle() []string {
	queue, all := t.Queue(t.Extracted), []string{"hit.*"}
	touched := fmt.Sprintf("SELECT DISTINCT %s FROM %s", t.list(t.On), t.SQL.Table(t.touched.Name))
	gone := fmt.Sprintf("SELECT * FROM (%s) AS touched WHERE (SELECT 1 FROM %s AS variant WHERE %s LIMIT 1) IS NULL",
		touched, t.SQL.Table(t.variants.Name), t.sameKey("variant", "touched"))
	differences := database.Map(t.changed.Columns, func(c database.Column) string {
		return t.SQL.Differ(c, "fresh."+t.SQL.Ident(c.Name), "known."+t.SQL.Ident(c.Name))
	})
	against := func(fresh, where string) string {
		return fmt.Sprintf("SELECT fresh.* FROM (%s) AS fresh LEFT JOIN %s AS known ON %s WHERE %s", fresh, t.SQL.Table(t.Extracted), t.sameKey("known", "fresh"), where)
	}
	changed, columns := "SELECT * FROM "+t.SQL.Table(t.changed.Name), database.Names(t.changed.Columns)
	return []string{
		queue.Delete(t.matches(all, t.Extracted, t.On, gone, t.On)),
		t.SQL.DeleteMatched(t.Extracted, gone, t.sameKey("t", "m")),
		t.SQL.Insert(t.changed.Name, columns, against(t.flagged(t.matches(all, t.variants.Name, t.On, touched, t.On)),
			"fresh."+Unknown+" OR "+strings.Join(differences, " OR "))),
		t.SQL.UpdateMatched(t.Extracted, changed, t.sameKey("t", "m"), columns, t.idents("m", columns)),
		t.SQL.Insert(t.Extracted, columns, against(changed, "known."+Flag+" IS NULL")),
		queue.Put(t.matches(all, t.Extracted, t.On, changed, t.On)),
		"DELETE FROM " + t.SQL.Table(t.changed.Name), // another operator may follow in this transaction
	}
}
