package postgres

import (
	"context"
	"fmt"
	"slices"
	"strconv"

	"github.com/refit-db/refit/internal/database"
)

// Shelter puts an old shape in a schema that a search path can choose.
func (r *rehearsal) Shelter(source database.Name, n int) database.Name {
	if source.Table == "" {
		return r.workspace.Name("shape" + strconv.Itoa(n))
	}
	return database.Name{Schema: source.Schema + "_old", Table: source.Table}
}

func (r *rehearsal) Soften(ctx context.Context, swap *database.Swap, shapes []database.OldShape) (notes []string, err error) {
	var tidy []string
	for n, s := range shapes {
		view, reach := table(s.View), "takes all writes"
		statements := []string{"CREATE VIEW " + view + " AS " + s.Query}
		if body := writeThrough(s); body != "" {
			function := r.workspace.Name("write" + strconv.Itoa(n))
			statements = append(statements, triggerFunction(function, body),
				fmt.Sprintf("CREATE TRIGGER %s INSTEAD OF INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW EXECUTE FUNCTION %s()", triggerName(function), view, table(function)))
			statements, swap.Untidy = append(statements, viewDefaults(s)...), append(swap.Untidy, "DROP FUNCTION IF EXISTS "+table(function)+" CASCADE")
		} else if s.Reshape == nil {
			reach = "is read-only"
		}
		if swap.Untidy = slices.Insert(swap.Untidy, 0, "DROP VIEW IF EXISTS "+view); !s.Source {
			swap.Attach = append(swap.Attach, statements...)
			continue
		}
		note := fmt.Sprintf("%s stays as the view %s, which %s", s.Name, s.View, reach)
		if schema := ident(s.View.Schema); s.View != s.Name {
			if err := r.take(ctx, s.View); err != nil {
				return nil, fmt.Errorf("strategy: soft has no name for the old shape of %s: %w; run refit cleanup for the migration that made that one", s.Name, err)
			}
			statements = slices.Insert(statements, 0, "CREATE SCHEMA IF NOT EXISTS "+schema, "GRANT USAGE ON SCHEMA "+schema+" TO PUBLIC")
			tidy = append(tidy, "DO "+text("BEGIN DROP SCHEMA IF EXISTS "+schema+"; EXCEPTION WHEN dependent_objects_still_exist THEN END"))
			note += "; old clients need search_path = " + s.View.Schema + ", " + s.Name.Schema
		}
		swap.Attach, swap.OldShapes, notes = slices.Concat(swap.Attach, statements, r.viewGrants(s)), append(swap.OldShapes, s.View), append(notes, note)
	}
	swap.Untidy = append(swap.Untidy, tidy...)
	return notes, nil
}

// viewDefaults leaves counters to the trigger, which has the right to draw on them.
func viewDefaults(s database.OldShape) (statements []string) {
	for _, c := range s.Columns {
		if c.Default != "" && !c.Counts() {
			statements = append(statements, fmt.Sprintf("ALTER VIEW %s ALTER %s SET DEFAULT %s", table(s.View), ident(c.Name), c.Default))
		}
	}
	return statements
}

// viewGrants gives the view to those who had the table, and to nobody else.
func (r *rehearsal) viewGrants(s database.OldShape) []string {
	old := r.sources[slices.IndexFunc(r.sources, func(source relation) bool { return source.Name == s.Name })]
	grants := slices.DeleteFunc(slices.Clone(old.Grants), func(g grant) bool { return g.Sequence != "" })
	for i := range grants {
		grants[i].Grantor = ""
	}
	revoke := fmt.Sprintf(`DECLARE holder text; BEGIN
		FOR holder IN SELECT DISTINCT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END
			FROM pg_class, aclexplode(relacl) WHERE oid = %[1]s::regclass AND grantee <> relowner
		LOOP EXECUTE format('REVOKE ALL ON %%s FROM %%s', %[1]s, holder); END LOOP; END`, class(s.View))
	return append([]string{"DO " + text(revoke)}, relation{Name: s.View}.regrant(grants)...)
}
