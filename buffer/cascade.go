package buffer

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/internal/database"
)

// cascade derives what a foreign key's actions do to its child, on a server that
// logs only the parent's change. The child's rows at that point of the log are
// the entries of its Temp Table, and for all other keys the rows of its copy.
type cascade struct {
	database.Cascade
	sql     database.Dialect
	name    string
	parent  int   // among the sources
	places  []int // of the parent's columns in its rows
	entries Table
	// carried is the child's columns that its copy has.
	carried []database.Column
	// moves has the parent values that went, or what they became. hits has the
	// child's rows that had one of those, with their new values. Both are temporary.
	moves, hits database.Layout
}

// move is one kind of change of a parent.
type move struct {
	*cascade
	deleted bool
}

const deletedColumn = database.ReservedPrefix + "deleted"

func numbered(role string, columns []database.Column) []database.Column {
	renamed := make([]database.Column, len(columns))
	for i, c := range columns {
		renamed[i] = c.As(database.ReservedPrefix + role + strconv.Itoa(i))
	}
	return renamed
}

func (b *Buffer) newCascade(n int, spec database.Cascade) *cascade {
	parent, child, sql := b.swap.Source(spec.Parent), b.swap.Source(spec.Child), b.server.SQL
	c := &cascade{Cascade: spec, sql: sql, name: "cascade" + strconv.Itoa(n), entries: b.Table(spec.Child), carried: b.Table(spec.Child).source.Named(spec.Carried)}
	c.parent = slices.IndexFunc(b.swap.Sources, func(s database.Source) bool { return s.Name == spec.Parent })
	c.places = database.Map(spec.ParentColumns, func(name string) int { return slices.Index(database.Names(parent.Columns), name) })
	values, scratch := parent.Named(spec.ParentColumns), database.ReservedPrefix+b.swap.Workspace.ID+"_"+c.name
	c.moves = database.Layout{Name: database.Name{Table: scratch + "_moves"},
		Columns: slices.Concat(numbered("old", values), numbered("new", values), []database.Column{sql.Own(deletedColumn, database.OwnInteger)})}
	c.hits = database.Layout{Name: database.Name{Table: scratch + "_hits"},
		Columns: append(database.Table{Columns: c.carried}.Layout(database.Name{}).Columns, numbered("new", child.Named(spec.Columns))...)}
	return c
}

// index lets both tables be searched by the foreign key from the start.
func (c *cascade) index(ctx context.Context, builder database.Builder) error {
	for _, name := range []database.Name{c.entries.name, c.Copy} {
		index := c.sql.Index(name, c.name, c.entries.source.Named(c.Columns))
		if err := builder.Build(ctx, database.Shadow{Table: database.Table{Name: name}}, []database.Index{index}); err != nil {
			return err
		}
	}
	return nil
}

// moveOf returns the row of moves for a change of the parent, or nil if the key does nothing about it.
func (c *cascade) moveOf(change capture.Change) database.Row {
	if change.Source != c.parent || change.Old == nil || change.Unchecked || (move{c, change.New == nil}).action() == "" {
		return nil
	}
	old := database.Map(c.places, func(i int) database.Value { return change.Old[i] })
	now, deleted := make(database.Row, len(old)), "1"
	if change.New != nil {
		now, deleted = database.Map(c.places, func(i int) database.Value { return change.New[i] }), "0"
	}
	if slices.Equal(old, now) || slices.Contains(old, database.Value{}) {
		return nil
	}
	return slices.Concat(old, now, database.Row{{String: deleted, Valid: true}})
}

func (m move) action() database.Action {
	if m.deleted {
		return m.OnDelete
	}
	return m.OnUpdate
}

// removes reports whether the child's rows go.
func (m move) removes() bool { return m.deleted && m.OnDelete == database.Follow }

func (m move) condition() string {
	if m.deleted {
		return deletedColumn + " = 1"
	}
	return deletedColumn + " = 0"
}

// find fills hits, and takes the moves of its kind out. Like the server, it sets
// only the columns whose bytes have changed in the parent.
func (m move) find(ctx context.Context, s database.Session) (found int64, err error) {
	n, child, key := len(m.Columns), m.idents("child", m.Columns), m.entries.source.Key
	old, now := m.idents("moved", database.Names(m.moves.Columns[:n])), m.idents("moved", database.Names(m.moves.Columns[n:2*n]))
	values, changes := m.idents("child", m.Carried), []string{deletedColumn + " = 1"}
	for i := range n {
		changed := m.sql.Differ(m.moves.Columns[i], old[i], now[i])
		if changes = append(changes, changed); m.action() == database.SetNull {
			values = append(values, "NULL")
		} else {
			values = append(values, fmt.Sprintf("CASE WHEN %s THEN %s ELSE %s END", changed, now[i], child[i]))
		}
	}
	unlisted := fmt.Sprintf("(SELECT 1 FROM %s AS entry WHERE %s) IS NULL", m.sql.Table(m.entries.name), database.Equal(m.idents("entry", key), m.idents("child", key)))
	for from, where := range map[database.Name]string{m.entries.name: IsPut, m.Copy: unlisted} {
		hit, err := s.Change(ctx, m.sql.Insert(m.hits.Name, database.Names(m.hits.Columns), fmt.Sprintf("SELECT %s FROM %s AS moved %s %s AS child ON %s WHERE %s AND (%s) AND %s",
			strings.Join(values, ", "), m.sql.Table(m.moves.Name), m.sql.LookUp(), m.sql.Table(from), database.Equal(child, old), m.condition(), strings.Join(changes, " OR "), where)))
		if found += hit; err != nil {
			return 0, err
		}
	}
	return found, s.Exec(ctx, "DELETE FROM "+m.sql.Table(m.moves.Name)+" WHERE "+m.condition())
}

func (c *cascade) idents(alias string, columns []string) []string {
	return database.Qualify(alias, database.Map(columns, c.sql.Ident))
}

// value is the SQL for a column of a hit, before or after the move.
func (c *cascade) value(column string, after bool) string {
	if i := slices.Index(c.Columns, column); after && i >= 0 {
		return c.hits.Columns[len(c.carried)+i].Name
	}
	if !slices.Contains(c.Carried, column) {
		return "NULL"
	}
	return c.sql.Ident(column)
}

// rows selects the hits with all the columns of the child.
func (c *cascade) rows(after bool) string {
	return "SELECT " + database.List(c.entries.source.Columns, func(column database.Column) string {
		return c.value(column.Name, after) + " AS " + c.sql.Ident(column.Name)
	}) + " FROM " + c.sql.Table(c.hits.Name)
}

func (c *cascade) changesAny(columns []string) bool {
	return slices.ContainsFunc(columns, func(column string) bool { return slices.Contains(c.Columns, column) })
}

// derive makes entries of all that follows from some moves, level by level.
func (b *Buffer) derive(ctx context.Context, s database.Session, todo []move) error {
	for ; len(todo) > 0; todo = todo[1:] {
		m := todo[0]
		if found, err := m.find(ctx, s); err != nil {
			return err
		} else if found == 0 {
			continue
		}
		var statements []string
		if m.removes() || m.changesAny(m.entries.source.Key) {
			statements = append(statements, m.entries.Delete(m.rows(false)))
		}
		if !m.removes() {
			statements = append(statements, m.entries.Put(m.rows(true)))
		}
		for _, c := range b.cascades {
			next := move{c, m.removes()}
			if c.Parent != m.Child || next.action() == "" || (!next.deleted && !m.changesAny(c.ParentColumns)) {
				continue
			}
			values := func(after bool) string {
				return database.List(c.ParentColumns, func(column string) string { return m.value(column, after) })
			}
			statements, todo = append(statements, m.sql.Insert(c.moves.Name, database.Names(c.moves.Columns),
				fmt.Sprintf("SELECT %s, %s, %t FROM %s", values(false), values(true), next.deleted, m.sql.Table(m.hits.Name)))), append(todo, next)
		}
		if err := s.Exec(ctx, append(statements, "DELETE FROM "+m.sql.Table(m.hits.Name))...); err != nil {
			return err
		}
	}
	return nil
}

// wave is changes of parents that can be derived together: one update, or deletes
// with no write of a child between them.
type wave struct {
	before [][]database.Row // the children's entries that precede it, by source
	moves  map[move][]database.Row
	open   bool // more deletes may join it
}

// ripple notes what a change does through foreign keys. It follows the change's own entry.
func (in *intake) ripple(change capture.Change) (bytes int) {
	isChild := func(n int) bool {
		return slices.ContainsFunc(in.cascades, func(c *cascade) bool { return c.Child == in.tables[n].source.Name })
	}
	var w *wave
	if len(in.waves) > 0 {
		if w = in.waves[len(in.waves)-1]; change.New != nil && isChild(change.Source) {
			w.open = false
		}
	}
	joins := w != nil && w.open && change.New == nil
	for _, c := range in.cascades {
		row := c.moveOf(change)
		if row == nil {
			continue
		}
		if !joins {
			w, joins = &wave{before: make([][]database.Row, len(in.held)), moves: map[move][]database.Row{}, open: change.New == nil}, true
			for n, held := range in.held {
				if isChild(n) {
					w.before[n] = held.take()
				}
			}
			in.waves = append(in.waves, w)
		}
		m := move{c, change.New == nil}
		w.moves[m], bytes = append(w.moves[m], row), bytes+weigh(row)+perWave
	}
	return bytes
}

// perWave stands for the statements that a wave takes, so that no turn has too many.
const perWave = 500

func (in *intake) writeWave(ctx context.Context, w *wave) error {
	if err := in.store(ctx, w.before); err != nil {
		return err
	}
	for m, rows := range w.moves {
		if err := in.server.SQL.Upsert(ctx, in.conn.Session, m.moves, rows); err != nil {
			return err
		}
	}
	return in.derive(ctx, in.conn.Session, slices.Collect(maps.Keys(w.moves)))
}
