package flowcontrol

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

var errOwned = errors.New("the lock is held")

// owner holds a migration's lock. It writes the journal on the connection that
// has the lock, so it cannot write once it has lost it.
type owner struct {
	*Migration
	stop    func()
	onPhase func(Phase)

	mu     sync.Mutex
	conn   *database.Conn
	record record
}

func lockName(migration string) string { return "migration " + migration }

func (m *Migration) lockName() string { return lockName(m.file.Name) }

// claim returns a connection that holds a named lock, or errOwned. It is patient,
// because the server may not have noticed yet that the last holder died.
func (m *Migration) claim(ctx context.Context, name string, patience time.Duration) (*database.Conn, error) {
	conn, err := m.server.Pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(patience); err == nil; {
		var granted bool
		switch granted, err = m.server.Locks.Claim(ctx, conn, name); {
		case err != nil:
		case granted:
			return conn, nil
		case !time.Now().Before(deadline):
			err = errOwned
		default:
			err = database.Sleep(ctx, 50*time.Millisecond)
		}
	}
	conn.Close()
	return nil, err
}

// own takes the migration's lock and reads its record. The context that it
// returns ends if the lock is lost.
func (m *Migration) own(ctx context.Context, patience time.Duration) (*owner, context.Context, error) {
	conn, err := m.claim(ctx, m.lockName(), patience)
	if err != nil {
		return nil, nil, err
	}
	o := &owner{Migration: m, conn: conn}
	if o.record, err = m.journal.load(ctx, m.file.Name); err != nil {
		conn.Close()
		return nil, nil, err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	var watching sync.WaitGroup
	watching.Go(func() { cancel(o.watch(ctx)) })
	o.stop = func() { cancel(nil); watching.Wait() }
	return o, ctx, nil
}

func (o *owner) release() {
	o.stop()
	o.conn.Close()
}

// watch keeps the lock's connection in use, and reads the requests.
func (o *owner) watch(ctx context.Context) error {
	for database.Sleep(ctx, 100*time.Millisecond) == nil {
		if err := o.refresh(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (o *owner) refresh(ctx context.Context) error {
	return o.use(ctx, func(ctx context.Context) error {
		if o.record.phase == New {
			return o.conn.Exec(ctx, "SELECT 1")
		}
		asked, err := o.journal.requests(ctx, o.conn.Session, o.record.name)
		if err == nil {
			o.record.requests = asked
		}
		return err
	})
}

// use runs work on the lock's connection. Cancelling a statement would close that.
func (o *owner) use(ctx context.Context, work func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), database.SessionTimeout)
	defer cancel()
	o.mu.Lock()
	defer o.mu.Unlock()
	if err := work(ctx); err != nil {
		return fmt.Errorf("the connection that holds the migration's lock failed: %w", err)
	}
	return nil
}

func (o *owner) current() record {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.record
}

// begin journals a new migration.
func (o *owner) begin(ctx context.Context, s state) error {
	return o.use(ctx, func(ctx context.Context) error {
		r := record{name: o.record.name, phase: Preparing, state: s}
		fault.Point("journal: before " + r.milestone())
		err := o.journal.insert(ctx, o.conn.Session, r)
		fault.Point("journal: after " + r.milestone())
		if err == nil {
			o.record = r
		}
		return err
	})
}

// write changes the record, in the journal first.
func (o *owner) write(ctx context.Context, change func(*record)) error {
	return o.use(ctx, func(ctx context.Context) error {
		r := o.record
		change(&r)
		fault.Point("journal: before " + r.milestone())
		if err := o.journal.save(ctx, o.conn.Session, r); err != nil {
			return err
		}
		fault.Point("journal: after " + r.milestone())
		if r.phase != o.record.phase {
			o.log.Info().Str("phase", string(r.phase)).Msg("phase")
			if o.onPhase != nil {
				o.onPhase(r.phase)
			}
		}
		if r.waiting != o.record.waiting && r.waiting != "" {
			o.log.Warn().Str("waiting", r.waiting).Msg("waiting")
		}
		o.record = r
		return nil
	})
}

// enter journals a phase, and what it waits for.
func (o *owner) enter(ctx context.Context, phase Phase, waiting string) error {
	if r := o.current(); r.phase == phase && r.waiting == waiting {
		return nil
	}
	return o.write(ctx, func(r *record) { r.phase, r.waiting = phase, waiting })
}

// persist repeats work that has to let go of a lock, and journals why it waits.
func (o *owner) persist(ctx context.Context, budget time.Duration, work func() error) error {
	for failures := 0; ; failures++ {
		err := work()
		yield, again := errors.AsType[*database.Yield](err)
		if !again {
			return errors.Join(err, o.enter(ctx, o.current().phase, ""))
		}
		if err := o.enter(ctx, o.current().phase, yield.Error()); err != nil {
			return err
		}
		if err := database.Sleep(ctx, backOff(budget, failures)); err != nil {
			return err
		}
	}
}
