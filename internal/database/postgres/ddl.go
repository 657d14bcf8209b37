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
	for _, setting := range i.Settings {
		statements = append(statements, "ALTER INDEX "+name+" "+setting)
	}
	if i.Clustered {
		statements = append(statements, alterTable(on, "CLUSTER ON "+ident(i.Name)))
	}
	if i.Identity {
		statements = append(statements, alterTable(on, "REPLICA IDENTITY USING INDEX "+ident(i.Name)))
	}
	return append(statements, comment("INDEX "+name, i.Comment)...)
}

// createBeside is create that lets other indexes be built meanwhile.
func (i index) createBeside(on database.Name) []string {
	if i.Constraint == "" || strings.Contains(i.Constraint, "DEFERRABLE") {
		return i.create(on)
	}
	build := createIndex(true, i.Name, on) + " " + i.Method
	if i.Constraint = "UNIQUE"; i.Primary {
		i.Constraint = "PRIMARY KEY"
	}
	i.Constraint += " USING INDEX " + ident(i.Name)
	return append([]string{build}, i.create(on)...)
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

// clone makes an empty table like r, with its partitions beside it, but for its
// foreign keys and grants. Names gives some partitions other names.
func (r relation) clone(as database.Name, names func(string) string) []string {
	place := func(name string) database.Name {
		if name == r.Name.Table {
			return as
		}
		return database.Name{Schema: as.Schema, Table: names(name)}
	}
	var statements []string
	for _, m := range r.members() {
		statements = append(statements, m.bare(place(m.Name.Table))...)
	}
	for _, p := range r.Partitions {
		statements = append(statements, alterTable(place(p.Parent), "ATTACH PARTITION "+table(place(p.Name.Table))+" "+p.Bound))
	}
	// An index takes over those that the partitions have, which so keep their names.
	for _, m := range slices.Backward(r.members()) {
		name := place(m.Name.Table)
		for _, i := range m.Indexes {
			statements = append(statements, i.create(name)...)
		}
		statements = append(statements, alterTable(name, m.replicaIdentity()),
			"GRANT ALL ON SCHEMA "+ident(name.Schema)+" TO "+ident(m.Owner), alterTable(name, "OWNER TO "+ident(m.Owner)))
	}
	return statements
}

// bare makes one table with its columns, options and checks.
func (r relation) bare(as database.Name) []string {
	create := fmt.Sprintf("CREATE TABLE %s (LIKE %s INCLUDING ALL EXCLUDING INDEXES EXCLUDING CONSTRAINTS EXCLUDING STATISTICS", table(as), table(r.Name))
	if r.Bound != "" {
		create += " EXCLUDING IDENTITY"
	}
	if r.Partitioning != "" {
		create += ") PARTITION BY " + r.Partitioning
	} else {
		create += ") USING heap"
	}
	if r.Tablespace != "" {
		create += " TABLESPACE " + ident(r.Tablespace)
	}
	var clauses []string
	if len(r.Options) > 0 {
		clauses = append(clauses, settings(r.Options))
	}
	if r.Secured {
		clauses = append(clauses, "ENABLE ROW LEVEL SECURITY")
	}
	if r.Forced {
		clauses = append(clauses, "FORCE ROW LEVEL SECURITY")
	}
	for _, c := range r.Columns {
		if c.Statistics != nil {
			clauses = append(clauses, fmt.Sprintf("ALTER %s SET STATISTICS %d", ident(c.Name), *c.Statistics))
		}
		if len(c.Options) > 0 {
			clauses = append(clauses, "ALTER "+ident(c.Name)+" "+settings(c.Options))
		}
	}
	statements := append([]string{create}, comment("TABLE "+table(as), r.Comment)...)
	statements = append(statements, database.Map(clauses, func(clause string) string { return alterTable(as, clause) })...)
	for _, c := range r.Constraints {
		if c.Parent == nil {
			statements = append(statements, addConstraint(as, c.Name, c.Definition, c.Comment)...)
		}
	}
	return statements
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
	statements := slices.Compact(database.Map(r.Grants, func(g grant) string { return "REVOKE ALL ON " + object(g) + " FROM " + g.Grantee + " CASCADE" }))
	for _, g := range wanted {
		statement := "GRANT " + g.Privilege
		if g.Column != "" {
			statement += " (" + ident(g.Column) + ")"
		}
		statement += " ON " + object(g) + " TO " + g.Grantee
		if g.Grantable {
			statement += " WITH GRANT OPTION"
		}
		if schema := ident(r.Name.Schema); g.Grantor != "" {
			statement = fmt.Sprintf("GRANT USAGE ON SCHEMA %[1]s TO %[2]s; SET LOCAL ROLE %[2]s; %[3]s; RESET ROLE; REVOKE USAGE ON SCHEMA %[1]s FROM %[2]s", schema, g.Grantor, statement)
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
	end := ";"
	if r.Partitioning != "" {
		end = " PARTITION BY " + r.Partitioning + end
	}
	for _, p := range r.Partitions {
		end += fmt.Sprintf("\nCREATE TABLE %s PARTITION OF %s %s;", ident(p.Name.Table), ident(p.Parent), p.Bound)
	}
	return "CREATE TABLE " + table(as) + " (\n  " + strings.Join(lines, ",\n  ") + "\n)" + end + strings.Join(indexes, "")
}

func (c column) show() string {
	line := ident(c.Name) + " " + c.Declared + collate(c.Column)
	switch {
	case c.Identity == "a":
		line += " GENERATED ALWAYS AS IDENTITY"
	case c.Identity == "d":
		line += identity
	case c.Virtual:
		line += " GENERATED ALWAYS AS (" + c.Generated + ") VIRTUAL"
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
