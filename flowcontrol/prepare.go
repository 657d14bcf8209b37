package flowcontrol

import (
	"context"
	"fmt"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/fault"
	"github.com/refit-db/refit/mapconvert"
)

// admit journals a migration that the preflight accepts, before anything is made for it.
func (r *runner) admit(ctx context.Context) error {
	fingerprint, err := r.file.Fingerprint()
	if err != nil {
		return err
	}
	trial := r.preflight()
	_ = r.server.Builder.Discard(ctx, trial) // the rehearsal names a missing right
	plan, err := r.compile(ctx, trial.ID, false)
	if err := r.vet(ctx, plan, err); err != nil {
		return err
	}
	plan.Swap.Workspace = plan.Swap.Workspace.Under(r.newID())
	// One admission at a time, so that two migrations cannot take one table.
	door, err := r.claim(ctx, "admission", database.SessionTimeout)
	if err != nil {
		return refuse("wait for another migration to start: %w; try again", err)
	}
	defer door.Close()
	if err := r.unrivalled(ctx, plan); err != nil {
		return err
	}
	if err := r.journal.create(ctx); err != nil {
		return refuse("create the journal: %w; check the user's rights", err)
	}
	for _, warning := range plan.Warnings {
		r.log.Warn().Msg(warning)
	}
	s := state{Fingerprint: fingerprint, Plan: plan, Totals: totals{BudgetSeconds: r.options.Budget.Seconds()}}
	if r.undoes != nil {
		s.Reverts = r.undoes.name
	}
	return r.begin(ctx, s)
}

// prepare makes the workspace and attaches the log. It starts by removing what
// an interrupted try has left, since nothing of worth exists before it ends.
func (r *runner) prepare(ctx context.Context) error {
	if err := r.dismantle(ctx, r.options.Budget); err != nil {
		return err
	}
	plan, err := r.compile(ctx, r.current().Plan.Swap.Workspace.ID, true)
	if err != nil {
		return err
	}
	fault.Point("prepare: shadows made")
	if err := r.write(ctx, func(r *record) { r.Plan = plan }); err != nil {
		return err
	}
	if err := r.server.Pool.Exec(ctx, plan.Setup...); err != nil {
		return err
	}
	if err := (desk{r.server, plan.Swap.Workspace}).create(ctx); err != nil {
		return err
	}
	if plan.Swap.InPlace != nil {
		return r.enter(ctx, Copying, "")
	}
	temp := buffer.New(r.server, plan.Swap, plan.Graph.Queued(), 0)
	if err := temp.Create(ctx); err != nil {
		return fmt.Errorf("create the Temp Tables: %w", err)
	}
	start, err := r.attach(ctx, temp)
	if err != nil {
		return err
	}
	fault.Point("prepare: log attached")
	if err := temp.StartAt(ctx, start); err != nil {
		return err
	}
	converter, err := mapconvert.New(r.server, plan, temp)
	if err != nil {
		return err
	}
	if err := converter.Begin(ctx); err != nil {
		return err
	}
	return r.enter(ctx, Copying, "")
}

// attach starts the capture, and returns its first checkpoint.
func (r *runner) attach(ctx context.Context, temp *buffer.Buffer) (start capture.Position, err error) {
	swap, budget := r.current().Plan.Swap, r.options.Budget
	if swap.Tapped {
		err := r.persist(ctx, budget, func() (err error) {
			if err = r.server.Tapper.Untap(ctx, swap, budget); err == nil { // of a try that had to let go
				start, err = temp.Tap(ctx, budget)
			}
			return err
		})
		return start, err
	}
	for _, source := range swap.Sources {
		if err := r.alter(ctx, source.Name, source.Open, budget); err != nil {
			return "", err
		}
	}
	fault.Point("prepare: sources opened")
	log, err := r.openLog()
	if err != nil {
		return "", err
	}
	return log.Attach(ctx, func(reason string) { _ = r.enter(ctx, Preparing, reason) }) // a lost lock ends ctx
}

func (o *owner) openLog() (capture.Log, error) {
	return capture.Open(o.file.Database.Value, o.server, buffer.Followed(o.current().Plan.Swap))
}
