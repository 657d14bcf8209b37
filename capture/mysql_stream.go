package capture

import (
	"context"
	"slices"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/mysql"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// binlogStream turns one connection's events into calls of a sink.
type binlogStream struct {
	tables Tables
	sink   Sink
	syntax sqltext.Syntax
	at     binlogPosition

	wrapped bool // the file has passed 4 GB, which its offsets cannot tell
	swapped bool // the sources' names now belong to the shadows

	// Of the open transaction:
	touched []database.Name
	marker  int64
}

func nameOf(table *replication.TableMapEvent) database.Name {
	return database.Name{Schema: string(table.Schema), Table: string(table.Table)}
}

// source returns the number of the source that has a name, or -1.
func (b *binlogStream) source(name database.Name) int {
	if b.swapped {
		return slices.IndexFunc(b.tables.Sources, func(s database.Source) bool { return s.Retired == name })
	}
	return slices.IndexFunc(b.tables.Sources, func(s database.Source) bool { return s.Name == name })
}

// decode skips the rows of other tables, refit's own among them.
func (b *binlogStream) decode(event *replication.RowsEvent, data []byte) error {
	offset, err := event.DecodeHeader(data)
	if err != nil {
		return err
	}
	if name := nameOf(event.Table); name != b.tables.Marker && b.source(name) < 0 {
		return nil
	}
	for i, kind := range event.Table.ColumnType { // both are stored alike, and the library's text of a document is not exact
		if kind == gomysql.MYSQL_TYPE_JSON {
			event.Table.ColumnType[i] = gomysql.MYSQL_TYPE_BLOB
		}
	}
	return event.DecodeData(offset, data)
}

func (b *binlogStream) handle(ctx context.Context, event *replication.BinlogEvent) error {
	switch e := event.Event.(type) {
	case *replication.RotateEvent:
		b.at.Name, b.at.Pos, b.wrapped = string(e.NextLogName), uint32(e.Position), false
		return nil
	case *replication.FormatDescriptionEvent, *replication.HeartbeatEvent:
		return nil
	}
	if end := event.Header.LogPos; end != 0 {
		b.at.Pos, b.wrapped = end, b.wrapped || end < b.at.Pos
	}
	return b.apply(ctx, event)
}

func (b *binlogStream) apply(ctx context.Context, event *replication.BinlogEvent) error {
	switch e := event.Event.(type) {
	case *replication.RowsEvent:
		return b.rows(ctx, e)
	case *replication.XIDEvent:
		return b.commit(ctx)
	case *replication.QueryEvent:
		return b.statement(ctx, string(e.Schema), string(e.Query))
	case *replication.TransactionPayloadEvent:
		for _, inner := range e.Events {
			if err := b.apply(ctx, inner); err != nil {
				return err
			}
		}
	case *replication.ExecuteLoadQueryEvent:
		return broken("a LOAD DATA was logged as a statement; every session needs binlog_format = ROW")
	case *replication.GenericEvent:
		return b.undecoded(event.Header)
	}
	return nil
}

// undecoded judges the events that the library leaves as bytes.
func (b *binlogStream) undecoded(header *replication.EventHeader) error {
	switch header.EventType {
	case replication.XA_PREPARE_LOG_EVENT:
		if len(b.touched) > 0 {
			return broken("an XA transaction wrote %s, and refit cannot follow its outcome", b.touched[0])
		}
	case replication.STOP_EVENT, replication.RAND_EVENT, replication.USER_VAR_EVENT, replication.IGNORABLE_EVENT,
		replication.TRANSACTION_CONTEXT_EVENT, replication.VIEW_CHANGE_EVENT, replication.MARIADB_START_ENCRYPTION_EVENT:
	default:
		if header.Flags&replication.LOG_EVENT_IGNORABLE_F == 0 {
			return broken("the log has a %s (type %d), which may stand for lost changes", header.EventType, header.EventType)
		}
	}
	return nil
}

func (b *binlogStream) rows(ctx context.Context, event *replication.RowsEvent) error {
	name := nameOf(event.Table)
	if name == b.tables.Marker {
		b.marker, _ = event.Rows[len(event.Rows)-1][1].(int64)
		return nil
	}
	n := b.source(name)
	if n < 0 {
		return nil
	}
	if !slices.Contains(b.touched, name) {
		b.touched = append(b.touched, name)
	}
	rows, err := readImages(b.tables.Sources[n].Table, event)
	for err == nil && len(rows) > 0 {
		change := Change{Source: n, Unchecked: event.Flags&replication.NO_FOREIGN_KEY_CHECKS_F != 0}
		switch event.Type() {
		case replication.EnumRowsEventTypeInsert:
			change.New, rows = rows[0], rows[1:]
		case replication.EnumRowsEventTypeDelete:
			change.Old, rows = rows[0], rows[1:]
		case replication.EnumRowsEventTypeUpdate:
			change.Old, change.New, rows = rows[0], rows[1], rows[2:]
		default:
			return broken("a change of %s was logged in part; every session needs binlog_row_value_options = ''", name)
		}
		err = b.sink.Change(ctx, change)
	}
	return err
}

func (b *binlogStream) statement(ctx context.Context, schema, query string) error {
	tokens, _ := b.syntax.Lex(query) // what could be read is judged
	switch {
	case tokens.Starts("COMMIT"):
		return b.commit(ctx)
	case tokens.Starts("ROLLBACK") && len(b.touched) > 0:
		return broken("a transaction wrote %s and a table without transactions, then rolled back, which leaves undone rows in the log", b.touched[0])
	case b.swapped:
		return nil
	case mysql.IsSwap(tokens, b.tables.Workspace):
		b.swapped = true
		return nil
	case tokens.Starts("ALTER", "TABLE") && mysql.IsOwn(tokens.At(4).Value):
		return nil // a shadow may get a foreign key to a source that stays
	case tokens.Starts("CREATE") && mysql.IsOwn(tokens.At(tokens.Index("TRIGGER")+3).Value):
		return nil // and a trigger that names one
	}
	for _, source := range b.tables.Sources {
		if err := screen(tokens, schema, source.Name); err != nil {
			return err
		}
		for _, door := range source.Doors {
			if writes(tokens) && screen(tokens, schema, door) != nil {
				return broken("a write that may reach %s through %s was logged as a statement; every session needs binlog_format = ROW", source.Name, door)
			}
		}
	}
	return nil
}

func (b *binlogStream) commit(ctx context.Context) error {
	commit := Commit{Marker: b.marker}
	// A reader that began after the swap would take the new tables for the sources.
	if !b.wrapped && !b.swapped {
		commit.Position = b.at.encode()
	}
	b.touched, b.marker = b.touched[:0], 0
	_, err := b.sink.Commit(ctx, commit)
	return err
}
