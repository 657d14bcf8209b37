// Package mapconvert compiles a migration's steps into a plan, and carries it
// out: it copies, takes batches from the buffer through the engine, isolates
// bad rows and verifies the result.
package mapconvert

import (
	"context"
	"errors"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// Plan is a compiled migration. It is stored in the journal, so that a resumed
// run converts rows exactly as the first did.
type Plan struct {
	Swap  database.Swap `json:"swap"`
	Graph engine.Graph  `json:"graph"`
	// Reason says why the method is that of Swap.
	Reason string `json:"reason"`
	// Setup lists statements that the server needs first.
	Setup []string `json:"setup,omitempty"`
	// Soft says where the old shape will be, and what it can do.
	Soft []string `json:"soft,omitempty"`
	// Trail leads back, if there is a revert window.
	Trail *Trail `json:"trail,omitempty"`
	// Rows and Bytes estimate the size of the sources.
	Rows  int64 `json:"rows"`
	Bytes int64 `json:"bytes"`
	// Before has the DDL of each source that a step names.
	Before map[string]string `json:"before,omitempty"`
	// Fates says what becomes of each dependent object, by shadow.
	Fates [][]string `json:"fates"`
	// Notes says what was read from the keys.
	Notes    []string `json:"notes,omitempty"`
	Warnings []string `json:"warnings,omitempty"`
}

// compiler collects problems rather than stopping at the first.
type compiler struct {
	*database.Server
	rehearsal database.Rehearsal
	plan      Plan
	problems  []error
	uncopied  []error // those that count only if the tables are copied
	serial    int     // numbers the tables and columns that it names

	sources    []*source
	live       []*relation
	bound      []binding // by operator
	statements []database.Statement
	snapshots  []database.Name // of relations that foreign keys refer to
	previewed  *Preview        // is filled in, if it is set
	decided    []database.Fate
	// followed is those of the ancestries that have a copy, each after its parents.
	ancestries, followed []*ancestry
}

func newCompiler(ctx context.Context, server *database.Server, m *config.Migration) (c *compiler, err error) {
	c = &compiler{Server: server}
	c.plan.Swap.Tapped, c.plan.Before = m.Triggers, map[string]string{}
	if m.Cutover.Strategy == config.StrategyAbort {
		if c.plan.Setup, err = server.Locks.CanEvict(ctx); err != nil {
			c.problems = append(c.problems, err)
		}
		for _, statement := range c.plan.Setup {
			c.plan.Warnings = append(c.plan.Warnings, "strategy: abort must see who holds a table, so refit run will run, and not undo: "+statement)
		}
	}
	c.uncopied, err = server.Catalog.Unmet(ctx, database.Needs{Log: !m.Triggers})
	return c, err
}

// Compile makes the plan of a migration, or an error that names all that would be refused. The id is that of the
// workspace. It leaves nothing behind, unless it is to keep the empty shadows and the operators' tables.
func Compile(ctx context.Context, server *database.Server, m *config.Migration, id string, keep bool) (Plan, error) {
	c, err := newCompiler(ctx, server, m)
	if err != nil {
		return Plan{}, err
	}
	return c.compileSteps(ctx, m, id, keep)
}

func (c *compiler) compileSteps(ctx context.Context, m *config.Migration, id string, keep bool) (Plan, error) {
	steps := database.Map(m.Steps, func(s config.Step) *step { return c.outline(ctx, s) })
	return c.compile(ctx, m, id, keep, func() {
		for _, s := range steps {
			c.follow(ctx, s)
		}
		c.chooseMethod(ctx, m)
		c.finish(ctx)
		c.vetStatements(ctx, m.Cutover.SQL)
		c.trace(ctx, m, steps)
	})
}

// compile rehearses the work that makes shadows of the sources, once those are known.
func (c *compiler) compile(ctx context.Context, m *config.Migration, id string, keep bool, work func()) (plan Plan, err error) {
	c.readStatements(m.Cutover.SQL)
	c.provideFor()
	if c.findCascades(ctx); len(c.sources) == 0 {
		return Plan{}, errors.Join(slices.Concat(c.uncopied, c.problems)...)
	}
	names := slices.Concat(c.plan.Swap.Bystanders, database.Map(c.sources, func(s *source) database.Name { return s.Name }),
		database.Map(c.live, func(r *relation) database.Name { return r.name }), database.Map(c.ancestries, func(a *ancestry) database.Name { return a.Name }))
	c.plan.Swap.Workspace = c.Builder.Workspace(id, names)
	if c.rehearsal, err = c.Builder.Rehearse(ctx, c.plan.Swap.Workspace); err != nil {
		c.consequence(err)
		return Plan{}, errors.Join(slices.Concat(c.uncopied, c.problems)...)
	}
	defer func() { err = errors.Join(err, c.rehearsal.Close(ctx)) }()

	c.draftSources(ctx)
	c.connectCascades()
	work()
	if len(c.problems) == 0 && !c.inPlace() {
		c.placeParts()
		c.dryRun(ctx)
	}
	if len(c.problems) > 0 {
		return Plan{}, errors.Join(c.problems...)
	}
	if keep {
		err = c.rehearsal.Keep(ctx)
	} else if c.previewed != nil {
		*c.previewed = c.preview(ctx)
	}
	return c.plan, err
}

// consequence notes an error unless a known problem, such as a missing right, may be its cause.
func (c *compiler) consequence(err error) {
	if len(c.problems)+len(c.uncopied) == 0 {
		c.problems = append(c.problems, err)
	}
}

func (c *compiler) warn(at config.Text, format string, args ...any) {
	c.plan.Warnings = append(c.plan.Warnings, at.Errorf(format, args...).Error())
}

// draftSources comes before any step, so that a shadow may take a name that another source gives up.
func (c *compiler) draftSources(ctx context.Context) {
	for _, s := range c.sources {
		var err error
		if s.draft, err = c.rehearsal.Draft(ctx, s.Table); err == nil && c.retires(s.Name) {
			s.Retired, err = c.rehearsal.Retire(ctx, s.Table)
		}
		if err != nil {
			s.broken = true
			c.consequence(s.at.Errorf("cannot make an empty copy of %s: %w", s.Name, err))
		}
		p := &c.plan
		p.Swap.Sources, p.Warnings = append(p.Swap.Sources, s.Source), append(p.Warnings, s.Warnings...)
		p.Rows, p.Bytes, p.Before[s.Name.String()] = p.Rows+s.Rows, p.Bytes+s.Bytes, s.DDL
	}
}

// follow compiles a step, unless one before it has failed on its tables.
func (c *compiler) follow(ctx context.Context, s *step) {
	var err error
	skipped := slices.ContainsFunc(s.in, func(r *relation) bool { return r.broken || (s.Reshape == nil && r.keyless()) })
	switch {
	case skipped:
	case s.Reshape != nil:
		err = c.reshape(ctx, s)
	case s.Join != nil:
		err = c.join(ctx, s)
	case s.Split != nil:
		err = c.split(ctx, s)
	case s.Divide != nil:
		err = c.divide(ctx, s)
	default:
		err = c.union(ctx, s)
	}
	if err != nil {
		c.problems = append(c.problems, err)
	}
	for _, r := range s.out {
		r.broken = skipped || err != nil
	}
}

// keyless reports whether the relation's rows come from a source that has been refused for having no key.
func (r *relation) keyless() bool { return len(r.strands[0].input.Key) == 0 }

// dryRun makes the inner tables and those of the operators, and lets each populate from no rows.
func (c *compiler) dryRun(ctx context.Context) {
	e := engine.Engine{Graph: c.plan.Graph, SQL: c.SQL, Swap: c.plan.Swap}
	for n, spec := range e.Operators {
		operator, err := e.Operator(n)
		if err == nil {
			tables := operator.Tables()
			if output := e.Table(spec.Output); e.IsInner(output.Name) {
				tables = append(tables, database.Layout{Name: output.Name, Columns: output.Columns, Key: output.Key})
			}
			err = c.rehearsal.Try(ctx, append(database.Map(tables, c.SQL.Create), operator.ToWrite()...)...)
		}
		if err == nil {
			err = c.rehearsal.Do(ctx, func(s database.Session) error {
				return operator.Populate(ctx, s, engine.Rows{Table: spec.Input, Where: "FALSE"})
			})
		}
		if err != nil {
			c.consequence(c.bound[n].at.Errorf("the server refuses the conversion of these rows: %w; check the types of the expressions", err))
		}
	}
}

// locate starts each line of an error with a place in the file.
func locate(at config.Text, err error) error {
	if joined, ok := err.(interface{ Unwrap() []error }); ok {
		return errors.Join(database.Map(joined.Unwrap(), func(err error) error { return locate(at, err) })...)
	}
	return at.Errorf("%w", err)
}
