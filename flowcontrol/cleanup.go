package flowcontrol

import (
	"context"
	"fmt"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

// Cleanup drops the retired tables and the workspace, and returns the names of
// the former. After an alarm they may hold the only copy of a write, so it
// then needs force. It closes a revert window.
func (m *Migration) Cleanup(ctx context.Context, force bool) (dropped []string, err error) {
	r, err := m.journal.load(ctx, m.file.Name)
	switch {
	case err != nil || r.phase == Aborted || r.Cleaned:
		return nil, err
	case !r.phase.Swapped():
		return nil, refuse("migration %q is %s, and cleanup is for one that is done; refit run finishes it, and refit abort gives it up", r.name, r.phase)
	case r.revertible() && r.revert:
		return nil, refuse("migration %q is being reverted; refit revert waits for that, and refit abort calls it off", r.name)
	case r.revertible():
		if err := m.vetCleanup(ctx, r, force); err != nil {
			return nil, err
		}
		if err := m.closeWindow(ctx, r); err != nil {
			return nil, err
		}
	}
	o, ctx, err := m.own(ctx, database.SessionTimeout)
	if err != nil {
		return nil, err
	}
	defer o.release()
	r = o.current()
	if err := m.vetCleanup(ctx, r, force); err != nil {
		return nil, err
	}
	last, err := m.inService(ctx, r)
	if err != nil {
		return nil, err
	}
	for _, swap := range []database.Swap{r.Plan.Swap, last} {
		budget := m.file.Cutover.Budget
		if err := o.persist(ctx, budget, func() error { return m.server.SwapperOf(swap).Tidy(ctx, swap, budget) }); err != nil {
			return nil, err
		}
		fault.Point("cleanup: tidied")
		if err := m.server.Builder.Discard(ctx, swap.Workspace); err != nil {
			return nil, fmt.Errorf("drop the retired tables: %w", err)
		}
		if fault.Point("cleanup: discarded"); r.phase != Reverted {
			break
		}
	}
	if dropped, err = m.retired(ctx, r); err != nil {
		return nil, err
	}
	return dropped, o.write(ctx, func(r *record) { r.Cleaned = true })
}

func (m *Migration) vetCleanup(ctx context.Context, r record, force bool) error {
	swap, err := m.inService(ctx, r)
	if err != nil || force {
		return err
	}
	if len(r.Alarms) > 0 {
		return refuse("the swap raised an alarm: %s\nonce that is dealt with, run refit cleanup --force", strings.Join(r.Alarms, "\n"))
	}
	for _, shadow := range swap.Shadows {
		exists, err := database.Exists(ctx, m.server.Catalog, shadow.Final)
		if err != nil {
			return err
		}
		if !exists {
			return refuse("%s is gone, so a retired table may be the only copy of its rows; if it was renamed or dropped on purpose, run refit cleanup --force", shadow.Final)
		}
	}
	return nil
}
