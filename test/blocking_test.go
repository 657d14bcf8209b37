package test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/refit-db/refit/test/rig"
)

// reshape is a step as the oracle reads it.
type reshape struct {
	Table, Into string
	Rename      map[string]string
	Drop, Alter []string
	PrimaryKey  []string `yaml:"primary_key"`
	DropIndexes []string `yaml:"drop_indexes"`
	AddIndexes  []struct {
		Name    string
		Columns []string
		Unique  bool
	} `yaml:"add_indexes"`
}

// theSteps stands for the steps' own ALTERs and cutover.sql in a scenario's blocking statements.
const theSteps = "..."

// sameSchema holds a migration of reshapes to the standard: the schema is as in
// another database, where the server's own blocking ALTER has made the change.
func (c scenario) sameSchema(s *shop) {
	var file struct {
		Steps   []struct{ Reshape *reshape }
		Cutover struct{ SQL []string }
	}
	text, err := os.ReadFile(s.file)
	s.must(err)
	s.must(yaml.Unmarshal(text, &file))
	var steps []string
	for _, step := range file.Steps {
		if step.Reshape != nil {
			steps = append(steps, step.Reshape.statements(s.db.Server)...)
		} else if !c.Reverted {
			return
		}
	}
	blocking := slices.Clone(c.Blocking)
	if blocking == nil && !c.Aborted && !c.Reverted {
		blocking = []string{theSteps}
	}
	if i := slices.Index(blocking, theSteps); i >= 0 {
		blocking = slices.Replace(blocking, i, i+1, append(steps, file.Cutover.SQL...)...)
	}
	other := newShop(s.TB, s.db.Server)
	session := other.session()
	for _, statement := range slices.Concat(c.Setup, c.scriptSQL(), blocking) {
		switch verb, _, _ := strings.Cut(strings.TrimSpace(other.db.Spell(statement)), " "); {
		case verb == "INSERT", verb == "UPDATE", verb == "DELETE", workspaceName.MatchString(statement):
		default:
			other.on(session, other.portable(other.db.Spell(statement))...)
		}
	}
	got, err := s.db.Dump(s.Context())
	s.must(err)
	want, err := other.db.Dump(s.Context())
	if s.must(err); !slices.Equal(got, want) {
		s.Errorf("the schema is not that of the blocking ALTER:\n%s", changedLines(got, want))
	}
}

func (c scenario) scriptSQL() (statements []string) {
	for _, next := range c.Script {
		statements = append(statements, next.SQL...)
	}
	return statements
}

// changedLines shows both texts between their common start and their common end.
func changedLines(got, want []string) string {
	for len(got) > 0 && len(want) > 0 && got[0] == want[0] {
		got, want = got[1:], want[1:]
	}
	for len(got) > 0 && len(want) > 0 && got[len(got)-1] == want[len(want)-1] {
		got, want = got[:len(got)-1], want[:len(want)-1]
	}
	return fmt.Sprintf("got:\n%.1500s\nwant:\n%.1500s", strings.Join(got, "\n"), strings.Join(want, "\n"))
}

// statements spells the step for an empty table, on which values do not matter.
func (r reshape) statements(server *rig.Server) (all []string) {
	mark := map[rig.Kind]string{rig.Postgres: `"`, rig.MariaDB: "`"}[server.Kind]
	quote := func(names ...string) string {
		quoted := make([]string, len(names))
		for i, name := range names {
			quoted[i] = mark + strings.ReplaceAll(name, mark, mark+mark) + mark
		}
		return strings.Join(quoted, ", ")
	}
	table := r.Table
	if !strings.HasPrefix(table, mark) {
		table = strings.ReplaceAll(quote(table), ".", mark+"."+mark)
	}
	alter := func(clauses ...string) {
		if len(clauses) > 0 {
			all = append(all, "ALTER TABLE "+table+" "+strings.Join(clauses, ", "))
		}
	}
	for from := range r.Rename { // by way of spare names, since two may trade theirs
		alter("RENAME COLUMN " + quote(from) + " TO " + quote("~"+from))
	}
	for from, to := range r.Rename {
		alter("RENAME COLUMN " + quote("~"+from) + " TO " + quote(to))
	}
	var clauses []string
	for _, index := range r.DropIndexes {
		all = append(all, "DROP INDEX "+quote(index)+"<< | ON "+table+">>")
	}
	for _, column := range r.Drop {
		clauses = append(clauses, "DROP COLUMN "+quote(column))
	}
	clauses = append(clauses, r.Alter...)
	if r.PrimaryKey != nil {
		clauses = slices.Concat([]string{"DROP <<CONSTRAINT IF EXISTS " + quote(r.Table+"_pkey") + " | PRIMARY KEY>>"}, clauses, []string{"ADD PRIMARY KEY (" + quote(r.PrimaryKey...) + ")"})
	}
	alter(clauses...)
	for _, index := range r.AddIndexes {
		kind := map[bool]string{true: "UNIQUE INDEX ", false: "INDEX "}[index.Unique]
		if index.Name != "" {
			kind += quote(index.Name)
		}
		all = append(all, fmt.Sprintf("<<CREATE %[1]s ON %[2]s | ALTER TABLE %[2]s ADD %[1]s>> (%[3]s)", kind, table, quote(index.Columns...)))
	}
	if r.Into != "" {
		alter("RENAME TO " + quote(r.Into))
	}
	return all
}

var (
	renameColumn   = regexp.MustCompile("^ALTER TABLE (.*) RENAME COLUMN (`.*`) TO (`.*`)$")
	replaceRoutine = regexp.MustCompile(`^CREATE OR REPLACE (FUNCTION \w+)(.*)`)
)

// portable spells for MySQL 5.7 what it lacks.
func (s *shop) portable(statement string) []string {
	rename, replace := renameColumn.FindStringSubmatch(statement), replaceRoutine.FindStringSubmatch(statement)
	switch {
	case s.db.Server.Release != rig.MySQL:
	case replace != nil:
		return []string{"DROP " + replace[1], "CREATE " + replace[1] + replace[2]}
	case rename != nil:
		var name, create string
		s.must(s.db.QueryRowContext(s.Context(), "SHOW CREATE TABLE "+rename[1]).Scan(&name, &create))
		_, rest, _ := strings.Cut(create, "\n  "+rename[2])
		definition, _, _ := strings.Cut(rest, "\n")
		statement = fmt.Sprintf("ALTER TABLE %s CHANGE %s %s %s", rename[1], rename[2], rename[3], strings.TrimSuffix(definition, ","))
	}
	return []string{statement}
}
