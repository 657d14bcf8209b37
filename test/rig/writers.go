package rig

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5/pgconn"
)

// Load is what an application writes.
type Load struct {
	// Writes are transactions, with "; " between their statements, in the
	// notation of Database.Twins. {a} and {b} are random keys, {v} is a random
	// value, and {next} is a key above all others.
	Writes []string `yaml:"writes"`
	// Keys is the greatest random key. No two writers share a key, so each
	// table and its twin see their writes in the same order.
	Keys    int `yaml:"keys"`
	Writers int `yaml:"writers"`
	// Until names a table; the writers end when its columns change. Without it
	// they write on across the swap.
	Until string `yaml:"until"`
	// Session is run once by each writer.
	Session []string `yaml:"session"`
	// Rest is the least time between one writer's transactions. It also rests
	// for twice as long as the last one took, so that a busy machine gets fewer.
	Rest time.Duration `yaml:"rest"`
}

// Tally is what the writers have seen.
type Tally struct {
	Commits, Deadlocks int64
	Longest            time.Duration // of a transaction
	Err                error         // other than a deadlock or a duplicate key
}

// Writers is a running load.
type Writers struct {
	db      *Database
	load    Load
	shape   string
	stop    chan struct{}
	running sync.WaitGroup

	mu    sync.Mutex
	tally Tally
}

var errReshaped = errors.New("the table has changed")

// Write starts a load.
func (d *Database) Write(ctx context.Context, load Load) (*Writers, error) {
	if load.Writers == 0 {
		load.Writers = 3
	}
	w := &Writers{db: d, load: load, stop: make(chan struct{})}
	if load.Until != "" {
		tx, err := d.BeginTx(ctx, nil)
		if err != nil {
			return nil, err
		}
		if w.shape, err = w.shapeIn(ctx, tx); errors.Join(err, tx.Rollback()) != nil {
			return nil, fmt.Errorf("read the columns of %s: %w", load.Until, err)
		}
	}
	for n := range load.Writers {
		w.running.Go(func() {
			if err := w.write(ctx, n); !errors.Is(err, errReshaped) {
				w.record(func(t *Tally) { t.Err = errors.Join(t.Err, err) })
			}
		})
	}
	return w, nil
}

// Endless reports whether they write on across a swap.
func (w *Writers) Endless() bool { return w.load.Until == "" }

// Tally returns the figures so far.
func (w *Writers) Tally() Tally {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.tally
}

// Stop lets each writer end its transaction. Call it once.
func (w *Writers) Stop() Tally {
	close(w.stop)
	w.running.Wait()
	return w.Tally()
}

func (w *Writers) record(change func(*Tally)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change(&w.tally)
}

func (w *Writers) write(ctx context.Context, n int) error {
	conn, err := w.db.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	if err := w.each(ctx, conn.ExecContext, w.load.Session); err != nil {
		return err
	}
	random := rand.New(rand.NewPCG(uint64(n), 0))
	key := func() string {
		return strconv.Itoa(1 + n + w.load.Writers*random.IntN(max(w.load.Keys/w.load.Writers, 1)))
	}
	for round, took := 1, time.Duration(0); ; round++ {
		select {
		case <-w.stop:
			return nil
		case <-time.After(w.load.Rest + min(2*took, 50*time.Millisecond)):
		}
		write := strings.NewReplacer("{a}", key(), "{b}", key(), "{v}", strconv.Itoa(random.IntN(10_000)),
			"{next}", strconv.Itoa(w.load.Keys+round*w.load.Writers+n)).Replace(w.load.Writes[random.IntN(len(w.load.Writes))])
		start := time.Now()
		err := w.transact(ctx, conn, strings.Split(write, "; "))
		took = time.Since(start)
		w.record(func(t *Tally) { t.Longest = max(t.Longest, took) })
		switch {
		case err == nil:
			w.record(func(t *Tally) { t.Commits++ })
		case is(err, "40P01", 1213):
			w.record(func(t *Tally) { t.Deadlocks++ })
		case !is(err, "23505", 1062, 1761):
			return err
		}
	}
}

func (w *Writers) transact(ctx context.Context, conn *sql.Conn, statements []string) error {
	tx, err := conn.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if w.load.Until != "" {
		shape, err := w.shapeIn(ctx, tx)
		if is(err, "42P01", 1146) || (err == nil && shape != w.shape) {
			return errReshaped
		}
		if err != nil {
			return err
		}
	}
	if err := w.each(ctx, tx.ExecContext, statements); err != nil {
		return err
	}
	return tx.Commit()
}

func (w *Writers) each(ctx context.Context, exec func(context.Context, string, ...any) (sql.Result, error), statements []string) error {
	for _, statement := range statements {
		for _, spelt := range w.db.Twins(statement) {
			if _, err := exec(ctx, spelt); err != nil {
				return fmt.Errorf("%s: %w", spelt, err)
			}
		}
	}
	return nil
}

// shapeIn locks the table as a write would, so its answer holds for the transaction.
func (w *Writers) shapeIn(ctx context.Context, tx *sql.Tx) (string, error) {
	rows, err := tx.QueryContext(ctx, w.db.Spell("SELECT * FROM "+w.load.Until+" LIMIT 0 FOR UPDATE"))
	if err != nil {
		return "", err
	}
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	var shape []string
	for _, c := range columns {
		shape = append(shape, c.Name(), c.DatabaseTypeName())
	}
	return strings.Join(shape, " "), errors.Join(err, rows.Err())
}

// Violates reports whether a constraint refused a write.
func Violates(err error) bool {
	if reported, ok := errors.AsType[*pgconn.PgError](err); ok {
		return strings.HasPrefix(reported.Code, "23")
	}
	reported, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && string(reported.SQLState[:2]) == "23"
}

func is(err error, code string, numbers ...uint16) bool {
	if reported, ok := errors.AsType[*pgconn.PgError](err); ok {
		return reported.Code == code
	}
	reported, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && slices.Contains(numbers, reported.Number)
}
