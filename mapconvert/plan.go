// Package mapconvert compiles a migration's steps into a plan, and carries it
// out: it copies, takes batches from the buffer through the engine, isolates
// bad rows and verifies the result.
package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// Plan is a compiled migration. It is stored in the journal, so that a resumed
// run converts rows exactly as the first did.
type Plan struct {
	Swap      database.Swap `json:"swap"`
	Operators []engine.Spec `json:"operators"`
	// Rows and Bytes estimate the size of the sources.
	Rows  int64 `json:"rows"`
	Bytes int64 `json:"bytes"`
	// Fates says what becomes of each dependent object, by source.
	Fates    [][]string `json:"fates"`
	Warnings []string   `json:"warnings,omitempty"`
}

// Rehearse compiles a migration and leaves nothing behind. Its error names all
// that would be refused. The id is that of the workspace.
func Rehearse(ctx context.Context, server *database.Server, m *config.Migration, id string) (Plan, error) {
	return compile(ctx, server, m, id, false)
}

// Build compiles a migration and keeps the empty shadows and the operators' tables.
func Build(ctx context.Context, server *database.Server, m *config.Migration, id string) (Plan, error) {
	return compile(ctx, server, m, id, true)
}

// compiler collects problems rather than stopping at the first.
type compiler struct {
	*database.Server
	rehearsal database.Rehearsal
	plan      Plan
	tracks    []*track
	problems  []error
	serial    int // numbers the tables that it names
}

func compile(ctx context.Context, server *database.Server, m *config.Migration, id string, keep bool) (plan Plan, err error) {
	c := &compiler{Server: server}
	unmet, err := server.Catalog.Unmet(ctx)
	if err != nil {
		return Plan{}, err
	}
	c.problems = unmet
	for _, step := range m.Steps {
		if err := c.assign(ctx, step.Reshape); err != nil {
			c.problems = append(c.problems, err)
		}
	}
	var names []database.Name
	for _, t := range c.tracks {
		names = append(names, t.survey.Name, t.name)
	}
	if len(names) == 0 {
		return Plan{}, errors.Join(c.problems...)
	}
	c.plan.Swap.Workspace = server.Builder.Workspace(id, names)
	if c.rehearsal, err = server.Builder.Rehearse(ctx, c.plan.Swap.Workspace); err != nil {
		c.consequence(err)
		return Plan{}, errors.Join(c.problems...)
	}
	defer func() { err = errors.Join(err, c.rehearsal.Close(ctx)) }()

	if c.rehearse(ctx); len(c.problems) > 0 {
		return Plan{}, errors.Join(c.problems...)
	}
	if keep {
		err = c.rehearsal.Keep(ctx)
	}
	return c.plan, err
}

// consequence notes an error unless a known problem, such as a missing right, may be its cause.
func (c *compiler) consequence(err error) {
	if len(c.problems) == 0 {
		c.problems = append(c.problems, err)
	}
}

// rehearse drafts every source before it finishes any, so that a shadow may
// take a name that another source gives up.
func (c *compiler) rehearse(ctx context.Context) {
	var drafted []*track
	for n, t := range c.tracks {
		var err error
		if t.draft, t.survey.Retired, err = c.rehearsal.Draft(ctx, n, t.survey.Table); err != nil {
			c.consequence(t.steps[0].Table.Errorf("cannot make an empty copy of %s: %w", t.survey.Name, err))
			continue
		}
		drafted = append(drafted, t)
	}
	for _, t := range drafted {
		if err := c.follow(ctx, t); err != nil {
			c.problems = append(c.problems, err)
		}
	}
}

// follow compiles a track's steps and adds the result to the plan.
func (c *compiler) follow(ctx context.Context, t *track) error {
	for i, step := range t.steps {
		if err := c.reshape(ctx, t, step, i == len(t.steps)-1); err != nil {
			return err
		}
	}
	at := t.steps[len(t.steps)-1].Table
	shadow, warnings, err := t.draft.Finish(ctx, t.name, t.lineage)
	if err != nil {
		return locate(at, err)
	}
	if len(t.survey.Key) == 0 {
		return nil // already refused
	}
	if len(shadow.Key) == 0 {
		return at.Errorf("the result has no primary key, nor a unique key over NOT NULL columns, so changes could not find their rows; add primary_key")
	}
	for i, key := range shadow.ForeignKeys {
		if c.isMigrated(key.Parent) && len(t.survey.Refusals) == 0 {
			return at.Errorf("foreign key %s refers to %s, which this file reshapes, and refit cannot carry that over; add the key after the swap", key.Name, key.Parent)
		}
		shadow.ForeignKeys[i].Unproven = !key.NotValid && !t.vouchesFor(key)
	}

	p := &c.plan
	spec := engine.Spec{Source: len(p.Swap.Sources), Shadow: len(p.Swap.Shadows), Reshape: t.operator(shadow)}
	p.Swap.Sources, p.Swap.Shadows = append(p.Swap.Sources, t.survey.Source), append(p.Swap.Shadows, shadow)
	p.Operators, p.Fates = append(p.Operators, spec), append(p.Fates, t.fates(shadow))
	p.Rows, p.Bytes = p.Rows+t.survey.Rows, p.Bytes+t.survey.Bytes
	p.Warnings = append(p.Warnings, warnings...)
	if err := c.dryRun(ctx, spec); err != nil {
		return at.Errorf("the server refuses the conversion of %s: %w; check the types of the set expressions", t.survey.Name, err)
	}
	return nil
}

func (c *compiler) isMigrated(name database.Name) bool {
	return slices.ContainsFunc(c.tracks, func(t *track) bool { return t.survey.Name == name })
}

// dryRun makes an operator's tables and lets it populate from no rows.
func (c *compiler) dryRun(ctx context.Context, spec engine.Spec) error {
	operator, err := engine.New(c.SQL, c.plan.Swap, spec)
	if err != nil {
		return err
	}
	if err := c.rehearsal.Try(ctx, append(database.Map(operator.Tables(), c.SQL.Create), operator.ToWrite()...)...); err != nil {
		return err
	}
	return c.rehearsal.Do(ctx, func(s database.Session) error {
		return operator.Populate(ctx, s, engine.Rows{Table: c.plan.Swap.Sources[spec.Source].Name, Where: "FALSE"})
	})
}

// locate starts each line of an error with a place in the file.
func locate(at config.Text, err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		return errors.Join(database.Map(joined.Unwrap(), func(err error) error { return locate(at, err) })...)
	}
	return at.Errorf("%w", err)
}

// countRows replaces the estimate for a small table, where it is least reliable.
func (c *compiler) countRows(ctx context.Context, survey database.Survey) int64 {
	const small = 100_000
	n, err := c.Pool.Int(ctx, fmt.Sprintf("SELECT count(*) FROM (SELECT 1 AS one FROM %s LIMIT %d) AS few", c.SQL.Table(survey.Name), small))
	if err != nil || n == small {
		return max(n, survey.Rows)
	}
	return n
}
