package flowcontrol

import (
	"context"
	"errors"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// Findings is the rows that would block a migration.
type Findings struct {
	RowsChecked int64    `json:"rows_checked"`
	BadRowCount int64    `json:"bad_row_count"`
	BadRows     []BadRow `json:"bad_rows"`
}

// Check makes the migration's copy in tables that it drops again, with no capture, no lock on a source and no journal.
// So it meets just what a run would. It works where a runner rehearses, so the next run or abort clears what a killed one leaves.
func (m *Migration) Check(ctx context.Context) (found Findings, err error) {
	o, ctx, err := m.own(ctx, time.Second)
	if errors.Is(err, errOwned) {
		return found, refuse("another refit is running or checking migration %q; refit status lists its bad rows", m.Name())
	}
	if err != nil {
		return found, err
	}
	defer o.release()
	if phase := o.current().phase; phase != New && phase != Aborted {
		return found, refuse("migration %q is %s, and --check is for one that has not begun; refit status lists any bad rows", m.Name(), phase)
	}
	trial := m.preflight()
	_ = m.server.Builder.Discard(ctx, trial) // the plan names a missing right
	plan, err := mapconvert.Compile(ctx, m.server, m.file, trial.ID, true)
	if plan.Swap.Workspace.ID != "" {
		trial = plan.Swap.Workspace
	}
	defer func() {
		ctx, cancel := database.Afterwards(ctx)
		defer cancel()
		err = errors.Join(err, m.server.Builder.Discard(ctx, trial))
	}()
	if err != nil {
		return found, &Refusal{err}
	}
	if err := plan.Harmless(ctx, m.server); err != nil {
		return found, refuse("%w, so they cannot be checked without a change; run the migration with cutover.when: manual instead", err)
	}
	if found.BadRows = []BadRow{}; plan.Swap.InPlace != nil { // the server needs no row for that
		return found, nil
	}
	return m.tryCopy(ctx, plan)
}

func (m *Migration) tryCopy(ctx context.Context, plan mapconvert.Plan) (found Findings, err error) {
	temp := buffer.Detached(m.server, plan.Swap, plan.Graph.Queued())
	converter, err := mapconvert.New(m.server, plan, temp)
	if err == nil {
		err = errors.Join(temp.Create(ctx), converter.Begin(ctx))
	}
	if err == nil {
		_, err = converter.Copy(ctx, mapconvert.CopyOptions{Copiers: DefaultCopiers, Stop: func(int64) bool { return false },
			Rest: func(ctx context.Context, worked time.Duration) error {
				return database.Sleep(ctx, restAfter(worked, m.file.Throttle.Priority))
			}})
	}
	if err == nil {
		err = converter.CatchUp(ctx)
	}
	if err != nil {
		return found, err
	}
	counts, countErr := temp.Count(ctx)
	bad, listErr := converter.BadRows(ctx, listedBadRows)
	orphans, orphanErr := converter.Orphans(ctx)
	found.RowsChecked, err = converter.RowsCopied(ctx)
	found.BadRowCount, found.BadRows = counts.Bad+int64(len(orphans)), append(append([]BadRow{}, bad...), orphans...)
	return found, errors.Join(err, countErr, listErr, orphanErr)
}
