package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// rehearsal is one transaction, so one that is not kept leaves nothing.
type rehearsal struct {
	conn      *database.Conn
	workspace database.Workspace
	drafts    int
	sources   []relation // that retire
	parents   database.StandIns
	taken     []database.Name // by finished drafts
}

func (b builder) Rehearse(ctx context.Context, w database.Workspace) (database.Rehearsal, error) {
	conn, err := b.pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	if err := conn.Exec(ctx, "BEGIN", "SET LOCAL lock_timeout = '10s'", "SET LOCAL default_tablespace = ''", "SET LOCAL check_function_bodies = off", createSchema(w.Schema)); err != nil {
		conn.Close()
		return nil, err
	}
	r := &rehearsal{conn: conn, workspace: w}
	r.parents = database.StandIns{SQL: dialect{}, Make: r.standIn}
	return r, nil
}

func (r *rehearsal) Try(ctx context.Context, statements ...string) error {
	return r.Do(ctx, func(s database.Session) error { return s.Exec(ctx, statements...) })
}

func (r *rehearsal) Do(ctx context.Context, work func(database.Session) error) error {
	if err := r.conn.Exec(ctx, "SAVEPOINT try"); err != nil {
		return err
	}
	if err := work(r.conn.Session); err != nil {
		_ = r.conn.Exec(ctx, "ROLLBACK TO try", "RELEASE try") // if this fails, so does all that follows
		return err
	}
	return r.conn.Exec(ctx, "RELEASE try")
}

// Keep leaves the drafts that were not finished, since rows may draw on their sequences.
func (r *rehearsal) Keep(ctx context.Context) error {
	for _, standIn := range r.parents.Made() {
		if err := r.conn.Exec(ctx, "DROP TABLE "+table(standIn)+" CASCADE", "DROP SCHEMA "+ident(standIn.Schema)); err != nil {
			return err
		}
	}
	return r.conn.Exec(ctx, "COMMIT")
}

func (r *rehearsal) Close(ctx context.Context) error {
	defer r.conn.Close()
	ctx, cancel := database.Afterwards(ctx)
	defer cancel()
	_ = r.conn.Exec(ctx, "ROLLBACK") // a broken connection rolls back by itself
	return nil
}

// place names a table in one of the workspace's schemas.
func (r *rehearsal) place(role string, n int, name string) database.Name {
	return database.Name{Schema: r.workspace.Schema + "_" + role + strconv.Itoa(n), Table: name}
}

// schemaFor makes a schema in which a table's owner may have it.
func schemaFor(name database.Name, owner string) []string {
	return []string{createSchema(name.Schema), "GRANT ALL ON SCHEMA " + ident(name.Schema) + " TO " + ident(owner)}
}

// createSchema takes back what default privileges would give to others.
func createSchema(name string) string {
	return fmt.Sprintf(`CREATE SCHEMA %[1]s; DO $$ DECLARE holder text; BEGIN
		FOR holder IN SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
			FROM pg_namespace, aclexplode(nspacl) WHERE nspname = %[2]s AND grantee <> nspowner
		LOOP EXECUTE 'REVOKE ALL ON SCHEMA %[1]s FROM ' || holder; END LOOP; END $$`, ident(name), text(name))
}

func (r *rehearsal) newDraft(name string) *draft {
	r.drafts++
	return &draft{rehearsal: r, name: r.place("new", r.drafts-1, name)}
}

func (r *rehearsal) Retire(ctx context.Context, source database.Table) (database.Name, error) {
	retired := r.place("old", len(r.sources), source.Name.Table)
	original, err := describe(ctx, r.conn.Session, source.Name)
	if err != nil {
		return retired, err
	}
	r.sources = append(r.sources, original)
	return retired, r.Try(ctx, schemaFor(retired, original.Owner)...)
}

func (r *rehearsal) Draft(ctx context.Context, source database.Table) (database.Draft, error) {
	original, err := describe(ctx, r.conn.Session, source.Name)
	if err != nil {
		return nil, err
	}
	d := r.newDraft(source.Name.Table)
	name := d.name
	d.origin = original
	statements := append(schemaFor(name, original.Owner), original.clone(name, strings.Clone)...)
	for _, key := range source.ForeignKeys {
		if key.Parent, err = r.parents.For(ctx, key.Parent); err != nil {
			return nil, err
		}
		definition := key.Definition(dialect{})
		if key.NotValid {
			definition += " NOT VALID"
		}
		statements = append(statements, addConstraint(name, key.Name, definition, key.Comment)...)
	}
	if err := r.Try(ctx, statements...); err != nil {
		return nil, err
	}
	return d, d.inherit(ctx, original)
}

// Vet has PL/pgSQL parse the statement without running it.
func (r *rehearsal) Vet(ctx context.Context, statement string) error {
	s, _ := database.ReadStatement(sqltext.Postgres, statement)
	switch {
	case s.At(0).Is("BEGIN", "START", "COMMIT", "END", "ROLLBACK", "ABORT", "SAVEPOINT", "RELEASE", "PREPARE", "VACUUM") || s.Index("CONCURRENTLY") >= 0:
		return errors.New("it cannot be part of the swap's transaction; remove it")
	case s.Index(";") >= 0 && s.Index("BEGIN", "ATOMIC") < 0:
		return errors.New("it holds several statements; give each an entry of its own")
	}
	return r.Try(ctx, "DO "+text("BEGIN RETURN; "+s.String()+"; END"))
}

// standIn makes an empty copy of a parent, once the user's rights on the
// real one are known to suffice for the swap.
func (r *rehearsal) standIn(ctx context.Context, n int, parent database.Name) (database.Name, error) {
	lacking, err := r.conn.Texts(ctx, about(`
		SELECT format('GRANT SELECT, UPDATE, REFERENCES ON %s TO %I', :table::regclass, current_user)
		FROM unnest(ARRAY['SELECT', 'UPDATE', 'REFERENCES']) AS p WHERE NOT has_table_privilege(:table, p) LIMIT 1`, parent))
	if err != nil {
		return parent, err
	}
	if len(lacking) > 0 {
		return parent, fmt.Errorf("the swap must lock %s to move a foreign key to it; run %s", parent, lacking[0])
	}
	standIn := r.place("ref", n, parent.Table)
	return standIn, r.Try(ctx, "CREATE SCHEMA "+ident(standIn.Schema),
		fmt.Sprintf("CREATE TABLE %s (LIKE %s INCLUDING INDEXES)", table(standIn), table(parent)))
}

// take fails if a name will not be free after the swap.
func (r *rehearsal) take(ctx context.Context, name database.Name) error {
	freed := slices.ContainsFunc(r.sources, func(source relation) bool {
		return slices.ContainsFunc(source.members(), func(m relation) bool {
			return m.Name == name || (m.Name.Schema == name.Schema && slices.Contains(m.names(), name.Table))
		})
	})
	row, err := r.conn.Row(ctx, fmt.Sprintf("SELECT (to_regclass(%[1]s) IS NOT NULL OR to_regtype(%[1]s) IS NOT NULL)::int", text(table(name))))
	if err != nil {
		return err
	}
	if (row.Int(0) == 1 && !freed) || slices.Contains(r.taken, name) {
		return fmt.Errorf("the name %s is in use; choose another", name)
	}
	r.taken = append(r.taken, name)
	return nil
}
