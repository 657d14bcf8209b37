package flowcontrol

import (
	"context"
	"fmt"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// admit journals a migration that the preflight accepts, before anything is made for it.
func (r *runner) admit(ctx context.Context) error {
	fingerprint, err := r.file.Fingerprint()
	if err != nil {
		return err
	}
	plan, err := r.rehearse(ctx)
	if err != nil {
		return err
	}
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
	return r.begin(ctx, state{Fingerprint: fingerprint, Plan: plan, Totals: totals{BudgetSeconds: r.options.Budget.Seconds()}})
}

// prepare makes the workspace and attaches the log. It starts by removing what
// an interrupted try has left, since nothing of worth exists before it ends.
func (r *runner) prepare(ctx context.Context) error {
	if err := r.dismantle(ctx, r.options.Budget); err != nil {
		return err
	}
	plan, err := mapconvert.Build(ctx, r.server, r.file, r.current().Plan.Swap.Workspace.ID)
	if err != nil {
		return err
	}
	if err := r.write(ctx, func(r *record) { r.Plan = plan }); err != nil {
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
	for _, source := range plan.Swap.Sources {
		if err := r.alter(ctx, source.Name, source.Open, r.options.Budget); err != nil {
			return err
		}
	}

	log, err := r.openLog()
	if err != nil {
		return err
	}
	start, err := log.Attach(ctx, func(reason string) { _ = r.enter(ctx, Preparing, reason) }) // a lost lock ends ctx
	if err != nil {
		return err
	}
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

func (o *owner) openLog() (capture.Log, error) {
	return capture.Open(o.file.Database.Value, o.server, buffer.Followed(o.current().Plan.Swap))
}
