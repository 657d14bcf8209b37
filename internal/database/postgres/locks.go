package postgres

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/refit-db/refit/internal/database"
)

type locks struct{ pool *database.Pool }

// advisoryKey is the two halves of a named lock's number.
func advisoryKey(name string) (high, low uint32) {
	sum := sha256.Sum256([]byte("refit:" + name))
	return binary.BigEndian.Uint32(sum[:]) >> 1, binary.BigEndian.Uint32(sum[4:]) >> 1
}

func (locks) Claim(ctx context.Context, conn *database.Conn, name string) (bool, error) {
	high, low := advisoryKey(name)
	if err := conn.Exec(ctx, "SET idle_session_timeout = "+milliseconds(database.SessionTimeout)); err != nil {
		return false, err
	}
	return conn.Exists(ctx, fmt.Sprintf("SELECT 1 WHERE pg_try_advisory_lock(%d, %d)", high, low))
}

func (l locks) Claimed(ctx context.Context, name string) (bool, error) {
	high, low := advisoryKey(name)
	return l.pool.Exists(ctx, fmt.Sprintf(`
		SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND granted AND classid = %d AND objid = %d
		AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`, high, low))
}

func (l locks) Hold(ctx context.Context, h database.Hold, work func(context.Context, database.Session) error) error {
	f := fence{pool: l.pool, tables: []database.Name{h.Table}, exclusive: h.Exclusive, budget: h.Budget, catchUp: h.CatchUp, evicted: h.Evicted}
	_, err := f.run(ctx, work)
	return err
}

// fence is a transaction that stops the application for less than a budget.
type fence struct {
	pool      *database.Pool
	tables    []database.Name
	exclusive bool            // stop readers too
	others    []string        // statements that lock a sequence or a view each
	shadows   []database.Name // only kept free of autovacuum
	budget    time.Duration
	catchUp   func(context.Context) error
	patience  time.Duration // for catchUp, beyond the usual
	evicted   func(string)
	// warm runs before the locks are taken, so that work finds the catalog cached.
	warm func(context.Context, database.Session) error
}

// run takes the locks, does the work and commits. It returns how long the
// application may have waited.
func (f fence) run(ctx context.Context, work func(context.Context, database.Session) error) (time.Duration, error) {
	if f.evicted == nil {
		if err := f.yieldTo(ctx, f.budget); err != nil {
			return 0, err
		}
	}
	conn, err := f.pool.Conn(ctx)
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	stop, err := f.evict(ctx, conn)
	if err != nil {
		return 0, err
	}
	defer stop()
	if err := f.approach(ctx, conn); err != nil {
		return 0, err
	}
	deadlines := database.Divide(f.budget)
	if err := f.lock(ctx, conn, deadlines); err != nil {
		return 0, err
	}
	if err := deadlines.Within(ctx, func(ctx context.Context) error { return work(ctx, conn.Session) }); err != nil {
		return 0, err
	}
	err = conn.Exec(context.WithoutCancel(ctx), "COMMIT")
	return time.Since(deadlines.Start), err
}

// approach does what needs no pause. Autovacuum gives way only to a lock that
// has waited for deadlock_timeout, so a weak lock, which stops no reader or
// writer, does that waiting and then keeps it away.
func (f fence) approach(ctx context.Context, conn *database.Conn) error {
	if err := conn.Begin(ctx); err != nil {
		return err
	}
	err := conn.Exec(ctx,
		"SET LOCAL idle_in_transaction_session_timeout = "+milliseconds(database.SessionTimeout+f.patience),
		"SELECT set_config('lock_timeout', (setting::int + 1000)::text, true) FROM pg_settings WHERE name = 'deadlock_timeout'",
		"LOCK "+database.List(slices.Concat(f.tables, f.shadows), table)+" IN SHARE UPDATE EXCLUSIVE MODE")
	if database.FaultOf(err) == database.FaultBusy {
		return f.blocked(ctx, 0)
	}
	if err == nil && f.warm != nil {
		err = f.warm(ctx, conn.Session)
	}
	if err == nil && f.catchUp != nil {
		err = f.catchUp(ctx)
	}
	if err != nil {
		return err
	}
	// If refit freezes from here on, the server frees the application.
	return conn.Exec(ctx, fmt.Sprintf("SET LOCAL idle_in_transaction_session_timeout = %[1]s; SET LOCAL statement_timeout = %[1]s; SAVEPOINT unlocked", milliseconds(f.budget)))
}

// lock takes all locks or none. Whoever holds a later one may be waiting for an
// earlier one, so it waits only briefly for those; then it lets all go and
// starts again with the one that it missed. That finds the application's order.
func (f fence) lock(ctx context.Context, conn *database.Conn, deadlines database.Deadlines) error {
	const brief = 5 * time.Millisecond
	mode := " IN EXCLUSIVE MODE"
	if f.exclusive {
		mode = " IN ACCESS EXCLUSIVE MODE"
	}
	order := append(database.Map(f.tables, func(t database.Name) string { return "LOCK " + table(t) + mode }), f.others...)
	for i := 0; i < len(order); {
		wait := time.Until(deadlines.Lock)
		if i > 0 {
			wait = min(wait, brief)
		}
		err := conn.Exec(ctx, "SET LOCAL lock_timeout = "+milliseconds(wait)+"; "+order[i])
		switch {
		case err == nil:
			i++
			continue
		case database.FaultOf(err) != database.FaultBusy:
			return err
		case !time.Now().Before(deadlines.Lock):
			conn.Close()
			return f.blocked(ctx, f.budget/2)
		}
		if err := conn.Exec(ctx, "ROLLBACK TO unlocked"); err != nil {
			return err
		}
		order, i = slices.Concat(order[i:i+1], order[:i], order[i+1:]), 0
	}
	return conn.Exec(ctx, "SET LOCAL lock_timeout = "+milliseconds(time.Until(deadlines.Work)))
}

func (f fence) reason() string {
	return "cannot lock " + database.List(f.tables, database.Name.String) + " within the budget"
}

// yieldTo spares the application an attempt that an old transaction would defeat.
func (f fence) yieldTo(ctx context.Context, age time.Duration) error {
	blockers, err := f.blockers(ctx, "mode <> 'ShareUpdateExclusiveLock' AND xact_start < clock_timestamp() - "+interval(age))
	if err != nil || len(blockers) == 0 {
		return err
	}
	return &database.Yield{Reason: f.reason(), Blockers: blockers}
}

// blocked names the sessions that defeated an attempt. Without
// pg_read_all_stats the age of other users' transactions is unknown.
func (f fence) blocked(ctx context.Context, age time.Duration) error {
	blockers, err := f.blockers(ctx, "coalesce(xact_start < clock_timestamp() - "+interval(age)+", true)")
	if err != nil {
		return err
	}
	return &database.Yield{Reason: f.reason(), Blockers: blockers}
}

func interval(d time.Duration) string { return "interval '" + milliseconds(d) + " ms'" }

// blockers leaves out the sessions' queries, which may hold secrets.
func (f fence) blockers(ctx context.Context, condition string) ([]string, error) {
	if !f.exclusive {
		condition += " AND mode <> 'AccessShareLock'"
	}
	return f.pool.Texts(ctx, fmt.Sprintf(`
		SELECT DISTINCT CASE WHEN l.pid IS NULL THEN 'a prepared transaction holds ' || relation::regclass
		  ELSE format('pid %%s (%%s) holds %%s', l.pid, concat_ws(', ', usename, nullif(application_name, ''), state,
		    'open for ' || ceil(extract(epoch FROM clock_timestamp() - xact_start)) || ' s'), relation::regclass) END
		FROM pg_locks l LEFT JOIN pg_stat_activity a USING (pid)
		WHERE granted AND mode <> 'SIReadLock' AND relation = ANY (ARRAY[%s]::regclass[]) AND %s
		AND database = (SELECT oid FROM pg_database WHERE datname = current_database()) LIMIT 5`,
		database.List(f.tables, func(t database.Name) string { return text(table(t)) }), condition))
}
