package capture

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/jackc/pglogrepl"

	"github.com/refit-db/refit/internal/database"
)

// slot is PostgreSQL's log: a publication and a logical slot of the same name.
// Its positions are LSNs.
type slot struct {
	address *url.URL
	server  *database.Server
	tables  Tables
}

// name needs no quoting: a workspace's ID is hexadecimal.
func (s *slot) name() string { return "refit_" + s.tables.Workspace.ID }

func (s *slot) Attach(ctx context.Context, waiting func(string)) (Position, error) {
	pool, sql := s.server.Pool, s.server.SQL
	version, err := pool.Int(ctx, "SELECT current_setting('server_version_num')")
	if err != nil {
		return "", err
	}
	publish := fmt.Sprintf("CREATE PUBLICATION %s FOR TABLE %s, %s", s.name(), sql.Table(s.tables.Marker),
		database.List(s.tables.Sources, func(t database.Source) string { return "ONLY " + sql.Table(t.Name) }))
	if version >= 180000 { // without it, updates fail where the replica identity has such a column
		publish += " WITH (publish_generated_columns = stored)"
	}

	watching, stop := context.WithCancel(ctx)
	watched := make(chan struct{})
	defer func() { stop(); <-watched }()
	go func() { defer close(watched); s.watchTransactions(watching, waiting) }()

	// A slot that is older than its publication cannot be read.
	if err := pool.Exec(ctx, publish); err != nil {
		return "", fmt.Errorf("create the publication: %w", err)
	}
	start, err := pool.Row(ctx, fmt.Sprintf("SELECT lsn::text FROM pg_create_logical_replication_slot('%s', 'pgoutput')", s.name()))
	if err != nil {
		return "", fmt.Errorf("create the replication slot: %w", err)
	}
	return Position(start.Text(0)), s.outwait(ctx)
}

// outwait returns once the transactions now running have ended. One that waits
// for a standby is in the log already, and not yet visible.
func (s *slot) outwait(ctx context.Context) error {
	newest, err := s.server.Pool.Int(ctx, "SELECT pg_current_xact_id()::text")
	for err == nil {
		var oldest int64
		if oldest, err = s.server.Pool.Int(ctx, "SELECT pg_snapshot_xmin(pg_current_snapshot())::text"); err != nil || oldest > newest {
			break
		}
		err = database.Sleep(ctx, 10*time.Millisecond)
	}
	return err
}

// watchTransactions names the oldest writer for as long as Attach takes.
func (s *slot) watchTransactions(ctx context.Context, waiting func(string)) {
	for database.Sleep(ctx, time.Second) == nil {
		oldest, _ := s.server.Pool.Texts(ctx, `
			SELECT who FROM (
			  SELECT format('pid %s (%s)', pid, concat_ws(', ', usename, datname, state)), backend_xid FROM pg_stat_activity
			  UNION ALL SELECT format('the prepared transaction %L', gid), transaction FROM pg_prepared_xacts
			) AS writers (who, xid) WHERE xid IS NOT NULL ORDER BY age(xid) DESC LIMIT 1`)
		if len(oldest) > 0 {
			waiting("the log can start only when the open transaction of " + oldest[0] + " has ended")
		}
	}
}

// evict ends a reader that has died, or is no longer the owner.
func (s *slot) evict(ctx context.Context) error {
	return s.server.Pool.Exec(ctx, fmt.Sprintf(
		"SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots WHERE slot_name = '%s' AND active", s.name()))
}

// reaches fails if the slot no longer has the log from a position on. The
// server would start at a later one without a word.
func (s *slot) reaches(ctx context.Context, from pglogrepl.LSN) error {
	rows, err := s.server.Pool.Rows(ctx, fmt.Sprintf(`
		SELECT (confirmed_flush_lsn <= '%s' AND wal_status IS DISTINCT FROM 'lost')::int
		FROM pg_replication_slots WHERE slot_name = '%s'`, from, s.name()))
	switch {
	case err != nil:
		return err
	case len(rows) == 0:
		return broken("the replication slot %s is gone, and with it the changes since the checkpoint", s.name())
	case rows[0].Int(0) == 0:
		return broken("the replication slot %s no longer has the changes since the checkpoint; see max_slot_wal_keep_size", s.name())
	}
	return nil
}

func (s *slot) Detach(ctx context.Context) error {
	const attempts = 20
	drop := fmt.Sprintf("SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = '%s'", s.name())
	for attempt := 1; ; attempt++ {
		err := errors.Join(s.evict(ctx), s.server.Pool.Exec(ctx, drop))
		if err == nil {
			return s.server.Pool.Exec(ctx, "DROP PUBLICATION IF EXISTS "+s.name())
		}
		if attempt == attempts || database.Sleep(ctx, 100*time.Millisecond) != nil {
			return fmt.Errorf("drop the replication slot %s: %s", s.name(), strings.ReplaceAll(err.Error(), "\n", "; "))
		}
	}
}
