package mysql

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/refit-db/refit/internal/database"
)

type locks struct{ server }

// lockName fits the server's limit, and differs between its databases.
func (l locks) lockName(name string) string {
	sum := sha256.Sum256([]byte(l.schema + "\x00" + name))
	return text(fmt.Sprintf("refit:%x", sum[:16]))
}

func (l locks) Claim(ctx context.Context, conn *database.Conn, name string) (bool, error) {
	granted, err := conn.Int(ctx, "SELECT GET_LOCK("+l.lockName(name)+", 0)")
	return granted == 1, err
}

func (l locks) Claimed(ctx context.Context, name string) (bool, error) {
	holder, err := l.pool.Int(ctx, "SELECT IS_USED_LOCK("+l.lockName(name)+")")
	return holder != 0, err
}

// Hold always keeps readers out too: a READ lock does not wait for the
// transactions that have written the table.
func (l locks) Hold(ctx context.Context, h database.Hold, work func(context.Context, database.Session) error) error {
	if h.CatchUp != nil {
		if err := h.CatchUp(ctx); err != nil {
			return err
		}
	}
	holder, err := l.link(ctx, h.Budget)
	if err != nil {
		return err
	}
	defer holder.close(ctx)
	deadlines := database.Divide(h.Budget)
	locking, cancel := context.WithDeadline(ctx, deadlines.Lock)
	defer cancel()
	tables := append([]database.Name{h.Table}, h.Also...)
	stop := l.evict(ctx, holder, tables, h.Budget, h.Evicted)
	err = holder.run(locking, lockTables(tables...))
	if stop(); err != nil {
		holder.close(ctx)
		return l.blocked(ctx, deadlines, err, h.Table)
	}
	return deadlines.Within(ctx, func(ctx context.Context) error { return work(ctx, holder.Session) })
}

func lockTables(names ...database.Name) string {
	return "LOCK TABLES " + database.List(names, func(n database.Name) string { return table(n) + " WRITE" })
}

// blocked turns the failure to get a lock in time into a Yield. Without plugins
// the server does not say who holds a table, so it names the oldest transactions.
func (s server) blocked(ctx context.Context, deadlines database.Deadlines, cause error, tables ...database.Name) error {
	if ctx.Err() != nil || (time.Now().Before(deadlines.Lock) && database.FaultOf(cause) != database.FaultBusy) {
		return cause
	}
	blockers, err := s.pool.Texts(ctx, `
		SELECT CONCAT('connection ', p.id, ' (', p.user, '@', p.host, ', ', IF(p.command = 'Sleep', 'idle', 'active'),
		              ', open for ', GREATEST(p.time, TIMESTAMPDIFF(SECOND, t.trx_started, NOW())), ' s) may hold it')
		FROM information_schema.innodb_trx t JOIN information_schema.processlist p ON p.id = t.trx_mysql_thread_id
		WHERE t.trx_started < NOW() ORDER BY t.trx_started LIMIT 3`)
	if err != nil {
		return err
	}
	return &database.Yield{Reason: "cannot lock " + database.List(tables, database.Name.String) + " within the budget", Blockers: blockers}
}
