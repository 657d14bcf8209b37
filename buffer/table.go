package buffer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// The columns that a Temp Table has beside its source's.
const (
	operationColumn = database.ChangeOperation
	statusColumn    = database.ReservedPrefix + "status"
	reasonColumn    = database.ReservedPrefix + "reason"
)

// Operations. An entry of a deleted row holds only its key.
const (
	opPut    = database.OperationPut
	opDelete = database.OperationDelete
)

// Conditions that tell entries apart by their operation.
const (
	IsPut    = operationColumn + " = '" + opPut + "'"
	IsDelete = operationColumn + " = '" + opDelete + "'"
)

// Status is the state of an entry. One that is done is removed, and a new
// image makes any entry pending again.
type Status string

// The states of an entry.
const (
	Pending Status = "pending"
	Bad     Status = "bad"
)

func (s Status) condition() string { return statusColumn + " = '" + string(s) + "'" }

// Table is the Temp Table of one source or inner table. It has the source's types and collations,
// so keys are equal in it exactly when they are equal there. Change it only
// during Buffer.Turn.
type Table struct {
	sql    database.Dialect
	source database.Table
	name   database.Name
}

// Name is the Temp Table's own name.
func (t Table) Name() database.Name { return t.name }

func (t Table) layout() database.Layout {
	layout := t.source.Layout(t.name)
	layout.Columns = append(layout.Columns, t.sql.Own(operationColumn, database.OwnLabel),
		t.sql.Own(statusColumn, database.OwnLabel), t.sql.Own(reasonColumn, database.OwnText))
	return layout
}

// Entries walks the entries that have a status.
func (t Table) Entries(status Status) database.Keyset {
	return database.Keyset{SQL: t.sql, Table: t.name, Columns: t.source.KeyColumns(), Where: status.condition()}
}

// Any reports whether an entry meets a condition.
func (t Table) Any(ctx context.Context, s database.Session, where string) (bool, error) {
	return s.Exists(ctx, "SELECT 1 FROM "+t.sql.Table(t.name)+" WHERE "+where+" LIMIT 1")
}

// BadRows selects the first bad entries, each with its reason under another name.
func (t Table) BadRows(reason string, limit int) string {
	return fmt.Sprintf("SELECT %s, %s AS %s FROM %s WHERE %s ORDER BY %s LIMIT %d", database.List(database.Names(t.source.Columns), t.sql.Ident),
		reasonColumn, reason, t.sql.Table(t.name), Bad.condition(), database.List(t.source.Key, t.sql.Ident), limit)
}

// Put spells a statement that makes entries of a query's rows.
func (t Table) Put(rows string) string { return t.enter(rows, opPut, true) }

// Delete is Put for rows that are about to be deleted.
func (t Table) Delete(rows string) string { return t.enter(rows, opDelete, true) }

// Offer is Put that leaves an entry alone if there is one, since that is newer.
func (t Table) Offer(rows string) string { return t.enter(rows, opPut, false) }

// OfferDelete is the same for Delete.
func (t Table) OfferDelete(rows string) string { return t.enter(rows, opDelete, false) }

func (t Table) enter(rows, operation string, replace bool) string {
	values := database.List(t.source.Columns, func(c database.Column) string {
		if operation == opDelete && !slices.Contains(t.source.Key, c.Name) {
			null, _ := t.sql.Cast("NULL", c)
			return null + " AS " + t.sql.Ident(c.Name)
		}
		return t.sql.Ident(c.Name)
	})
	return t.sql.Merge(t.layout(), fmt.Sprintf("SELECT %s, '%s' AS %s, '%s' AS %s, '' AS %s FROM (%s) AS entering",
		values, operation, operationColumn, Pending, statusColumn, reasonColumn, rows), replace)
}

// Remove drops the entries that meet a condition, and counts them.
func (t Table) Remove(ctx context.Context, s database.Session, where string) (int64, error) {
	return s.Change(ctx, "DELETE FROM "+t.sql.Table(t.name)+" WHERE "+where)
}

// Reject makes the entries that meet a condition bad.
func (t Table) Reject(ctx context.Context, s database.Session, where, reason string) error {
	return s.Exec(ctx, fmt.Sprintf("UPDATE %s SET %s, %s = %s WHERE %s", t.sql.Table(t.name), Bad.condition(), reasonColumn, t.reason(reason), where))
}

// reason is short and valid, whatever value the server quoted in it.
func (t Table) reason(text string) string {
	const longest = 1000
	if len(text) > longest {
		text = text[:longest] + "..."
	}
	return t.sql.Text(strings.ToValidUTF8(strings.ReplaceAll(text, "\x00", ""), "?"))
}

// Divert makes entries of the source's rows that meet a condition, unless the
// log has brought an image. It is safe only before the first redo: after that,
// a missing entry may have been newer than what the source shows.
func (t Table) Divert(ctx context.Context, s database.Session, where string, status Status, reason string) error {
	key := database.Map(t.source.Key, t.sql.Ident)
	return s.Exec(ctx, t.sql.Insert(t.name, database.Names(t.layout().Columns), fmt.Sprintf(`
		SELECT %s, '%s', '%s', %s FROM %s AS _refit_source
		WHERE %s AND NOT EXISTS (SELECT 1 FROM %s AS _refit_entry WHERE %s)`,
		database.List(database.Names(t.source.Columns), t.sql.Ident), opPut, status, t.reason(reason), t.sql.Table(t.source.Name),
		where, t.sql.Table(t.name), database.Equal(database.Qualify("_refit_entry", key), database.Qualify("_refit_source", key)))))
}
