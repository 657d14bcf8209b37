package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

func (s *shop) example(path string) []string {
	schema, err := os.ReadFile(filepath.Join("..", "examples", path))
	s.must(err)
	return strings.Split(string(schema), ";\n")
}

func TestFirstExampleRuns(t *testing.T) {
	onEach(t, func(s *shop) {
		dir := string(s.db.Server.Kind)
		s.sql(s.example(dir + "/orders.sql")...)
		s.sql("CREATE TABLE orders_twin AS SELECT * FROM orders")
		s.file = filepath.Join("..", "examples", dir, "orders-in-cents.yaml")
		s.says(s.refit(0, "plan"), "total_cents")
		s.says(s.refit(0, "run"), "orders-in-cents is done")
		s.same("SELECT id, customer, total_cents FROM orders", "SELECT id, customer, round(total * 100) FROM orders_twin")
	})
}

var compositions = map[string]scenario{
	"three-table-join": {
		Load: rig.Load{Until: "books"},
		Expect: map[string]string{"SELECT id, title, genre, author_id, author_key, author, country, code, country_name FROM catalogue": `
			WITH t AS (SELECT b.*, a.id AS k, name, country FROM books_twin b LEFT JOIN authors_twin a ON a.id = author_id
			  UNION ALL SELECT NULL, NULL, NULL, NULL, a.* FROM authors_twin a WHERE NOT EXISTS (SELECT 1 FROM books_twin WHERE author_id = a.id))
			SELECT * FROM t LEFT JOIN countries_twin ON code = country
			UNION ALL SELECT * FROM t RIGHT JOIN countries_twin ON code = country WHERE k IS NULL`},
		Oracle: []string{"INSERT INTO catalogue (title) VALUES ('next')", "DELETE FROM catalogue WHERE title = 'next'"},
	},
	"many-to-many": {
		Load: rig.Load{Until: "books"},
		Expect: map[string]string{
			"SELECT * FROM books":        "SELECT id, title, genre FROM books_twin",
			"SELECT * FROM book_authors": "SELECT id, author_id FROM books_twin WHERE author_id IS NOT NULL",
		},
		Rejects: []string{"INSERT INTO book_authors VALUES (-1, 1)", "INSERT INTO book_authors VALUES (1, -1)", "INSERT INTO book_authors VALUES (1, 1)"},
	},
	"surrogate-key": {
		Load: rig.Load{Until: "authors"},
		Expect: map[string]string{
			"SELECT * FROM books":              "SELECT * FROM books_twin",
			"SELECT code, name FROM countries": "SELECT * FROM countries_twin",
			"SELECT a.id, a.name, code FROM authors a LEFT JOIN countries c ON c.id = country_id": "SELECT * FROM authors_twin",
		},
		Oracle:  []string{"INSERT INTO countries{} (code, name) VALUES ('SE', 'Sweden')"},
		Rejects: []string{"UPDATE authors SET country_id = 999", "DELETE FROM authors"},
	},
	"factor-out-and-join-back": {
		Load: rig.Load{Until: "books"},
		Expect: map[string]string{
			"SELECT id, title, genre, author_id FROM books": "SELECT id, title, upper(genre), author_id FROM books_twin",
			"SELECT genre_id, genre FROM genres":            "SELECT DISTINCT genre_id, genre FROM books WHERE genre IS NOT NULL",
		},
	},
}

func TestComposedExamplesRunUnderWriters(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob("../examples/compose/*.yaml")
	if all, _ := filepath.Glob("../examples/*/*"); len(all) != len(files)+1+4 { // library.sql, and the first example for each server
		t.Errorf("no test runs some of these: %v", all)
	}
	if len(files) != len(compositions) {
		t.Errorf("there are %d examples, and expectations for %d", len(files), len(compositions))
	}
	for name, c := range compositions {
		t.Run(name, func(t *testing.T) {
			onEach(t, func(s *shop) {
				c := c
				c.Setup = s.example("compose/library.sql")
				for _, table := range []string{"countries", "authors", "books"} {
					c.Setup = append(c.Setup, "CREATE TABLE "+table+"_twin <<(LIKE "+table+" INCLUDING ALL) | LIKE "+table+">>", "INSERT INTO "+table+"_twin SELECT * FROM "+table)
				}
				c.Load.Keys, c.Load.Rest, c.Load.Writes = 90, 5*time.Millisecond, []string{
					"INSERT INTO books{} VALUES ({a} + 10, 'new', concat('g', {v} % 30), {v} % 4 + 1)",
					"UPDATE books{} SET genre = concat('g', {v} % 30), author_id = nullif({v} % 5, 0) WHERE id = {a} + 10",
					"DELETE FROM books{} WHERE id = {a} + 10",
					"UPDATE authors{} SET name = '{v}', country = CASE WHEN {v} % 2 = 0 THEN 'GB' END WHERE id = {v} % 4 + 1",
					"UPDATE countries{} SET name = '{v}' WHERE code = 'GB'",
				}
				text, err := os.ReadFile("../examples/compose/" + name + ".yaml")
				s.must(err)
				c.Migration = "cutover: {when: manual}\n" + strings.Replace(string(text), "database:", "#", 1)
				c.play(s)
			})
		})
	}
}

func TestPasswordsAreNeverShown(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(1)
		s.account = "nobody:hunter2"
		for _, url := range []string{
			s.db.Server.URL(s.account, s.db.Name),
			s.db.Server.URL(s.account+"/x", s.db.Name),
			s.db.Server.URL(s.account+"%zz", s.db.Name),
			s.db.Server.URL(s.account, s.db.Name) + "?sslmode=nonsense",
			"oracle://" + s.account + "@127.0.0.1/x",
		} {
			process, err := rig.Refit(s.Context(), binary, url, nil, "run", s.file)
			s.must(err)
			if said := s.ends(process, 2); strings.Contains(said, "hunter2") || !strings.Contains(said, "change.yaml:1") {
				s.Errorf("refit said: %s", said)
			}
		}
	})
}
