package mysql

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// referrers maps each table to those that have a foreign key to it. InnoDB's own
// list covers the databases that the user cannot see.
func (c catalog) referrers(ctx context.Context) (map[database.Name][]database.Name, error) {
	list, err := c.pool.Row(ctx, `
		SELECT table_name FROM information_schema.tables
		WHERE table_schema = 'information_schema' AND table_name IN ('INNODB_SYS_FOREIGN', 'INNODB_FOREIGN')`)
	if err != nil {
		return nil, err
	}
	var parts []string
	for _, column := range []string{"ref_name", "for_name"} {
		for _, part := range []string{"SUBSTRING_INDEX(" + column + ", '/', 1)", "SUBSTRING(" + column + ", LOCATE('/', " + column + ") + 1)"} {
			if c.mariaDB { // the list spells names as the file system does
				part = "CONVERT(CONVERT(CAST(" + part + " AS BINARY) USING filename) USING utf8mb4)"
			}
			parts = append(parts, part)
		}
	}
	rows, err := c.pool.Rows(ctx, "SELECT "+strings.Join(parts, ", ")+" FROM information_schema."+list.Text(0)+" ORDER BY 3, 4")
	// MySQL 5.7 does too, and cannot convert them. Its slow way is needed only for odd names.
	encoded := func(row database.Row) bool {
		return strings.Contains(strings.Join(row.Texts(), ""), "@") && !strings.Contains(row.Text(1)+row.Text(3), "refit_")
	}
	if !c.mariaDB && list.Text(0) == "INNODB_SYS_FOREIGN" && err == nil {
		var visible []database.Row
		if slices.ContainsFunc(rows, encoded) {
			visible, err = c.pool.Rows(ctx, `
				SELECT referenced_table_schema, referenced_table_name, table_schema, table_name FROM information_schema.key_column_usage
				WHERE referenced_table_name IS NOT NULL ORDER BY 3, 4`)
		}
		rows = append(slices.DeleteFunc(rows, func(row database.Row) bool { return strings.Contains(strings.Join(row.Texts(), ""), "@") }), visible...)
	}
	all := map[database.Name][]database.Name{}
	for _, row := range rows {
		parent, child := database.Name{Schema: row.Text(0), Table: row.Text(1)}, database.Name{Schema: row.Text(2), Table: row.Text(3)}
		if child != parent && !slices.Contains(all[parent], child) && !IsOwn(child.Table) {
			all[parent] = append(all[parent], child)
		}
	}
	return all, err
}

// surveyReferrers adds the foreign keys to a table, and its neighbours.
func (c catalog) surveyReferrers(ctx context.Context, survey *database.Survey) error {
	held, err := c.rights(ctx, survey.Name.Schema)
	if err != nil || !held.has("PROCESS") { // which Unmet names
		return err
	}
	all, err := c.referrers(ctx)
	if err != nil {
		return err
	}
	for _, child := range all[survey.Name] {
		r, err := c.describe(ctx, child)
		if _, reported := errors.AsType[*database.Error](err); reported {
			survey.Found = append(survey.Found, database.Dependent{What: "a foreign key of " + child.String(), Kind: database.DependentKey, Name: child, Obstacle: "the user cannot read that table; grant the same rights on its database"})
		} else if err != nil {
			return err
		}
		for _, key := range r.ForeignKeys {
			if key.Parent == survey.Name {
				survey.Found = append(survey.Found, database.Dependent{
					What: "foreign key " + key.Name + " of " + child.String(), Kind: database.DependentKey, Name: child, Label: key.Name,
					Columns: key.ParentColumns, Spelt: key.ParentColumns, Key: &key, Children: r.Named(key.Columns), Digest: database.Digest(key.Definition(dialect{})),
				})
			}
		}
	}
	if survey.Neighbours = descendants(all, survey.Name, c.reach()); len(survey.Neighbours) > 0 {
		survey.Uncopied = append(survey.Uncopied, held.lacking(ident(survey.Name.Schema)+".*", "CREATE VIEW")...)
	}
	for _, schema := range slices.Compact(slices.Sorted(slices.Values(database.Map(survey.Neighbours, func(n database.Name) string { return n.Schema })))) {
		if schema != survey.Name.Schema && err == nil {
			var lacking []error
			lacking, err = c.lackingOn(ctx, schema)
			survey.Uncopied = append(survey.Uncopied, lacking...)
		}
	}
	return err
}

// reach is how many levels of children a swap must hold. When MariaDB alters a
// child, InnoDB locks the child's children, on which their children's writers have
// locks. One of those that then waited for the swap would stall it, unseen by the server.
func (s server) reach() int {
	if s.mariaDB {
		return 3
	}
	return 1
}

func descendants(children map[database.Name][]database.Name, of database.Name, levels int) []database.Name {
	all := []database.Name{of}
	for start := 0; levels > 0; levels-- {
		level := all[start:]
		start = len(all)
		for _, parent := range level {
			for _, child := range children[parent] {
				if !slices.Contains(all, child) {
					all = append(all, child)
				}
			}
		}
	}
	return all[1:]
}

// repoint lists the statements that move foreign keys of other tables from the
// old tables to their heir. A name cannot be dropped and added at once, so each
// key goes by way of a spare one, and is in force throughout.
func (s server) repoint(ctx context.Context, session database.Session, h heir, old []database.Name) ([]string, error) {
	var statements []string
	for n, in := range h.incoming {
		if slices.ContainsFunc(h.incoming[:n], func(other database.IncomingKey) bool { return other.Child == in.Child }) {
			continue
		}
		child, err := s.show(ctx, session, in.Child)
		if err != nil {
			return nil, err
		}
		var first, second []string
		for i, key := range h.incoming {
			spare := database.ForeignKey{Name: spareKeyName(h.shadow.Name, len(h.shadow.ForeignKeys)+i)}
			stale := slices.ContainsFunc(child.ForeignKeys, func(k database.ForeignKey) bool { return k.Name == key.Name && slices.Contains(old, k.Parent) })
			switch {
			case key.Child != in.Child:
			case stale && key.Dropped:
				first = append(first, dropForeignKey(key.ForeignKey))
			case stale:
				first = append(first, dropForeignKey(key.ForeignKey), addForeignKey(spare.Name, key.ForeignKey))
				fallthrough
			case child.hasKey(spare.Name):
				second = append(second, dropForeignKey(spare), addForeignKey(key.Name, key.ForeignKey))
			}
		}
		if first != nil {
			statements = append(statements, alterTable(in.Child, slices.Concat(pins(child.Table, child.ForeignKeys), first, []string{inPlace})...))
		}
		if second != nil {
			statements = append(statements, alterTable(in.Child, append(second, inPlace)...))
		}
	}
	return statements, nil
}

// inPlace makes an ALTER of a live table fail, where it would otherwise copy the rows.
const inPlace = "ALGORITHM = INPLACE"

func (r relation) hasKey(name string) bool {
	return slices.ContainsFunc(r.ForeignKeys, func(k database.ForeignKey) bool { return k.Name == name })
}
