package mapconvert

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// rule is one branch of a rule of Løland and Hvasshovd.
type rule struct {
	name string
	// seen is written after capture has begun and before the copy, so the shadow reflects it already.
	seen, change string
	want         string
}

// play starts each rule from the same rows, and shows the outcome by a query.
func play(t *testing.T, s stand, rows []string, rules []rule, show string, check func(stand, []BadRow)) {
	for _, r := range rules {
		t.Run(r.name, func(t *testing.T) {
			s.tester = t
			s.rewind(func() { s.sql(rows...) })
			s.sql(strings.Split(r.seen, "; ")...)
			s.copyAll(100, func() {})
			s.sql(strings.Split(r.change, "; ")...)
			bad := s.converge()
			got, err := s.server.Pool.Texts(s.ctx, s.shadows(show))
			s.must(err)
			if slices.Sort(got); strings.Join(got, " ") != r.want {
				t.Errorf("got %s, want %s", got, r.want)
			}
			check(s, bad)
		})
	}
}

// Customers 1 and 2 are in city a, and 3 is in b. Customer 4 has no city, and city c has no customer.
var joinRows = []string{
	"INSERT INTO customers VALUES (1, 10, 'p'), (2, 10, 'q'), (3, 20, 'r'), (4, 40, 's')",
	"INSERT INTO cities VALUES (1, 10, 'a'), (2, 20, 'b'), (3, 30, 'c')",
}

var oneToMany = []rule{
	{"Rule 1 overwrites a row that is reflected", "INSERT INTO customers VALUES (5, 10, 't')", "", "-c pa qa rb s- ta"},
	{"Rule 1 takes the place of a padded right row", "", "INSERT INTO customers VALUES (5, 30, 't')", "pa qa rb s- tc"},
	{"Rule 1 shares the right part of another row", "", "INSERT INTO customers VALUES (5, 20, 't')", "-c pa qa rb s- tb"},
	{"Rule 1 pads a row with no match", "", "INSERT INTO customers VALUES (5, 50, 't'), (6, NULL, 'u')", "-c pa qa rb s- t- u-"},
	{"Rule 2 fills the padded left rows", "", "INSERT INTO cities VALUES (4, 40, 'd')", "-c pa qa rb sd"},
	{"Rule 2 overwrites a row that is reflected", "INSERT INTO cities VALUES (4, 40, 'd')", "", "-c pa qa rb sd"},
	{"Rule 2 pads a row with no match", "", "INSERT INTO cities VALUES (4, 50, 'd'), (5, NULL, 'e')", "-c -d -e pa qa rb s-"},
	{"Rule 3 ignores a row that is absent", "DELETE FROM customers WHERE id = 1", "", "-c qa rb s-"},
	{"Rule 3 deletes a padded row", "", "DELETE FROM customers WHERE id = 4", "-c pa qa rb"},
	{"Rule 3 pads the right row after its last match", "", "DELETE FROM customers WHERE id = 3", "-b -c pa qa s-"},
	{"Rule 3 leaves the right part to its other matches", "", "DELETE FROM customers WHERE id = 1", "-c qa rb s-"},
	{"Rule 4 deletes a padded row", "", "DELETE FROM cities WHERE city = 'c'", "pa qa rb s-"},
	{"Rule 4 pads all its matches", "", "DELETE FROM cities WHERE city = 'a'", "-c p- q- rb s-"},
	{"Rule 5 overwrites a row that is reflected", "UPDATE customers SET zip = 20 WHERE id = 1", "", "-c pb qa rb s-"},
	{"Rule 5 ignores a row that is absent", "UPDATE customers SET zip = 30 WHERE id = 1; DELETE FROM customers WHERE id = 1", "", "-c qa rb s-"},
	{"Rule 5 pads the right row that it leaves last", "", "UPDATE customers SET zip = 10 WHERE id = 3", "-b -c pa qa ra s-"},
	{"Rule 5 takes the place of a padded right row", "", "UPDATE customers SET zip = 30 WHERE id = 1", "pc qa rb s-"},
	{"Rule 5 shares the right part of another row", "", "UPDATE customers SET zip = 20 WHERE id = 1", "-c pb qa rb s-"},
	{"Rule 5 pads a row with no match", "", "UPDATE customers SET zip = NULL WHERE id = 1", "-c p- qa rb s-"},
	{"Rule 6 overwrites a row that is reflected", "UPDATE cities SET code = 40 WHERE city = 'a'", "", "-c p- q- rb sa"},
	{"Rule 6 moves a padded row to padded left rows", "", "UPDATE cities SET code = 40 WHERE city = 'c'", "pa qa rb sc"},
	{"Rule 6 pads its old matches and itself", "", "UPDATE cities SET code = 50 WHERE city = 'a'", "-a -c p- q- rb s-"},
	{"Rule 6 lets two rows trade values", "", "UPDATE cities SET code = 0 WHERE cid = 1; UPDATE cities SET code = 10 WHERE cid = 2; UPDATE cities SET code = 20 WHERE cid = 1", "-c pb qb ra s-"},
	{"Rule 7 updates a left row", "", "UPDATE customers SET name = 'x' WHERE id = 1", "-c qa rb s- xa"},
	{"Rule 7 updates all matches of a right row", "", "UPDATE cities SET city = 'z' WHERE cid = 1", "-c pz qz rb s-"},
	{"Rule 7 updates a padded right row", "", "UPDATE cities SET city = 'z' WHERE cid = 3", "-z pa qa rb s-"},
	{"Rule 7 ignores a row that is absent", "UPDATE cities SET city = 'z' WHERE cid = 3; DELETE FROM cities WHERE cid = 3", "", "pa qa rb s-"},
	{"Rules 1 to 4 move keys on both sides", "", "UPDATE customers SET id = id + 10; UPDATE cities SET cid = cid + 10", "-c pa qa rb s-"},
}

const addCity = "INSERT INTO cities VALUES (4, 10, 'd')"

var manyToMany = []rule{
	{"Rule 1 makes a row for each match", addCity, "INSERT INTO customers VALUES (5, 10, 't')", "-c pa pd qa qd rb s- ta td"},
	{"Rule 2 makes a row for each match", "", addCity, "-c pa pd qa qd rb s-"},
	{"Rule 3 pads each right row after its last match", addCity, "DELETE FROM customers WHERE zip = 10", "-a -c -d rb s-"},
	{"Rule 4 pads no left row that has another match", addCity, "DELETE FROM cities WHERE cid = 1", "-c pd qd rb s-"},
	{"Rule 5 leaves all its matches", addCity, "UPDATE customers SET zip = 30 WHERE id = 1", "pc qa qd rb s-"},
	{"Rule 6 joins a group that has a right row", "", "UPDATE cities SET code = 10 WHERE cid = 2", "-c pa pb qa qb r- s-"},
	{"Rule 7 updates all rows of a left row", addCity, "UPDATE customers SET name = 'x' WHERE id = 1", "-c qa qd rb s- xa xd"},
}

func joinTables(code string) []string {
	return []string{"CREATE TABLE customers (id int PRIMARY KEY, zip int, name varchar(9))", "CREATE TABLE cities (cid int PRIMARY KEY, code int " + code + ", city varchar(9))"}
}

const fullJoinStep = "- join: {left: customers, right: cities, match: {zip: code}, into: joined}\n"

func TestJoinRules(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name, code, then, columns string
		rules                     []rule
	}{
		{"one to many", "UNIQUE", "", "id, zip, name, cid, code, city", oneToMany},
		{"with the join values dropped", "UNIQUE", "- reshape: {table: joined, drop: [zip, code]}", "id, name, cid, city", oneToMany},
		{"many to many", "", "", "id, zip, name, cid, code, city", manyToMany},
	} {
		t.Run(c.name, func(t *testing.T) {
			onEach(t, joinTables(c.code), fullJoinStep+c.then, func(t *testing.T, s stand) {
				play(t, s, joinRows, c.rules, "SELECT concat(coalesce(name, '-'), coalesce(city, '-')) FROM @joined", func(s stand, _ []BadRow) {
					s.same(map[string]string{"SELECT " + c.columns + " FROM @joined": fullJoin(c.columns, "customers", "cities", "zip = code")})
				})
			})
		})
	}
}

var splitRows = []string{"INSERT INTO customers VALUES (1, 10, 'a', 'p'), (2, 10, 'a', 'q'), (3, 20, 'b', 'r')"}

// An outcome has each variant with its counter and its key's flag.
var splitRules = []rule{
	{"Rule 8 does not count a reflected row twice", "INSERT INTO customers VALUES (4, 10, 'a', 's')", "", "10a3C 20b1C"},
	{"Rule 8 raises the counter", "", "INSERT INTO customers VALUES (4, 20, 'b', 's')", "10a2C 20b2C"},
	{"Rule 8 starts a counter at one", "", "INSERT INTO customers VALUES (4, 30, NULL, 's')", "10a2C 20b1C 301C"},
	{"Rule 8 extracts nothing for a NULL key", "", "INSERT INTO customers VALUES (4, NULL, NULL, 's')", "10a2C 20b1C"},
	{"Rule 8 flags a key U for other values", "", "INSERT INTO customers VALUES (4, 10, 'A', 's')", "10A1U 10a2U 20b1C"},
	{"Rule 9 ignores a row that is absent", "DELETE FROM customers WHERE id = 1", "", "10a1C 20b1C"},
	{"Rule 9 lowers the counter", "", "DELETE FROM customers WHERE id = 1", "10a1C 20b1C"},
	{"Rule 9 removes the row at zero", "", "DELETE FROM customers WHERE id = 3", "10a2C"},
	{"Rule 9 flags a key C again", "INSERT INTO customers VALUES (4, 10, 'x', 's')", "DELETE FROM customers WHERE id = 4", "10a2C 20b1C"},
	{"Rule 10 updates the remaining part", "", "UPDATE customers SET name = 'x' WHERE id = 1", "10a2C 20b1C"},
	{"Rule 10 ignores a row that is absent", "UPDATE customers SET name = 'x' WHERE id = 1; DELETE FROM customers WHERE id = 1", "", "10a1C 20b1C"},
	{"Rule 11 updates the values of a sole member", "", "UPDATE customers SET city = 'x' WHERE id = 3", "10a2C 20x1C"},
	{"Rule 11 updates the values of all members", "", "UPDATE customers SET city = 'x' WHERE zip = 10", "10x2C 20b1C"},
	{"Rule 11 flags a key U for one member of two", "", "UPDATE customers SET city = 'x' WHERE id = 2", "10a1U 10x1U 20b1C"},
	{"Rule 11 flags a key C again", "UPDATE customers SET city = 'x' WHERE id = 2", "UPDATE customers SET city = 'x' WHERE id = 1", "10x2C 20b1C"},
	{"Rule 11 moves a row to a key that exists", "", "UPDATE customers SET zip = 10, city = 'a' WHERE id = 3", "10a3C"},
	{"Rule 11 moves a row to a new key", "", "UPDATE customers SET zip = 30 WHERE id = 1", "10a1C 20b1C 30a1C"},
}

var splitTable = []string{"CREATE TABLE customers (id int PRIMARY KEY, zip int, city varchar(9), name varchar(9))"}

const splitStep = "- split: {table: customers, into: cities, key: [zip], move: [city]}\n"

func TestSplitRules(t *testing.T) {
	onEach(t, splitTable, splitStep, func(t *testing.T, s stand) {
		sql := s.server.SQL
		show := fmt.Sprintf("SELECT concat(v.zip, coalesce(v.city, ''), _refit_counter, %s) FROM %s AS v JOIN %s AS x ON x.zip = v.zip",
			engine.Flag, sql.Table(s.engine.Swap.Workspace.Name("variants0")), sql.Table(s.engine.Splits[0].Extracted))
		play(t, s, splitRows, splitRules, show, func(s stand, bad []BadRow) {
			unknown, err := s.server.Pool.Exists(s.ctx, show+" WHERE "+engine.Unknown)
			if s.must(err); unknown != (len(bad) == 1 && bad[0].Key["zip"] == "10") {
				s.Fatalf("the bad rows are %v", bad)
			}
			if !unknown {
				s.same(map[string]string{
					"SELECT * FROM @customers": "SELECT id, zip, name FROM customers",
					"SELECT * FROM @cities":    "SELECT DISTINCT zip, city FROM customers WHERE zip IS NOT NULL",
				})
			}
		})
	})
}

func TestPendingWorkCountsTheFanOutOfAJoin(t *testing.T) {
	onEach(t, joinTables("UNIQUE"), fullJoinStep, func(t *testing.T, s stand) {
		s.sql("INSERT INTO customers SELECT n, CASE WHEN n <= 300 THEN 10 ELSE 20 END, 'p' FROM {1..350}", "INSERT INTO cities VALUES (1, 10, 'a')")
		s.copyAll(1000, func() {})
		for _, c := range []struct {
			change string
			rows   int64
		}{
			{"UPDATE customers SET name = 'q' WHERE id = 1", 0},
			{"UPDATE cities SET city = 'b'", 300},
			{"UPDATE cities SET code = 20", 350},
			{"DELETE FROM cities", 50},
			{"INSERT INTO cities VALUES (1, 10, 'a')", 300},
		} {
			s.converge()
			s.sql(c.change)
			s.must(s.buffer.Mark(s.ctx))
			if rows, err := s.FanOut(s.ctx, 1000); rows != c.rows || err != nil {
				t.Errorf("%s fans out to %d rows (%v), want %d", c.change, rows, err, c.rows)
			}
		}
	})
}

// Each table that an operator writes is damaged in turn.
func TestVerificationFindsDamageAfterEveryOperator(t *testing.T) {
	steps := splitStep + "- join: {left: customers, right: cities, match: {zip: zip}, rename: {cities.zip: code}, into: joined}\n" +
		"- divide: {table: joined, into: {low: id < 3, high: id >= 3 OR id IS NULL}}\n- union: {tables: [low, high], into: whole}"
	onEach(t, splitTable, steps, func(t *testing.T, s stand) {
		for _, output := range slices.Compact(database.Map(s.passes, func(p *pass) database.Name { return p.Output })) {
			damages := []string{"DELETE FROM %s WHERE %s = 20"}
			if _, has := s.engine.Table(output).Column("city"); has {
				damages = append(damages, "UPDATE %s SET city = 'B' WHERE %s = 20")
			}
			if !s.engine.IsInner(output) {
				damages = append(damages, "INSERT INTO %s (%s) VALUES (20)")
			}
			for _, damage := range damages {
				s.rewind(func() { s.sql(splitRows...) })
				s.copyAll(100, func() {})
				s.must(s.verify())
				s.sql(fmt.Sprintf(damage, s.server.SQL.Table(output), "zip"))
				if _, found := errors.AsType[*Mismatch](s.verify()); !found {
					t.Errorf("%s passes for %s", damage, output)
				}
			}
		}
	})
}
