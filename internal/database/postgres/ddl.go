package postgres

import (
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

func alterTable(name database.Name, clauses ...string) string {
	return "ALTER TABLE " + table(name) + " " + strings.Join(clauses, ", ")
}

// comment returns no statement for an empty comment.
func comment(object, remark string) []string {
	if remark == "" {
		return nil
	}
	return []string{"COMMENT ON " + object + " IS " + text(remark)}
}

// settings spells the catalog's "name=value" options for SET.
func settings(options []string) string {
	return "SET (" + database.List(options, func(option string) string {
		name, value, _ := strings.Cut(option, "=")
		return name + " = " + text(value)
	}) + ")"
}

func addConstraint(on database.Name, name, definition, remark string) []string {
	return append([]string{alterTable(on, "ADD CONSTRAINT "+ident(name)+" "+definition)},
		comment("CONSTRAINT "+ident(name)+" ON "+table(on), remark)...)
}

// create makes the index, with all that is attached to it, on a table.
func (i index) create(on database.Name) []string {
	name := table(database.Name{Schema: on.Schema, Table: i.Name})
	statements := []string{createIndex(i.Unique, i.Name, on) + " " + i.Method}
	if i.Constraint != "" {
		statements = addConstraint(on, i.Name, i.Constraint, i.ConstraintComment)
		if len(i.Options) > 0 {
			statements = append(statements, "ALTER INDEX "+name+" "+settings(i.Options))
		}
	}
	if i.Clustered {
		statements = append(statements, alterTable(on, "CLUSTER ON "+ident(i.Name)))
	}
	if i.Identity {
		statements = append(statements, alterTable(on, "REPLICA IDENTITY USING INDEX "+ident(i.Name)))
	}
	return append(statements, comment("INDEX "+name, i.Comment)...)
}

func createIndex(unique bool, name string, on database.Name) string {
	statement := "CREATE INDEX "
	if unique {
		statement = "CREATE UNIQUE INDEX "
	}
	if name != "" {
		statement += ident(name) + " "
	}
	return statement + "ON " + table(on)
}

func (i index) drop(from relation) string {
	if i.Constraint != "" {
		return alterTable(from.Name, "DROP CONSTRAINT "+ident(i.Name))
	}
	return "DROP INDEX " + from.beside(i.Name)
}

// replicaIdentity is the clause that sets the table's present replica identity.
func (r relation) replicaIdentity() string {
	if i := slices.IndexFunc(r.Indexes, func(i index) bool { return i.Identity }); i >= 0 {
		return "REPLICA IDENTITY USING INDEX " + ident(r.Indexes[i].Name)
	}
	return "REPLICA IDENTITY " + map[string]string{"d": "DEFAULT", "f": "FULL", "n": "NOTHING", "i": "NOTHING"}[r.Identity]
}

// clone makes an empty table like r, but for its foreign keys and grants.
func (r relation) clone(as database.Name) []string {
	create := fmt.Sprintf("CREATE TABLE %s (LIKE %s INCLUDING ALL EXCLUDING INDEXES EXCLUDING CONSTRAINTS EXCLUDING STATISTICS) USING heap", table(as), table(r.Name))
	if r.Tablespace != "" {
		create += " TABLESPACE " + ident(r.Tablespace)
	}
	statements := append([]string{create}, comment("TABLE "+table(as), r.Comment)...)
	if len(r.Options) > 0 {
		statements = append(statements, alterTable(as, settings(r.Options)))
	}
	for _, c := range r.Columns {
		if c.Statistics != nil {
			statements = append(statements, alterTable(as, fmt.Sprintf("ALTER %s SET STATISTICS %d", ident(c.Name), *c.Statistics)))
		}
		if len(c.Options) > 0 {
			statements = append(statements, alterTable(as, "ALTER "+ident(c.Name)+" "+settings(c.Options)))
		}
	}
	for _, i := range r.Indexes {
		statements = append(statements, i.create(as)...)
	}
	for _, c := range r.Constraints {
		if c.Parent == nil {
			statements = append(statements, addConstraint(as, c.Name, c.Definition, c.Comment)...)
		}
	}
	return append(statements, alterTable(as, r.replicaIdentity()), alterTable(as, "OWNER TO "+ident(r.Owner)))
}

// regrant replaces the grants of r, which default privileges may have widened.
func (r relation) regrant(wanted []grant) []string {
	if slices.Equal(r.Grants, wanted) {
		return nil
	}
	object := func(g grant) string {
		if g.Sequence != "" {
			return "SEQUENCE " + r.beside(g.Sequence)
		}
		return "TABLE " + table(r.Name)
	}
	statements := slices.Compact(database.Map(r.Grants, func(g grant) string { return "REVOKE ALL ON " + object(g) + " FROM " + g.Grantee }))
	for _, g := range wanted {
		statement := "GRANT " + g.Privilege
		if g.Column != "" {
			statement += " (" + ident(g.Column) + ")"
		}
		statement += " ON " + object(g) + " TO " + g.Grantee
		if g.Grantable {
			statement += " WITH GRANT OPTION"
		}
		statements = append(statements, statement)
	}
	return statements
}

// show writes the table out for people, under its final name.
func (r relation) show(as database.Name, keys []database.ForeignKey) string {
	lines := database.Map(r.Columns, column.show)
	var indexes []string
	for _, i := range r.Indexes {
		if i.Constraint != "" {
			lines = append(lines, "CONSTRAINT "+ident(i.Name)+" "+i.Constraint)
		} else {
			indexes = append(indexes, "\n"+createIndex(i.Unique, i.Name, as)+" "+i.Method+";")
		}
	}
	for _, c := range r.Constraints {
		if c.Parent == nil {
			lines = append(lines, "CONSTRAINT "+ident(c.Name)+" "+c.Definition)
		}
	}
	for _, key := range keys {
		lines = append(lines, "CONSTRAINT "+ident(key.Name)+" "+key.Definition(dialect{}))
	}
	return "CREATE TABLE " + table(as) + " (\n  " + strings.Join(lines, ",\n  ") + "\n);" + strings.Join(indexes, "")
}

func (c column) show() string {
	line := ident(c.Name) + " " + c.Declared + collate(c.Column)
	switch {
	case c.Identity == "a":
		line += " GENERATED ALWAYS AS IDENTITY"
	case c.Identity == "d":
		line += identity
	case c.Generated != "":
		line += " GENERATED ALWAYS AS (" + c.Generated + ") STORED"
	case c.Default != "":
		line += " DEFAULT " + c.Default
	}
	if c.NotNull {
		line += " NOT NULL"
	}
	return line
}
