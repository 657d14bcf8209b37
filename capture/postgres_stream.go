package capture

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/postgres"
)

// silence is how long a stream may say nothing. The server is quiet while it
// decodes a large transaction of another table.
const silence = 5 * time.Minute

func (s *slot) Read(ctx context.Context, from Position, sink Sink) error {
	start, err := pglogrepl.ParseLSN(string(from))
	if err != nil {
		return broken("the checkpoint %q is no position in this server's log", from)
	}
	if err := s.evict(ctx); err != nil {
		return err
	}
	if err := s.reaches(ctx, start); err != nil {
		return err
	}
	config, err := postgres.ExactConfig(s.address)
	if err != nil {
		return err
	}
	config.RuntimeParams["replication"] = "database"
	config.RuntimeParams["wal_sender_timeout"] = "0" // no reply goes out while the sink is busy
	conn, err := pgconn.ConnectConfig(ctx, &config.Config)
	if err != nil {
		return err
	}
	// Closing the socket ends a wait, and costs less than a context per message.
	defer context.AfterFunc(ctx, func() { _ = conn.Conn().Close() })()
	defer conn.Conn().Close()

	err = pglogrepl.StartReplication(ctx, conn, s.name(), start, pglogrepl.StartReplicationOptions{
		PluginArgs: []string{"proto_version '1'", "publication_names '" + s.name() + "'"},
	})
	stream := pgoutput{conn: conn, tables: s.tables, sink: sink, relations: map[uint32]relation{}}
	for err == nil {
		err = stream.next(ctx)
	}
	return err
}

// pgoutput turns one connection's messages into calls of a sink.
type pgoutput struct {
	conn      *pgconn.PgConn
	tables    Tables
	sink      Sink
	relations map[uint32]relation
	marker    int64 // of the open transaction
}

// relation says where the values of a tuple belong.
type relation struct {
	source  int // or -1 for the marker table
	width   int
	columns []int
}

func (p *pgoutput) next(ctx context.Context) error {
	if err := p.conn.Conn().SetDeadline(time.Now().Add(silence)); err != nil {
		return err
	}
	received, err := p.conn.ReceiveMessage(context.Background()) //nolint:contextcheck // Read closes the socket instead
	if err != nil {
		return err
	}
	switch message := received.(type) {
	case *pgproto3.ErrorResponse:
		return pgconn.ErrorResponseToPgError(message)
	case *pgproto3.CopyDone, *pgproto3.CommandComplete:
		return errors.New("the server ended the stream")
	case *pgproto3.CopyData:
		if message.Data[0] == pglogrepl.PrimaryKeepaliveMessageByteID {
			return keepAlive(message.Data[1:])
		}
		data, err := pglogrepl.ParseXLogData(message.Data[1:])
		if err != nil {
			return err
		}
		if pglogrepl.MessageType(data.WALData[0]) == pglogrepl.MessageTypeStreamAbort { // version 18 sends it unasked, of changes that it never sent
			return nil
		}
		decoded, err := pglogrepl.Parse(data.WALData)
		if err != nil {
			return fmt.Errorf("decode the log at %s: %w", data.WALStart, err)
		}
		return p.handle(ctx, decoded)
	}
	return nil
}

// keepAlive hangs up on a server that asks for a reply. Without a timeout it
// asks only when it shuts down, and would wait until all it sent is confirmed.
func keepAlive(data []byte) error {
	keepalive, err := pglogrepl.ParsePrimaryKeepaliveMessage(data)
	if err == nil && keepalive.ReplyRequested {
		return errors.New("the server is shutting down")
	}
	return err
}

func (p *pgoutput) handle(ctx context.Context, message pglogrepl.Message) error {
	switch m := message.(type) {
	case *pglogrepl.RelationMessage:
		return p.learn(m)
	case *pglogrepl.InsertMessage:
		return p.change(ctx, m.RelationID, nil, m.Tuple)
	case *pglogrepl.UpdateMessage:
		return p.change(ctx, m.RelationID, m.OldTuple, m.NewTuple)
	case *pglogrepl.DeleteMessage:
		return p.change(ctx, m.RelationID, m.OldTuple, nil)
	case *pglogrepl.TruncateMessage:
		for _, id := range m.RelationIDs {
			if source := p.relations[id].source; source >= 0 {
				return broken("%s was truncated during the migration", p.tables.Sources[source].Name)
			}
		}
	case *pglogrepl.CommitMessage:
		return p.commit(ctx, m.TransactionEndLSN)
	}
	return nil
}

func (p *pgoutput) learn(m *pglogrepl.RelationMessage) error {
	if (database.Name{Schema: m.Namespace, Table: m.RelationName}) == p.tables.Marker {
		p.relations[m.RelationID] = relation{source: -1, width: 2, columns: []int{0, 1}}
		return nil
	}
	n := slices.IndexFunc(p.tables.Sources, func(s database.Source) bool {
		return s.ID == m.RelationID || slices.ContainsFunc(s.Partitions, func(p database.Partition) bool { return p.ID == m.RelationID })
	})
	if n < 0 {
		return broken("the log has changes of %s.%s, which is not a table or partition that the migration began with", m.Namespace, m.RelationName)
	}
	source := p.tables.Sources[n]
	r := relation{source: n, width: len(source.Columns)}
	for _, c := range m.Columns {
		r.columns = append(r.columns, slices.Index(database.Names(source.Columns), c.Name))
	}
	for i, c := range source.Columns {
		at := slices.Index(r.columns, i)
		if slices.Contains(r.columns, -1) || (at < 0 && !c.Unlogged) {
			return broken("the columns of %s changed during the migration", source.Name)
		}
		if slices.Contains(source.Key, c.Name) && m.Columns[at].Flags&1 == 0 {
			return broken("the replica identity of %s changed during the migration, and no longer holds its key", source.Name)
		}
	}
	p.relations[m.RelationID] = r
	return nil
}

func (p *pgoutput) change(ctx context.Context, id uint32, before, after *pglogrepl.TupleData) error {
	r, known := p.relations[id]
	if !known {
		return fmt.Errorf("the log has a change of relation %d before its description", id)
	}
	change := Change{Source: r.source, Old: r.row(before), New: r.row(after)}
	if r.source < 0 {
		if after != nil {
			p.marker, _ = strconv.ParseInt(change.New.Text(1), 10, 64)
		}
		return nil
	}
	// An update leaves out the out-of-line values that it did not touch.
	for i, at := range r.columns {
		if after == nil || after.Columns[i].DataType != pglogrepl.TupleDataTypeToast {
			continue
		}
		if change.Old == nil || !change.Old[at].Valid {
			source := p.tables.Sources[r.source]
			return broken("the log lacks a value of %s in %s; the table must keep REPLICA IDENTITY FULL until the swap", source.Columns[at].Name, source.Name)
		}
		change.New[at] = change.Old[at]
	}
	return p.sink.Change(ctx, change)
}

func (r relation) row(tuple *pglogrepl.TupleData) database.Row {
	if tuple == nil {
		return nil
	}
	row := make(database.Row, r.width)
	for i, c := range tuple.Columns {
		row[r.columns[i]] = database.Value{String: string(c.Data), Valid: c.DataType == pglogrepl.TupleDataTypeText}
	}
	return row
}

func (p *pgoutput) commit(ctx context.Context, end pglogrepl.LSN) error {
	durable, err := p.sink.Commit(ctx, Commit{Position: Position(end.String()), Marker: p.marker})
	if p.marker = 0; err != nil || durable == "" {
		return err
	}
	lsn, err := pglogrepl.ParseLSN(string(durable))
	if err != nil {
		return err
	}
	return pglogrepl.SendStandbyStatusUpdate(ctx, p.conn, pglogrepl.StandbyStatusUpdate{WALWritePosition: lsn})
}
