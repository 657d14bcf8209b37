package mapconvert

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

// chunk is a range of a pass's input that has yet to be copied. The journal lists
// them all, and each shrinks or goes in the transaction that copies its rows.
type chunk struct {
	id   int64
	keys database.Range
}

// chunkJournal is the tables that hold the copy's progress.
type chunkJournal struct {
	sql       database.Dialect
	workspace database.Workspace
}

func (j chunkJournal) chunks() string { return j.sql.Table(j.workspace.Name("chunks")) }
func (j chunkJournal) copied() string { return j.sql.Table(j.workspace.Name("copied")) }

func (c *Converter) journal() chunkJournal {
	return chunkJournal{c.server.SQL, c.engine.Swap.Workspace}
}

// Begin makes the tables that journal the copy.
func (c *Converter) Begin(ctx context.Context) error {
	sql, j := c.server.SQL, c.journal()
	id, number := sql.Own("id", database.OwnInteger), sql.Own("n", database.OwnInteger)
	return c.server.Pool.Exec(ctx,
		sql.Create(database.Layout{Name: j.workspace.Name("chunks"), Key: []string{"id"},
			Columns: []database.Column{id, sql.Own("operator", database.OwnInteger), sql.Own("bounds", database.OwnText)}}),
		sql.Create(database.Layout{Name: j.workspace.Name("copied"), Key: []string{"id"}, Columns: []database.Column{id, number}}))
}

// begin makes the whole of a pass's input one chunk, unless the pass has begun.
// Rows above the last key of now come through the log, so an appender cannot outrun the copy.
func (j chunkJournal) begin(ctx context.Context, s database.Session, p *pass) error {
	if begun, err := s.Exists(ctx, fmt.Sprintf("SELECT 1 FROM %s WHERE id = %d", j.copied(), p.n)); begun || err != nil {
		return err
	}
	if err := s.Exec(ctx, fmt.Sprintf("INSERT INTO %s VALUES (%d, 0)", j.copied(), p.n)); err != nil {
		return err
	}
	last, err := p.rows.Last(ctx, s)
	if err == nil && last != nil {
		err = j.add(ctx, s, p, chunk{id: -1 - int64(p.n), keys: database.Range{Through: last}})
	}
	if err == nil && p.restores() { // the output may have keys above the input's
		err = j.add(ctx, s, p, chunk{id: math.MinInt32 + int64(p.n), keys: database.Range{After: last}})
	}
	return err
}

// forget has a finished pass begin again.
func (j chunkJournal) forget(ctx context.Context, s database.Session, p *pass) error {
	return s.Exec(ctx, fmt.Sprintf("DELETE FROM %s WHERE id = %d", j.copied(), p.n))
}

func (j chunkJournal) bounds(r database.Range) string {
	encoded, _ := json.Marshal(r) //nolint:errchkjson // lists of strings
	return j.sql.Text(string(encoded))
}

func (j chunkJournal) add(ctx context.Context, s database.Session, p *pass, c chunk) error {
	return s.Exec(ctx, fmt.Sprintf("INSERT INTO %s VALUES (%d, %d, %s)", j.chunks(), c.id, p.n, j.bounds(c.keys)))
}

// shrink takes the keys up to and including one off a chunk.
func (j chunkJournal) shrink(ctx context.Context, s database.Session, c chunk, through database.Key) error {
	if slices.Equal(through, c.keys.Through) {
		return s.Exec(ctx, fmt.Sprintf("DELETE FROM %s WHERE id = %d", j.chunks(), c.id))
	}
	rest := database.Range{After: through, Through: c.keys.Through}
	return s.Exec(ctx, fmt.Sprintf("UPDATE %s SET bounds = %s WHERE id = %d", j.chunks(), j.bounds(rest), c.id))
}

func (j chunkJournal) count(ctx context.Context, s database.Session, p *pass, rows int64) error {
	return s.Exec(ctx, fmt.Sprintf("UPDATE %s SET n = n + %d WHERE id = %d", j.copied(), rows, p.n))
}

// load lists a pass's chunks with the greatest id first, which puts those that were
// in flight before the long remainders.
func (j chunkJournal) load(ctx context.Context, s database.Session, p *pass) ([]chunk, error) {
	if err := j.begin(ctx, s, p); err != nil {
		return nil, err
	}
	rows, err := s.Rows(ctx, fmt.Sprintf("SELECT id, bounds FROM %s WHERE operator = %d ORDER BY id DESC", j.chunks(), p.n))
	chunks := make([]chunk, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		chunks[i] = chunk{id: rows[i].Int(0)}
		err = json.Unmarshal([]byte(rows[i].Text(1)), &chunks[i].keys)
	}
	return chunks, err
}

// RowsCopied may be called from any process.
func (c *Converter) RowsCopied(ctx context.Context) (int64, error) {
	counts, err := c.server.Pool.Rows(ctx, "SELECT n FROM "+c.journal().copied())
	var sum int64
	for _, count := range counts {
		sum += count.Int(0)
	}
	return sum, err
}
