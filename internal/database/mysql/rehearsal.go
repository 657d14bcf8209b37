package mysql

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// rehearsal makes real tables, since DDL cannot be rolled back and temporary
// tables take no foreign keys. Close drops them.
type rehearsal struct {
	server
	conn      *database.Conn
	workspace database.Workspace
	parents   database.StandIns
	absent    database.StandIns // which are only names
	retyped   []database.Name   // the parents of foreign keys whose columns may have new types
	drafts    []*draft
	sources   []database.Name // that retire
	finals    []database.Name
	keys      []database.Name // the foreign keys of finished drafts
	kept      bool
}

func (b builder) Rehearse(ctx context.Context, w database.Workspace) (database.Rehearsal, error) {
	conn, err := b.pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	r := &rehearsal{server: b.server, conn: conn, workspace: w}
	r.parents = database.StandIns{SQL: dialect{}, Make: r.standIn}
	r.absent.Make = func(_ context.Context, n int, _ database.Name) (database.Name, error) {
		return w.Name("absent" + strconv.Itoa(n)), nil
	}
	return r, nil
}

// Try does not give up a statement halfway, or Close could miss its table.
func (r *rehearsal) Try(ctx context.Context, statements ...string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return r.conn.Exec(context.WithoutCancel(ctx), statements...)
}

func (r *rehearsal) Do(_ context.Context, work func(database.Session) error) error {
	return work(r.conn.Session)
}

func (r *rehearsal) Keep(ctx context.Context) error {
	r.kept = true
	var spare []database.Name
	for _, d := range r.drafts {
		if !d.finished {
			spare = append(spare, d.name)
		}
	}
	return r.Try(ctx, database.Map(append(spare, r.parents.Made()...), func(n database.Name) string { return "DROP TABLE " + table(n) })...)
}

func (r *rehearsal) Close(ctx context.Context) error {
	r.conn.Close()
	if r.kept {
		return nil
	}
	ctx, cancel := database.Afterwards(ctx)
	defer cancel()
	return builder{r.server}.Discard(ctx, r.workspace)
}

func (r *rehearsal) standIn(ctx context.Context, n int, parent database.Name) (database.Name, error) {
	name := r.workspace.Name("ref" + strconv.Itoa(n))
	return name, r.Try(ctx, fmt.Sprintf("CREATE TABLE %s LIKE %s", table(name), table(parent)))
}

func (r *rehearsal) Retire(_ context.Context, source database.Table) (database.Name, error) {
	// The server adds "_ibfk_N" to a table's name, and the result must fit in 64 characters.
	hint := []rune(source.Name.Table)
	r.sources = append(r.sources, source.Name)
	return r.workspace.Name(fmt.Sprintf("old%d_%s", len(r.sources)-1, strings.TrimSpace(string(hint[:min(len(hint), 28)])))), nil
}

func (r *rehearsal) newDraft(table string) *draft {
	d := &draft{rehearsal: r, name: r.workspace.Name("new" + strconv.Itoa(len(r.drafts))), table: table}
	r.drafts = append(r.drafts, d)
	return d
}

func (r *rehearsal) Draft(ctx context.Context, source database.Table) (database.Draft, error) {
	d := r.newDraft(source.Name.Table)
	if err := d.copyOf(ctx, source); err != nil {
		return nil, err
	}
	return d, d.vetLabels(ctx, source)
}

// freeKeyName changes a foreign key's name if that is too long, or will be in use after the swap.
func (r *rehearsal) freeKeyName(ctx context.Context, schema, wanted string) (string, error) {
	rows, err := r.pool.Rows(ctx, "SELECT table_name, constraint_name FROM information_schema.referential_constraints WHERE constraint_schema = "+text(schema))
	taken := func(name string) bool {
		return slices.Contains(r.keys, database.Name{Schema: schema, Table: strings.ToLower(name)}) || slices.ContainsFunc(rows, func(row database.Row) bool {
			leaves := slices.Contains(r.sources, database.Name{Schema: schema, Table: row.Text(0)}) || strings.HasPrefix(row.Text(0), r.workspace.Prefix)
			return !leaves && strings.EqualFold(row.Text(1), name)
		})
	}
	const longest = 64
	name, runes := wanted, []rune(wanted)
	for n := 2; len([]rune(name)) > longest || taken(name); n++ {
		name = string(runes[:min(len(runes), longest-4)]) + "_" + strconv.Itoa(n)
	}
	r.keys = append(r.keys, database.Name{Schema: schema, Table: strings.ToLower(name)})
	return name, err
}

// spareKeyName names a shadow's ith foreign key while the source has the real
// name, which is unique in the whole database.
func spareKeyName(shadow database.Name, i int) string { return shadow.Table + "_fk" + strconv.Itoa(i) }

func (r *rehearsal) Carry(ctx context.Context, swap *database.Swap, successions []database.Succession) ([]database.Fate, error) {
	var fates []database.Fate
	statements := swap.Statements(r.syntax)
	decide := func(s database.Succession, d database.Dependent, carry func() error) {
		fate := database.Fate{Dependent: d, Source: s.Source.Name, Outcome: database.Replaced}
		if slices.ContainsFunc(fates, func(f database.Fate) bool { return f.What == d.What && f.Name == d.Name }) {
			return
		}
		if !database.Replacing(statements, d) {
			fate.Outcome, fate.Refusal = database.Kept, carry()
		}
		fates = append(fates, fate)
	}
	for _, s := range successions {
		triggers, err := r.triggers(ctx, s.Source.Name)
		if err != nil {
			return nil, err
		}
		if len(triggers) > 0 && s.Source.Name.Schema != r.workspace.Schema {
			return nil, fmt.Errorf("%s has triggers, which the server cannot move between databases, and this migration has tables in %s too; drop them first, and make them again after the swap", s.Source.Name, r.workspace.Schema)
		}
		for _, t := range triggers {
			decide(s, t.dependent(s.Source.Table), func() error { return r.carryTrigger(ctx, s, t) })
		}
		views, err := r.views(ctx, s.Source.Name)
		if err != nil {
			return nil, err
		}
		for _, v := range views {
			decide(s, v.dependent(s.Source.Table), func() error {
				statement, err := r.carryView(ctx, v.name, successions)
				if statement != "" {
					swap.Attach = append(swap.Attach, statement)
				}
				return err
			})
		}
	}
	return fates, r.adoptTriggers(ctx, swap)
}
