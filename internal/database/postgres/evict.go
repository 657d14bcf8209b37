package postgres

import (
	"context"
	"fmt"

	"github.com/refit-db/refit/internal/database"
)

func (l locks) CanEvict(ctx context.Context) ([]string, error) {
	lacking, err := l.pool.Texts(ctx, "SELECT quote_ident(current_user) WHERE NOT pg_has_role('pg_signal_backend', 'USAGE')")
	if len(lacking) > 0 {
		err = fmt.Errorf("strategy: abort ends other users' sessions; run GRANT pg_signal_backend TO %s", lacking[0])
	}
	return nil, err
}

// evict ends the clients that a connection waits for. Autovacuum gives way by itself.
func (f fence) evict(ctx context.Context, waiter *database.Conn) (stop func(), err error) {
	var pid int64
	if f.evicted != nil {
		pid, err = waiter.Int(ctx, "SELECT pg_backend_pid()")
	}
	if err != nil {
		return nil, err
	}
	return database.Eviction{
		Evicted: f.evicted,
		Blockers: func(ctx context.Context) ([]database.Row, error) {
			return f.pool.Rows(ctx, fmt.Sprintf(`
				SELECT pid, format('pid %%s (%%s)', pid, concat_ws(', ', usename, nullif(application_name, ''), state)) FROM pg_stat_activity
				WHERE pid = ANY (pg_blocking_pids(%d)) AND usename IS NOT NULL AND application_name <> 'refit'`, pid))
		},
		End: func(ctx context.Context, session int64) error {
			_, err := f.pool.Row(ctx, fmt.Sprintf("SELECT 1 WHERE CASE WHEN %[1]d = ANY (pg_blocking_pids(%[2]d)) THEN pg_terminate_backend(%[1]d) END", session, pid))
			return err
		},
	}.Start(ctx, f.budget), nil
}
