package mysql

import (
	"context"
	"fmt"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// link is a connection that can be ended from outside. The server does not
// notice a closed socket while a statement runs or waits for a lock.
type link struct {
	*database.Conn
	pool *database.Pool
	id   int64
	done chan struct{} // closed when the started statement has ended
	err  error
	// delicate means that its statement may be rewriting the files of triggers,
	// which MariaDB leaves broken if it is killed. Only the lock timeout ends it.
	delicate bool
}

// link opens a connection that neither waits for a lock nor idles for longer
// than patience, rounded up to seconds. That frees the application if refit freezes.
func (s server) link(ctx context.Context, patience time.Duration) (*link, error) {
	conn, err := s.pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	l := &link{Conn: conn, pool: s.pool}
	if l.id, err = conn.Int(ctx, "SELECT CONNECTION_ID()"); err == nil {
		err = conn.Exec(ctx, fmt.Sprintf("SET lock_wait_timeout = %[1]d, innodb_lock_wait_timeout = %[1]d, wait_timeout = %[1]d", seconds(patience)))
	}
	if err != nil {
		conn.Close()
		return nil, err
	}
	return l, nil
}

// start sends statements without waiting for them.
func (l *link) start(ctx context.Context, statements ...string) {
	l.done = make(chan struct{})
	go func() {
		defer close(l.done)
		l.err = l.Exec(context.WithoutCancel(ctx), statements...)
	}()
}

func (l *link) wait(ctx context.Context) error {
	select {
	case <-l.done:
		return l.err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// run is Exec for statements that close must be able to end.
func (l *link) run(ctx context.Context, statements ...string) error {
	l.start(ctx, statements...)
	return l.wait(ctx)
}

func (l *link) running() bool {
	select {
	case <-l.done:
		return false
	default:
		return l.done != nil
	}
}

// close ends the connection, and a statement that still runs on it.
func (l *link) close(ctx context.Context) {
	if l.running() {
		ctx, cancel := database.Afterwards(ctx)
		defer cancel()
		if !l.delicate {
			_ = l.pool.Exec(ctx, fmt.Sprintf("KILL %d", l.id)) // fails if it has just ended
		}
		if l.wait(ctx) != nil && l.running() {
			go l.Close() // the network is gone; Close would wait for the statement
			return
		}
	}
	l.Close()
}

// waiting reports whether the link's statement is waiting for a table.
func (l *link) waiting(ctx context.Context) (bool, error) {
	return l.pool.Exists(ctx, fmt.Sprintf("SELECT 1 FROM information_schema.processlist WHERE id = %d AND state = 'Waiting for table metadata lock'", l.id))
}

// queued returns once the link's statement waits for a table, or has ended.
func (l *link) queued(ctx context.Context) (waits bool, err error) {
	for l.running() {
		if waits, err := l.waiting(ctx); waits || err != nil {
			return waits, err
		}
	}
	return false, l.err
}

// takeTurn gives a session the lock of the connection that makes a swap, for as long as the session lives.
func takeTurn(ctx context.Context, s database.Session, w database.Workspace) error {
	granted, err := s.Int(ctx, fmt.Sprintf("SELECT GET_LOCK(%s, %d)", text("refit:swap:"+w.ID), seconds(database.SessionTimeout)))
	if err == nil && granted != 1 {
		return &database.Error{Fault: database.FaultBusy, Message: "an earlier attempt at the swap is still running on the server"}
	}
	return err
}

// outwait returns once no statement of an earlier attempt can still succeed.
func (s server) outwait(ctx context.Context, w database.Workspace) error {
	conn, err := s.pool.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return takeTurn(ctx, conn.Session, w)
}
