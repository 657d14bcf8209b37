package capture

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/url"
	"strings"
	"time"

	gomysql "github.com/go-mysql-org/go-mysql/mysql"
	"github.com/go-mysql-org/go-mysql/replication"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/mysql"
)

// binlog is the log of MariaDB and MySQL. Its positions are "server offset file".
type binlog struct {
	address *url.URL
	server  *database.Server
	tables  Tables
}

type binlogPosition struct {
	server int64
	gomysql.Position
}

func (p binlogPosition) encode() Position {
	return Position(fmt.Sprintf("%d %d %q", p.server, p.Pos, p.Name))
}

func (b *binlog) identify(ctx context.Context) (server int64, flavor string, err error) {
	row, err := b.server.Pool.Row(ctx, "SELECT @@GLOBAL.server_id, VERSION()")
	if err != nil {
		return 0, "", err
	}
	if strings.Contains(row.Text(1), "MariaDB") {
		return row.Int(0), gomysql.MariaDBFlavor, nil
	}
	return row.Int(0), gomysql.MySQLFlavor, nil
}

func (b *binlog) Attach(ctx context.Context, waiting func(string)) (Position, error) {
	server, flavor, err := b.identify(ctx)
	if err != nil {
		return "", err
	}
	locate := b.snapshotPosition
	if flavor != gomysql.MariaDBFlavor {
		locate = b.fencedPosition
	}
	for {
		file, offset, err := locate(ctx)
		if err == nil {
			err = b.noneInDoubt(ctx)
		}
		yield, wait := errors.AsType[*database.Yield](err)
		if !wait {
			return binlogPosition{server, gomysql.Position{Name: file, Pos: uint32(offset)}}.encode(), err
		}
		waiting(yield.Error())
		if err := database.Sleep(ctx, time.Second); err != nil {
			return "", err
		}
	}
}

// snapshotPosition asks MariaDB for the position of what is visible, which may
// be behind the end of the log.
func (b *binlog) snapshotPosition(ctx context.Context) (file string, offset int64, err error) {
	conn, err := b.server.Pool.Conn(ctx)
	if err != nil {
		return "", 0, err
	}
	defer conn.Close()
	if err := conn.Exec(ctx, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ", "START TRANSACTION WITH CONSISTENT SNAPSHOT"); err != nil {
		return "", 0, err
	}
	rows, err := conn.Rows(ctx, "SHOW STATUS LIKE 'binlog_snapshot_%'")
	for _, row := range rows {
		switch strings.ToLower(row.Text(0)) {
		case "binlog_snapshot_file":
			file = row.Text(1)
		case "binlog_snapshot_position":
			offset = row.Int(1)
		}
	}
	if err == nil && file == "" {
		err = errors.New("the server does not report binlog_snapshot_file; check that log_bin is on")
	}
	return file, offset, err
}

// fencedPosition takes the end of MySQL's log, then waits out the writers of
// each source, whose commits may be before it and not yet visible.
func (b *binlog) fencedPosition(ctx context.Context) (file string, offset int64, err error) {
	const budget = 50 * time.Millisecond
	status, err := mysql.LogStatus(ctx, b.server.Pool.Session)
	if err != nil {
		return "", 0, err
	}
	for _, source := range b.tables.Sources {
		err := b.server.Locks.Hold(ctx, database.Hold{Table: source.Name, Budget: budget}, func(context.Context, database.Session) error { return nil })
		if err != nil {
			return "", 0, err
		}
	}
	return status.Text(0), status.Int(1), nil
}

// noneInDoubt yields to a prepared XA transaction: its rows are in the log
// before the start, and it may commit after the copy.
func (b *binlog) noneInDoubt(ctx context.Context) error {
	prepared, err := b.server.Pool.Exists(ctx, "XA RECOVER")
	if prepared {
		return &database.Yield{Reason: "the log can start only when the transactions that XA RECOVER lists have ended"}
	}
	return err
}

// Detach has nothing to undo: the server keeps its log by age and size alone.
func (*binlog) Detach(context.Context) error { return nil }

func (b *binlog) Read(ctx context.Context, from Position, sink Sink) error {
	var start binlogPosition
	if _, err := fmt.Sscanf(string(from), "%d %d %q", &start.server, &start.Pos, &start.Name); err != nil {
		return broken("the checkpoint %q is no position in this server's log", from)
	}
	server, flavor, err := b.identify(ctx)
	if err != nil {
		return err
	}
	if server != start.server {
		return broken("the checkpoint is in the log of server_id %d, and this is server_id %d", start.server, server)
	}
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	stream := &binlogStream{tables: b.tables, sink: sink, syntax: b.server.SQL.Syntax(), at: start}
	config, err := b.syncerConfig(ctx, flavor)
	if err != nil {
		return err
	}
	config.RowsEventDecodeFunc = stream.decode
	config.SynchronousEventHandler = eventHandler(func(event *replication.BinlogEvent) error {
		err := stream.handle(ctx, event)
		if err != nil {
			stop(err)
		}
		return err
	})
	syncer := replication.NewBinlogSyncer(config)
	defer syncer.Close() // returns when the handler has
	streamer, err := syncer.StartSync(start.Position)
	if err == nil {
		_, err = streamer.GetEvent(ctx)
	}
	stop(explainStreamError(err))
	return context.Cause(ctx)
}

type eventHandler func(*replication.BinlogEvent) error

func (h eventHandler) HandleEvent(event *replication.BinlogEvent) error { return h(event) }

func (b *binlog) syncerConfig(ctx context.Context, flavor string) (replication.BinlogSyncerConfig, error) {
	config, err := mysql.Config(b.address)
	if err != nil {
		return replication.BinlogSyncerConfig{}, err
	}
	if config.AllowFallbackToPlaintext { // the library has no such mode, so the log goes as the queries do
		cipher, err := b.server.Pool.Row(ctx, "SHOW SESSION STATUS LIKE 'Ssl_cipher'")
		if err != nil {
			return replication.BinlogSyncerConfig{}, err
		}
		if cipher.Text(1) == "" {
			config.TLS = nil
		}
	}
	return replication.BinlogSyncerConfig{
		ServerID: 1<<31 | rand.Uint32(),
		Flavor:   flavor, Host: config.Addr, User: config.User, Password: config.Passwd, TLSConfig: config.TLS,
		// The library would resume in mid-transaction.
		DisableRetrySync:               true,
		VerifyChecksum:                 true,
		HeartbeatPeriod:                time.Second,
		ReadTimeout:                    database.SessionTimeout,
		TimestampStringLocation:        time.UTC,
		DiscardGTIDSet:                 true,
		EventCacheCount:                1,
		TableMapOptionalMetaDecodeFunc: func([]byte) error { return nil },
		Logger:                         slog.New(slog.DiscardHandler),
		// Once ctx has ended this fails, which keeps the library from sending
		// KILL for a connection id that may be somebody else's by then.
		Dialer: func(context.Context, string, string) (net.Conn, error) {
			conn, err := (&net.Dialer{Timeout: config.Timeout}).DialContext(ctx, config.Net, config.Addr)
			if err == nil {
				context.AfterFunc(ctx, func() { _ = conn.Close() })
			}
			return conn, err
		},
	}, nil
}

func explainStreamError(err error) error {
	if reported, ok := errors.AsType[*gomysql.MyError](err); ok && reported.Code == gomysql.ER_MASTER_FATAL_ERROR_READING_BINLOG {
		return broken("the server cannot send its log from the checkpoint on (%s); it must keep the binary log for longer than refit is stopped", reported.Message)
	}
	if undecoded, ok := errors.AsType[*replication.EventError](err); ok { // its own text holds the rows
		return broken("the %s that ends at offset %d of the log cannot be decoded", undecoded.Header.EventType, undecoded.Header.LogPos)
	}
	return err
}
