package test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/refit-db/refit/test/rig"
)

func TestExamplesRun(t *testing.T) {
	onEach(t, func(s *shop) {
		dir := filepath.Join("..", "examples", string(s.db.Server.Kind))
		schema, err := os.ReadFile(filepath.Join(dir, "orders.sql"))
		s.must(err)
		s.sql(strings.Split(string(schema), ";\n")...)
		s.sql("CREATE TABLE orders_twin AS SELECT * FROM orders")
		s.file = filepath.Join(dir, "orders-in-cents.yaml")
		s.says(s.refit(0, "plan"), "total_cents")
		s.says(s.refit(0, "run"), "orders-in-cents is done")
		s.same("SELECT id, customer, total_cents FROM orders", "SELECT id, customer, round(total * 100) FROM orders_twin")
	})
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
