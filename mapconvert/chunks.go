package mapconvert

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
)

// chunk is a range of a source that has yet to be copied. The journal lists
// them all, and each shrinks or goes in the transaction that copies its rows.
type chunk struct {
	id   int64
	feed int
	keys database.Range
}

// chunkJournal is the tables that hold the copy's progress.
type chunkJournal struct {
	sql       database.Dialect
	workspace database.Workspace
}

func (j chunkJournal) chunks() string { return j.sql.Table(j.workspace.Name("chunks")) }
func (j chunkJournal) copied() string { return j.sql.Table(j.workspace.Name("copied")) }

func (c *Converter) journal() chunkJournal { return chunkJournal{c.server.SQL, c.swap.Workspace} }

// Begin journals the work of the copy. Call it once the log is attached: rows
// above the last key of now come through the log, so an appender cannot outrun the copy.
func (c *Converter) Begin(ctx context.Context) error {
	sql, j := c.server.SQL, c.journal()
	id, number := sql.Own("id", database.OwnInteger), sql.Own("n", database.OwnInteger)
	err := c.server.Pool.Exec(ctx,
		sql.Create(database.Layout{Name: j.workspace.Name("chunks"), Key: []string{"id"},
			Columns: []database.Column{id, sql.Own("feed", database.OwnInteger), sql.Own("bounds", database.OwnText)}}),
		sql.Create(database.Layout{Name: j.workspace.Name("copied"), Key: []string{"id"}, Columns: []database.Column{id, number}}))
	if err != nil {
		return err
	}
	return c.server.Pool.Tx(ctx, nil, func(s database.Session) error {
		for _, f := range c.feeds {
			if err := j.begin(ctx, s, f); err != nil {
				return err
			}
		}
		return nil
	})
}

// begin makes the whole of a source one chunk. The feed must have no other.
func (j chunkJournal) begin(ctx context.Context, s database.Session, f *feed) error {
	err := s.Exec(ctx, fmt.Sprintf("DELETE FROM %s WHERE id = %d", j.copied(), f.n), fmt.Sprintf("INSERT INTO %s VALUES (%d, 0)", j.copied(), f.n))
	if err != nil {
		return err
	}
	last, err := f.rows.Last(ctx, s)
	if err != nil || last == nil {
		return err
	}
	return j.add(ctx, s, chunk{id: -1 - int64(f.n), feed: f.n, keys: database.Range{Through: last}})
}

func (j chunkJournal) bounds(r database.Range) string {
	encoded, _ := json.Marshal(r) //nolint:errchkjson // lists of strings
	return j.sql.Text(string(encoded))
}

func (j chunkJournal) add(ctx context.Context, s database.Session, c chunk) error {
	return s.Exec(ctx, fmt.Sprintf("INSERT INTO %s VALUES (%d, %d, %s)", j.chunks(), c.id, c.feed, j.bounds(c.keys)))
}

// shrink takes the keys up to and including one off a chunk.
func (j chunkJournal) shrink(ctx context.Context, s database.Session, c chunk, through database.Key) error {
	if slices.Equal(through, c.keys.Through) {
		return s.Exec(ctx, fmt.Sprintf("DELETE FROM %s WHERE id = %d", j.chunks(), c.id))
	}
	rest := database.Range{After: through, Through: c.keys.Through}
	return s.Exec(ctx, fmt.Sprintf("UPDATE %s SET bounds = %s WHERE id = %d", j.chunks(), j.bounds(rest), c.id))
}

func (j chunkJournal) count(ctx context.Context, s database.Session, feed int, rows int64) error {
	return s.Exec(ctx, fmt.Sprintf("UPDATE %s SET n = n + %d WHERE id = %d", j.copied(), rows, feed))
}

// load lists the chunks with the greatest id first, which puts those that were
// in flight before the long remainders.
func (j chunkJournal) load(ctx context.Context, s database.Session) ([]chunk, error) {
	rows, err := s.Rows(ctx, "SELECT id, feed, bounds FROM "+j.chunks()+" ORDER BY id DESC")
	chunks := make([]chunk, len(rows))
	for i := 0; i < len(rows) && err == nil; i++ {
		chunks[i] = chunk{id: rows[i].Int(0), feed: int(rows[i].Int(1))}
		err = json.Unmarshal([]byte(rows[i].Text(2)), &chunks[i].keys)
	}
	return chunks, err
}

// RowsCopied may be called from any process.
func RowsCopied(ctx context.Context, server *database.Server, w database.Workspace) (int64, error) {
	counts, err := server.Pool.Rows(ctx, "SELECT n FROM "+chunkJournal{server.SQL, w}.copied())
	var sum int64
	for _, count := range counts {
		sum += count.Int(0)
	}
	return sum, err
}
