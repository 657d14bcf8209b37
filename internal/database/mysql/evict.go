package mysql

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// CanEvict needs a list of who holds which table, which neither server keeps by default.
func (l locks) CanEvict(ctx context.Context) (setup []string, err error) {
	global, err := catalog(l).rights(ctx, "")
	if err != nil {
		return nil, err
	}
	right, home, ready := "CONNECTION ADMIN", "mysql", "SELECT 1 FROM information_schema.plugins WHERE plugin_name = 'METADATA_LOCK_INFO' AND plugin_status = 'ACTIVE'"
	setup = []string{"INSTALL SONAME 'metadata_lock_info'"}
	if !l.mariaDB {
		const instrument = "name = 'wait/lock/metadata/sql/mdl'"
		right, home, ready = "SUPER", "performance_schema", "SELECT 1 FROM performance_schema.setup_instruments WHERE enabled = 'YES' AND "+instrument
		setup = []string{"UPDATE performance_schema.setup_instruments SET enabled = 'YES' WHERE " + instrument}
	}
	if !global.has("SUPER") && !global.has("CONNECTION ADMIN") && !global.has("CONNECTION_ADMIN") {
		return nil, fmt.Errorf("strategy: abort ends other users' sessions; run GRANT %s ON *.* TO %s", right, global.user)
	}
	if listed, err := l.pool.Exists(ctx, ready); listed || err != nil {
		return nil, err
	}
	held, err := catalog(l).rights(ctx, home)
	if err == nil && (!held.has("INSERT") || !held.has("UPDATE")) {
		err = fmt.Errorf("strategy: abort must see who holds a table; have an administrator run %s", setup[0])
	}
	return setup, err
}

// evict ends the sessions on the first of some tables that a waiter lacks. It takes them in name order.
func (s server) evict(ctx context.Context, waiter *link, tables []database.Name, budget time.Duration, evicted func(string)) (stop func()) {
	holders := "SELECT thread_id AS id, table_schema, table_name FROM information_schema.metadata_lock_info WHERE lock_type = 'Table metadata lock'"
	if !s.mariaDB {
		holders = `SELECT processlist_id AS id, object_schema AS table_schema, object_name AS table_name
			FROM performance_schema.metadata_locks JOIN performance_schema.threads ON thread_id = owner_thread_id WHERE object_type = 'TABLE' AND lock_status = 'GRANTED'`
	}
	tables = slices.SortedFunc(slices.Values(tables), func(a, b database.Name) int {
		return cmp.Or(cmp.Compare(a.Schema, b.Schema), cmp.Compare(a.Table, b.Table))
	})
	return database.Eviction{
		Evicted: evicted,
		Blockers: func(ctx context.Context) ([]database.Row, error) {
			rows, err := s.pool.Rows(ctx, `
				SELECT DISTINCT p.id, CONCAT('connection ', p.id, ' (', p.user, '@', p.host, ')'), table_schema, table_name
				FROM (`+holders+`) AS holders JOIN information_schema.processlist p ON p.id = holders.id WHERE p.user <> 'system user'`)
			for _, name := range tables {
				on := slices.DeleteFunc(slices.Clone(rows), func(row database.Row) bool { return name != database.Name{Schema: row.Text(2), Table: row.Text(3)} })
				if !slices.ContainsFunc(on, func(row database.Row) bool { return row.Int(0) == waiter.id }) {
					return on, err
				}
			}
			return nil, err
		},
		End: func(ctx context.Context, session int64) error {
			return s.pool.Exec(ctx, fmt.Sprintf("KILL %d", session))
		},
	}.Start(ctx, budget)
}
