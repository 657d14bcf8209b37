package test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
)

type prospect struct {
	Method, Unsampled string
	Tables            []struct {
		Name, Before, After string
		Sample              [][]*string
	}
	Refused []string
	Check   struct {
		RowsChecked int64 `json:"rows_checked"`
		status
	}
}

func (s *shop) planned(exit int, flags ...string) (p prospect) {
	s.Helper()
	process := s.start("plan", append(flags, "--json")...)
	s.ends(process, exit)
	s.must(json.Unmarshal([]byte(process.Stdout()), &p))
	return p
}

func (p prospect) sample(table int) string {
	text, _ := json.Marshal(p.Tables[table].Sample)
	return string(text)
}

func TestPlanShowsADiffAndRealRows(t *testing.T) {
	onEach(t, func(s *shop) {
		s.sql("CREATE TABLE orders (id int PRIMARY KEY, total decimal(10,2), zip int, fax varchar(9))", "INSERT INTO orders SELECT n, n + 0.25, 500 - n, NULL FROM {1..400}",
			"CREATE TABLE cities (code int PRIMARY KEY, city varchar(9))", "INSERT INTO cities SELECT n, concat('c', n) FROM {1..498}")
		s.migration("steps: [{reshape: {table: orders, drop: [fax], rename: {total: cents}, set: {cents: total * 100}}}]")
		s.says(s.refit(0, "plan"), "\n-   <<\"fax\" | `fax`>>", "\n+   <<\"cents\" | `cents`>>", "\n    <<\"zip\" | `zip`>>", "id  cents   zip\n    1   125.00  499\n")

		s.migration("steps: [{join: {left: orders, right: cities, match: {zip: code}, into: orders, kind: left}}, {reshape: {table: orders, drop: [total, fax, code]}}]")
		s.says(s.planned(0).sample(0), `[["1","499",null],["2","498","c498"],["3","497","c497"]]`)

		s.migration("method: auto\nsteps: [{reshape: {table: cities, alter: [ADD size int DEFAULT 7]}}]")
		p := s.planned(0)
		s.says(p.Method+p.sample(0), `in_place[["1","c1","7"]`)

		s.sql("CREATE SEQUENCE numbers")
		s.migration("steps: [{reshape: {table: cities, alter: [ADD n int], set: {n: nextval (<<'numbers' | numbers>>)}}}]")
		s.says(s.planned(0).Unsampled+s.planned(2, "--check").Refused[0], "live sequenceconverting")
		s.same("SELECT nextval(<<'numbers' | numbers>>)", "SELECT 1")

		s.sql("CREATE TABLE audit (n int)", `CREATE FUNCTION noted(n int) RETURNS int
			<<LANGUAGE sql AS 'INSERT INTO audit VALUES (n) RETURNING n' | DETERMINISTIC BEGIN INSERT INTO audit VALUES (n); RETURN n; END>>`)
		s.migration("steps: [{reshape: {table: cities, alter: [ADD n int], set: {n: noted(code)}}}]")
		s.says(s.planned(2, "--check").Refused[0], "noted, which may change data")
		s.same("SELECT count(*) FROM audit", "SELECT 0")

		s.migration("steps: [{reshape: {table: cites, drop: [x]}}]")
		s.says(strings.Join(s.planned(2).Refused, "\n"), `change.yaml:2: table "cites" does not exist; did you mean "cities"?`)
	})
}

func TestPlanCheckListsBadRowsAndChangesNothing(t *testing.T) {
	onEach(t, func(s *shop) {
		s.sql("CREATE TABLE people{} (id int PRIMARY KEY, age varchar(9), mail int, zip int, city varchar(9))",
			"INSERT INTO people{} SELECT n, concat(n % 90), n, n % 50, concat('c', n % 50) FROM {1..3000}",
			"UPDATE people{} SET age = 'old' WHERE id = 1700", "UPDATE people{} SET mail = 1 WHERE id = 2999", "UPDATE people{} SET city = 'typo' WHERE id = 107")
		s.migration(`steps:
  - reshape: {table: people, alter: [<<ALTER age TYPE int USING age::int | MODIFY age int>>], add_indexes: [{columns: mail, unique: true}]}
  - split: {table: people, into: cities, key: zip, move: city}`)
		found := s.planned(1, "--check").Check
		if s.says(fmt.Sprint(found.BadRows), "id:1700", "zip:7", "typo", "<<duplicate key | Duplicate entry>>"); found.RowsChecked != 3000 {
			s.Errorf("it has checked %d rows", found.RowsChecked)
		}
		s.same("SELECT * FROM people", "SELECT * FROM people_twin")
		s.sql("DELETE FROM people WHERE id IN (1700, 2999, 107)")
		if s.says(s.refit(0, "plan", "--check"), "Checked 2,997 rows, and found 0 bad"); s.leftovers() > 0 || s.status().Phase != "new" {
			s.Error("the check has left something")
		}
	})
}

func TestOneLineNeedsNoFile(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(100)
		change := []string{"--table", "counters", "--alter", s.db.Spell("<<ALTER n TYPE bigint | MODIFY n bigint NOT NULL>>, ADD price decimal(6,2)"), "--rename", "note=remark", "--when", "manual"}
		s.says(s.ends(s.command("run", "--table", "counters", "--alter", "DROP COLUMN note"), 2), "the command line", "--drop")
		s.says(s.refit(2, "run", "--table", "counters"), "leave out --table")

		file := s.ends(s.command(append([]string{"plan", "--yaml", "--database", s.url()}, change...)...), 0)
		s.must(os.WriteFile(s.file, []byte(file), 0o600))
		s.says(file, "database: ${DATABASE_URL}", "rename: {note: remark}")

		s.runner = s.command(append([]string{"run", "--database", s.url()}, change...)...)
		name := s.awaitPhase("ready").Name
		s.runner.Signal(os.Interrupt)
		s.says(s.ends(s.runner, 1), "interrupted", "the same command resumes", "refit abort "+name+` --database "$DATABASE_URL"`)
		s.sql("UPDATE counters{} SET n = 3")
		s.run() // the file means the same
		s.awaitPhase("ready")
		s.ends(s.command("cutover", name, "--database", s.url()), 0)
		s.ends(s.runner, 0)
		s.says(s.ends(s.command(append([]string{"run"}, change...)...), 0), "already done", "refit cleanup "+name+" --database")
		s.says(s.ends(s.command("cleanup", name, "--database", s.url()), 0), "Dropped")
		s.same("SELECT id, n, remark, price FROM counters", "SELECT id, n, note, NULL FROM counters_twin")
		s.sql("ALTER TABLE counters DROP price")
		s.says(s.ends(s.command(append([]string{"run"}, change...)...), 2), "has changed since", "--name")
		if said := s.ends(s.command("plan", s.db.Server.URL("me:hunter2", "")), 2); strings.Contains(said, "hunter2") {
			s.Error(said)
		}
	})
}
