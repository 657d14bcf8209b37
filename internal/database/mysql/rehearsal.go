package mysql

import (
	"context"
	"fmt"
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
	sources   []database.Name
	finals    []database.Name
	kept      bool
}

func (b builder) Rehearse(ctx context.Context, w database.Workspace) (database.Rehearsal, error) {
	conn, err := b.pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	r := &rehearsal{server: b.server, conn: conn, workspace: w}
	r.parents = database.StandIns{SQL: dialect{}, Catalog: catalog(b), Make: r.standIn}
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
	return r.Try(ctx, database.Map(r.parents.Made(), func(n database.Name) string { return "DROP TABLE " + table(n) })...)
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

func (r *rehearsal) Draft(ctx context.Context, n int, source database.Table) (database.Draft, database.Name, error) {
	// The server adds "_ibfk_N" to a table's name, and the result must fit in 64 characters.
	hint := []rune(source.Name.Table)
	retired := r.workspace.Name(fmt.Sprintf("old%d_%s", n, strings.TrimSpace(string(hint[:min(len(hint), 28)]))))
	d := &draft{rehearsal: r, name: r.workspace.Name("new" + strconv.Itoa(n)), original: source}
	r.sources = append(r.sources, source.Name)
	if err := r.Try(ctx, fmt.Sprintf("CREATE TABLE %s LIKE %s", table(d.name), table(source.Name))); err != nil {
		return nil, retired, err
	}
	if err := d.vetLabels(ctx); err != nil {
		return nil, retired, err
	}
	return d, retired, d.inherit(ctx)
}

// spareKeyName names a shadow's ith foreign key while the source has the real
// name, which is unique in the whole database.
func spareKeyName(shadow database.Name, i int) string { return shadow.Table + "_fk" + strconv.Itoa(i) }
