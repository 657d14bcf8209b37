package buffer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

// heldBytes bounds the images in memory. Those of a larger transaction go to
// the Temp Tables in parts, and commit at its end.
const heldBytes = 4 << 20

// Follow fills the buffer from the log until ctx ends or the log fails for
// good. After a passing fault it tells lost, and reads again from the checkpoint.
func (b *Buffer) Follow(ctx context.Context, log capture.Log, lost func(error)) error {
	const attempts = 10
	for failures := 1; ; failures++ {
		in := &intake{Buffer: b, held: database.Map(b.tables, func(t Table) *images { return newImages(t.source) })}
		err := in.read(ctx, log)
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		if _, broken := errors.AsType[*capture.Broken](err); broken || errors.Is(err, database.ErrNotOwner) {
			return err
		}
		if !in.committed.IsZero() {
			failures = 1
		}
		if failures == attempts {
			return &database.Down{Err: fmt.Errorf("read the log, %d times in a row: %w", attempts, err)}
		}
		lost(err)
		if err := database.Sleep(ctx, time.Duration(failures*failures)*50*time.Millisecond); err != nil {
			return err
		}
	}
}

// intake is the sink of one reading of the log. It commits at a marker, or
// when it holds too much; markers come often enough to serve as its clock.
type intake struct {
	*Buffer
	held      []*images // by source
	waves     []*wave   // which come before what is held
	bytes     int
	changes   int64            // since the last commit
	position  capture.Position // the last at which reading can resume
	conn      *database.Conn   // in a transaction and holding the turn, or nil
	committed time.Time
}

func (in *intake) read(ctx context.Context, log capture.Log) error {
	defer func() {
		if in.conn != nil {
			in.conn.Close()
			in.turn.Release(1)
		}
	}()
	// The lock waits out a commit whose reply was lost.
	var from database.Row
	err := in.server.Pool.Tx(ctx, nil, func(s database.Session) (err error) {
		from, err = s.Row(ctx, "SELECT log_position FROM "+in.checkpoint()+" FOR UPDATE")
		return err
	})
	if err != nil {
		return err
	}
	return log.Read(ctx, capture.Position(from.Text(0)), in)
}

func (in *intake) Change(ctx context.Context, change capture.Change) error {
	in.changes++
	if !in.swap.Sources[change.Source].Watched {
		in.bytes += in.held[change.Source].add(change)
	}
	if in.bytes += in.ripple(change); in.bytes < heldBytes {
		return nil
	}
	return in.write(ctx, true)
}

func (in *intake) Commit(ctx context.Context, commit capture.Commit) (capture.Position, error) {
	if commit.Position != "" {
		in.position = commit.Position
	}
	// Far behind, each turn at the Temp Tables should be worth its wait.
	behind := in.marks.overtaken(commit.Marker) && time.Since(in.committed) < 5*pulse
	if (commit.Marker == 0 || behind) && in.conn == nil {
		return "", nil
	}
	if err := in.write(ctx, false); err != nil {
		return "", err
	}
	if err := in.advance(ctx, in.conn.Session, in.position, in.changes); err != nil {
		return "", err
	}
	fault.Point("capture: before the commit")
	if err := in.conn.Exec(ctx, "COMMIT"); err != nil {
		return "", err
	}
	fault.Point("capture: before the acknowledgement")
	in.conn.Release()
	in.turn.Release(1)
	in.captured.Add(in.changes)
	in.conn, in.changes, in.committed = nil, 0, time.Now()
	in.marks.arrive(commit.Marker, time.Now())
	return in.position, nil
}

// write moves the images in memory into the open transaction, in which more may follow.
func (in *intake) write(ctx context.Context, more bool) error {
	if in.conn == nil {
		if err := in.begin(ctx, more || len(in.waves) > 0); err != nil {
			return err
		}
	}
	for _, w := range in.waves {
		if err := in.writeWave(ctx, w); err != nil {
			return fmt.Errorf("follow a cascade: %w", err)
		}
	}
	in.bytes, in.waves = 0, nil
	return in.store(ctx, database.Map(in.held, (*images).take))
}

// store writes entries, which are listed by source.
func (in *intake) store(ctx context.Context, entries [][]database.Row) error {
	for n, rows := range entries {
		if len(rows) > 0 {
			if err := in.server.SQL.Upsert(ctx, in.conn.Session, in.tables[n].layout(), rows); err != nil {
				return fmt.Errorf("store changes of %s: %w", in.tables[n].source.Name, err)
			}
		}
	}
	return nil
}

func (in *intake) begin(ctx context.Context, cascading bool) (err error) {
	if err := in.turn.Acquire(ctx, 1); err != nil {
		return err
	}
	if in.conn, err = in.server.Intake.Conn(ctx); err != nil {
		in.turn.Release(1)
		return err
	}
	for _, c := range in.cascades {
		if cascading {
			if err := in.conn.Exec(ctx, append(c.sql.Scratch(c.moves), c.sql.Scratch(c.hits)...)...); err != nil {
				return err
			}
		}
	}
	return in.conn.Begin(ctx)
}
