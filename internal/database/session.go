package database

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strconv"
	"time"
)

// ErrNotOwner means that another runner has taken the migration over.
var ErrNotOwner = errors.New("another runner has taken this migration over")

// Value is a column's value as text.
type Value = sql.NullString

// Row is a row of values.
type Row []Value

// Text returns value i; NULL is empty.
func (r Row) Text(i int) string { return r[i].String }

// Int returns value i, which must be an integer or NULL.
func (r Row) Int(i int) int64 {
	n, _ := strconv.ParseInt(r[i].String, 10, 64)
	return n
}

// Texts returns all values.
func (r Row) Texts() []string { return Map(r, func(v Value) string { return v.String }) }

type querier interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Session runs statements: on one connection if it came from a Conn, on any if
// from a Pool. Errors of the server come back as *Error.
type Session struct {
	querier  querier
	classify func(error) error
}

// Exec runs statements in order, up to the first that fails.
func (s Session) Exec(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if _, err := s.Change(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}

// Change runs a statement and returns the number of rows it matched.
func (s Session) Change(ctx context.Context, statement string, args ...any) (int64, error) {
	result, err := s.querier.ExecContext(ctx, statement, args...)
	if err != nil {
		return 0, s.classify(err)
	}
	return result.RowsAffected()
}

// Rows runs a query, whose result the caller must have bounded.
func (s Session) Rows(ctx context.Context, query string, args ...any) ([]Row, error) {
	rows, err := s.querier.QueryContext(ctx, query, args...)
	if err != nil {
		return nil, s.classify(err)
	}
	defer rows.Close()
	names, err := rows.Columns()
	if err != nil {
		return nil, s.classify(err)
	}
	var result []Row
	targets := make([]any, len(names))
	for rows.Next() {
		row := make(Row, len(names))
		for i := range row {
			targets[i] = &row[i]
		}
		if err := rows.Scan(targets...); err != nil {
			return nil, s.classify(err)
		}
		result = append(result, row)
	}
	if err := rows.Err(); err != nil {
		return nil, s.classify(err)
	}
	return result, nil
}

// Row runs a query that must return a row.
func (s Session) Row(ctx context.Context, query string) (Row, error) {
	rows, err := s.Rows(ctx, query)
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, fmt.Errorf("%s: %w", query, sql.ErrNoRows)
	}
	return rows[0], nil
}

// Texts returns the first column of a query.
func (s Session) Texts(ctx context.Context, query string, args ...any) ([]string, error) {
	rows, err := s.Rows(ctx, query, args...)
	return Map(rows, func(r Row) string { return r.Text(0) }), err
}

// Int returns the one integer of a query.
func (s Session) Int(ctx context.Context, query string) (int64, error) {
	row, err := s.Row(ctx, query)
	if err != nil {
		return 0, err
	}
	return row.Int(0), nil
}

// Exists reports whether a query, which should have a LIMIT, returns a row.
func (s Session) Exists(ctx context.Context, query string) (bool, error) {
	rows, err := s.Rows(ctx, query)
	return len(rows) > 0, err
}

// Pool is a set of connections with the same settings.
type Pool struct {
	Session
	db    *sql.DB
	guard string
}

// NewPool opens connections as needed. classify turns the driver's errors into *Error.
func NewPool(connector driver.Connector, classify func(error) error) *Pool {
	db := sql.OpenDB(connector)
	db.SetMaxIdleConns(16)
	db.SetConnMaxIdleTime(20 * time.Second) // below the idle limit that the dialects set
	return &Pool{Session: Session{db, classify}, db: db}
}

// Close ends the pool's connections.
func (p *Pool) Close() error { return p.db.Close() }

// Guarded returns a view of the pool whose transactions start with a query,
// and fail with ErrNotOwner unless it returns a row.
func (p *Pool) Guarded(query string) *Pool {
	guarded := *p
	guarded.guard = query
	return &guarded
}

// Conn takes a connection out of the pool. End it with Release or Close.
func (p *Pool) Conn(ctx context.Context) (*Conn, error) {
	conn, err := p.db.Conn(ctx)
	if err != nil {
		return nil, p.classify(err)
	}
	return &Conn{Session: Session{conn, p.classify}, conn: conn, guard: p.guard}, nil
}

// Tx runs work in a transaction, after running setup outside it.
func (p *Pool) Tx(ctx context.Context, setup []string, work func(Session) error) error {
	conn, err := p.Conn(ctx)
	if err != nil {
		return err
	}
	if err = conn.Exec(ctx, setup...); err == nil {
		err = conn.Begin(ctx)
	}
	if err == nil {
		err = work(conn.Session)
	}
	if err == nil {
		err = conn.Exec(ctx, "COMMIT")
	}
	if err != nil && conn.Exec(ctx, "ROLLBACK") != nil {
		conn.Close()
		return err
	}
	conn.Release()
	return err
}

// Conn is one connection.
type Conn struct {
	Session
	conn  *sql.Conn
	guard string
}

// Begin starts a transaction and checks the pool's guard in it.
func (c *Conn) Begin(ctx context.Context) error {
	if err := c.Exec(ctx, "BEGIN"); err != nil || c.guard == "" {
		return err
	}
	owner, err := c.Exists(ctx, c.guard)
	if err == nil && !owner {
		return ErrNotOwner
	}
	return err
}

// Release gives a connection in its original state back to the pool.
func (c *Conn) Release() { _ = c.conn.Close() }

// Close ends the connection, and with it its transaction, locks and settings.
func (c *Conn) Close() { _ = c.conn.Raw(func(any) error { return driver.ErrBadConn }) }

// Sleep waits for d, or until ctx ends.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// Afterwards returns a context for tidying up, which outlives ctx for a while.
func Afterwards(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
}
