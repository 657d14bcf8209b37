package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
)

var errSwapped = errors.New("the swap has happened")

// abort removes all that a migration made, unless it has swapped.
func (o *owner) abort(ctx context.Context, u *upgrade, cause error) error {
	if err := o.fence(ctx); err != nil && database.FaultOf(err) != database.FaultMissing {
		return err
	}
	r := o.current()
	swapped, err := o.server.SwapperOf(r.Plan.Swap).Settle(ctx, r.Plan.Swap)
	if err != nil {
		return err
	}
	if swapped {
		return errors.Join(errSwapped, o.journal.ask(ctx, r.name, requestAbort, false))
	}
	if err := u.undo(ctx); err != nil {
		return err
	}
	// From here on, whoever finds the record goes on with the abort.
	if err := o.journal.ask(ctx, r.name, requestAbort, true); err != nil {
		return err
	}
	totals := o.totals(ctx)
	if r.Failure == "" {
		r.Failure = cause.Error()
	}
	if err := o.write(ctx, func(next *record) { next.Totals, next.Failure = totals, r.Failure }); err != nil {
		return err
	}
	if err := o.dismantle(ctx, o.file.Cutover.Budget); err != nil {
		return fmt.Errorf("clean up: %w; run refit abort to finish that", err)
	}
	return o.enter(ctx, Aborted, "")
}

// fence ends the writes of earlier runners.
func (o *owner) fence(ctx context.Context) error {
	_, _, err := o.takeOver(ctx)
	return err
}

func (o *owner) takeOver(ctx context.Context) (guarded *database.Server, epoch int64, err error) {
	d := desk{o.server, o.current().Plan.Swap.Workspace}
	err = o.use(ctx, func(ctx context.Context) error {
		guarded, epoch, err = d.takeOver(ctx, o.conn.Session)
		return err
	})
	return guarded, epoch, err
}

// dismantle leaves the sources as they were found, and nothing else.
func (o *owner) dismantle(ctx context.Context, budget time.Duration) error {
	swap := o.current().Plan.Swap
	if err := o.detach(ctx); err != nil {
		return err
	}
	fault.Point("dismantle: log detached")
	for _, index := range cmp.Or(swap.InPlace, &database.InPlace{}).Indexes {
		if err := o.persist(ctx, budget, func() error { return o.server.Alterer.Drop(ctx, index, budget) }); err != nil {
			return err
		}
	}
	if err := o.server.Builder.Discard(ctx, swap.Workspace); err != nil {
		return err
	}
	fault.Point("dismantle: tables dropped")
	return o.restore(ctx, swap.Sources, budget)
}

// restore undoes Source.Open. A source may need that for as long as the log is attached.
func (o *owner) restore(ctx context.Context, sources []database.Source, budget time.Duration) error {
	for _, source := range sources {
		exists, err := database.Exists(ctx, o.server.Catalog, source.Name)
		if err != nil {
			return err
		}
		if !exists || source.Restore == "" {
			continue
		}
		now, err := o.server.Catalog.Survey(ctx, source.Name)
		if err == nil && now.Open == "" {
			err = o.alter(ctx, source.Name, source.Restore, budget)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (o *owner) detach(ctx context.Context) error {
	if swap, budget := o.current().Plan.Swap, o.file.Cutover.Budget; swap.Tapped {
		return o.persist(ctx, budget, func() error { return o.server.Tapper.Untap(ctx, swap, budget) })
	}
	log, err := o.openLog()
	if err != nil {
		return err
	}
	return log.Detach(ctx)
}

// alter runs DDL, if there is any, on a live table within the budget.
func (o *owner) alter(ctx context.Context, table database.Name, statement string, budget time.Duration) error {
	if statement == "" {
		return nil
	}
	return o.persist(ctx, budget, func() error {
		return o.server.Locks.Hold(ctx, database.Hold{Table: table, Budget: budget, Exclusive: true},
			func(ctx context.Context, s database.Session) error { return s.Exec(ctx, statement) })
	})
}
