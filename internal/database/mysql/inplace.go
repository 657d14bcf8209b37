package mysql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
	"github.com/refit-db/refit/internal/fault"
)

// InPlace tries the draft's changes as one statement on a fresh copy of the source.
func (d *draft) InPlace(ctx context.Context, source database.Table, final database.Name) (change database.InPlace, err error) {
	want, err := d.look(ctx)
	if err != nil {
		return change, err
	}
	a := d.history[0]
	if len(d.history) > 1 || len(d.drafts) > 1 || len(a.PrimaryKey) > 0 {
		return change, &database.NeedsCopy{Reason: "the server cannot make the whole change in one short statement"}
	}
	if !slices.EqualFunc(want.ForeignKeys, source.ForeignKeys, func(a, b database.ForeignKey) bool { return addForeignKey(a.Name, a) == addForeignKey(b.Name, b) }) {
		return change, &database.NeedsCopy{Reason: "the foreign keys change"}
	}
	if files, err := (tapper{d.server}).Files(ctx, source.Name); err == nil {
		if hidden, _ := d.pool.Exists(ctx, "SELECT 1 FROM "+d.innoDB("columns")+" WHERE name = 'FTS_DOC_ID' AND table_id = "+files[0]); hidden {
			return change, &database.NeedsCopy{Reason: "the table has, or has had, a full-text index"}
		}
	}
	fresh, err := d.Draft(ctx, source)
	if err != nil {
		return change, err
	}
	probe := fresh.(*draft)
	before, err := probe.look(ctx)
	if err != nil {
		return change, err
	}
	clauses := slices.Concat(d.renames(before, a), removals(a))
	for _, clause := range a.Clauses {
		if !clause.Starts("ADD", "INDEX") && !clause.Starts("ADD", "KEY") {
			clauses = append(clauses, clause.String())
		}
	}
	var builds []string
	for _, index := range want.Indexes {
		if slices.ContainsFunc(source.Indexes, func(old database.Index) bool { return old.Name == index.Name }) && !slices.Contains(a.DropIndexes, index.Name) {
			continue
		}
		spare := d.workspace.Name("index" + strconv.Itoa(len(builds))).Table
		build, err := buildOnline(source, index, spare)
		if err != nil {
			return change, err
		}
		builds, clauses = append(builds, build), append(clauses, "RENAME INDEX "+ident(spare)+" TO "+ident(index.Name))
		change.Indexes = append(change.Indexes, database.SpareIndex{Table: source.Name, Name: spare, Build: alterTable(source.Name, build)})
	}
	if len(clauses) > 0 {
		clauses = append(clauses, d.algorithm(a))
	}
	if err := probe.replay(ctx, append(builds, strings.Join(clauses, ", ")), want); err != nil {
		return change, err
	}
	if final != source.Name {
		clauses = append(clauses, "RENAME TO "+table(final))
	}
	if len(clauses) > 0 {
		change.Statements = []string{alterTable(source.Name, clauses...)}
	}
	return change, nil
}

// buildOnline spells the clauses that add an index under a spare name, while the application writes.
func buildOnline(source database.Table, index database.Index, spare string) (string, error) {
	parts, plain := strings.CutPrefix(index.Build[0], "ADD KEY "+ident(index.Name))
	switch {
	case index.Unique:
		return "", &database.NeedsCopy{Reason: "a new unique index would refuse the application's writes before the swap"}
	case !plain:
		return "", &database.NeedsCopy{Reason: "the server cannot build " + index.Name + " while the application writes"}
	case slices.ContainsFunc(source.ForeignKeys, func(k database.ForeignKey) bool { return ident(k.Columns[0]) == index.Parts[0] }):
		return "", &database.NeedsCopy{Reason: index.Name + " might take the place of a foreign key's index before the swap"}
	}
	return "ADD KEY " + ident(spare) + parts + ", " + inPlace + ", LOCK = NONE", nil
}

// algorithm has the server vouch that a statement touches no row. Some changes
// never do, though not every server will call them instant.
func (d *draft) algorithm(a database.Alteration) string {
	harmless := func(c sqltext.Tokens) bool {
		return (c.At(0).Is("ADD", "DROP", "RENAME") && c.At(1).Is("INDEX", "KEY")) || (c.Starts("ALTER") && c.Has("DEFAULT")) || c.Starts("COMMENT")
	}
	switch {
	case len(a.Drop) > 0 || slices.ContainsFunc(a.Clauses, func(c sqltext.Tokens) bool { return !harmless(c) }):
		return "ALGORITHM = INSTANT"
	case d.mariaDB:
		return "ALGORITHM = NOCOPY"
	}
	return inPlace
}

// replay fails unless the server takes the statements, and they give the wanted table.
func (d *draft) replay(ctx context.Context, statements []string, want relation) error {
	for _, clauses := range statements {
		if clauses != "" && d.alter(ctx, clauses) != nil {
			return &database.NeedsCopy{Reason: "the server's own ALTER would read or rewrite every row"}
		}
	}
	got, err := d.look(ctx)
	if err == nil && got.outline() != want.outline() {
		return &database.NeedsCopy{Reason: "the server cannot make the whole change in one short statement"}
	}
	return err
}

// outline is the definition of a draft without its foreign keys, whose names are its own.
func (r relation) outline() string {
	r.items = slices.DeleteFunc(slices.Clone(r.items), func(item sqltext.Tokens) bool { return item.At(2).Is("FOREIGN") })
	return r.digest()
}

// alterer tells the outcome from the table's definition. Its flag is there
// while an attempt is unsettled, so nobody else's ALTER is taken for refit's.
type alterer struct{ server }

func flag(swap database.Swap) database.Name { return swap.Workspace.Name("altering") }

// changed compares the table with the plan, but for the spare indexes.
func (a alterer) changed(ctx context.Context, swap database.Swap) error {
	source := swap.Sources[0]
	r, err := a.show(ctx, a.pool.Session, source.Name)
	if err != nil {
		return err
	}
	var now database.Survey
	now.Definition = r.digest(database.Map(swap.InPlace.Indexes, func(i database.SpareIndex) string { return i.Name })...)
	return source.Unchanged(now)
}

func (a alterer) Swap(ctx context.Context, swap database.Swap, attempt database.Attempt) (paused time.Duration, err error) {
	if err := a.changed(ctx, swap); err != nil {
		return 0, err
	}
	if err := attempt.CatchUp(ctx); err != nil {
		return 0, err
	}
	if err := a.pool.Exec(ctx, "CREATE TABLE IF NOT EXISTS "+table(flag(swap))+" (n int PRIMARY KEY)"); err != nil {
		return 0, err
	}
	err = attempt.Pool.Tx(ctx, nil, func(database.Session) error {
		start := time.Now()
		defer func() { paused = time.Since(start) }()
		hold := database.Hold{Table: swap.Sources[0].Name, Also: swap.Bystanders, Budget: attempt.Budget, Evicted: attempt.Evicted}
		return locks(a).Hold(ctx, hold, func(ctx context.Context, s database.Session) error {
			if err := takeTurn(ctx, s, swap.Workspace); err != nil {
				return err
			}
			fault.Point("swap: locked")
			if err := s.Exec(ctx, swap.InPlace.Statements...); err != nil {
				return fmt.Errorf("%w; if the server will not make this change in place, run refit abort and write method: copy", err)
			}
			return nil
		})
	})
	fault.Point("swap: ended")
	return settleYield(ctx, a, swap, attempt, paused, err)
}

func (a alterer) Settle(ctx context.Context, swap database.Swap) (bool, error) {
	if err := a.outwait(ctx, swap.Workspace); err != nil {
		return false, err
	}
	if tried, err := database.Exists(ctx, catalog(a), flag(swap)); err != nil || !tried {
		return false, err
	}
	switch err := a.changed(ctx, swap); {
	case err == nil:
		return false, a.pool.Exec(ctx, "DROP TABLE "+table(flag(swap)))
	case errors.Is(err, database.ErrChanged), database.FaultOf(err) == database.FaultMissing:
		return true, nil
	default:
		return false, err
	}
}

func (alterer) Finish(context.Context, database.Swap, time.Duration) ([]string, error) {
	return nil, nil
}

func (alterer) Tidy(context.Context, database.Swap, time.Duration) error { return nil }

func (a alterer) has(ctx context.Context, index database.SpareIndex) (bool, error) {
	return a.pool.Exists(ctx, "SELECT 1 FROM information_schema.statistics WHERE "+named(index.Table)+" AND index_name = "+text(index.Name))
}

// Build needs the table for a moment at its start and at its end. The application
// waits behind it meanwhile, so it gives up if that takes half the budget.
func (a alterer) Build(ctx context.Context, index database.SpareIndex, budget time.Duration) error {
	if built, err := a.has(ctx, index); built || err != nil {
		return err
	}
	builder, err := a.link(ctx, budget)
	if err != nil {
		return err
	}
	defer builder.close(ctx)
	builder.start(ctx, index.Build)
	deadlines := database.Divide(budget)
	for builder.running() && time.Now().Before(deadlines.Lock) {
		if err := database.Sleep(ctx, min(budget/10, 20*time.Millisecond)); err != nil {
			return err
		}
		if waits, err := builder.waiting(ctx); err != nil {
			return err
		} else if !waits {
			deadlines = database.Divide(budget)
		}
	}
	if builder.running() {
		builder.close(ctx)
		return a.blocked(ctx, deadlines, context.DeadlineExceeded, index.Table)
	}
	if built, _ := a.has(ctx, index); built { // by this statement, or by that of a runner that has died
		return nil
	}
	return a.blocked(ctx, database.Divide(budget), builder.err, index.Table)
}

func (a alterer) Drop(ctx context.Context, index database.SpareIndex, budget time.Duration) error {
	builders, err := a.pool.Texts(ctx, "SELECT id FROM information_schema.processlist WHERE info = "+text(index.Build))
	if len(builders) > 0 {
		_ = a.pool.Exec(ctx, "KILL "+builders[0]) // it may just have ended
		return &database.Yield{Reason: "the server is still building " + index.Name}
	}
	built, unknown := a.has(ctx, index)
	if err = errors.Join(err, unknown); err != nil || !built {
		return err
	}
	return locks(a).Hold(ctx, database.Hold{Table: index.Table, Budget: budget}, func(ctx context.Context, s database.Session) error {
		return s.Exec(ctx, alterTable(index.Table, "DROP INDEX "+ident(index.Name), inPlace))
	})
}
