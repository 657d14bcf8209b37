package test

import (
	"fmt"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

func TestTwoTablesSwapTogetherFiftyTimesWithoutLosingAWrite(t *testing.T) {
	onEach(t, func(s *shop) {
		s.sql("CREATE TABLE debits{} (id int PRIMARY KEY, amount bigint NOT NULL)", "CREATE TABLE credits{} (id int PRIMARY KEY, amount bigint NOT NULL)",
			"INSERT INTO debits{} SELECT n, 0 FROM {1..400}", "INSERT INTO credits{} SELECT n, 0 FROM {1..400}")
		// Increments keep a lost write visible for good. The tables are locked in both orders.
		s.write(rig.Load{Keys: 400, Writers: 4, Rest: 5 * time.Millisecond, Writes: []string{
			"UPDATE debits{} SET amount = amount + {v} WHERE id = {a}; UPDATE credits{} SET amount = amount + {v} WHERE id = {b}",
			"UPDATE credits{} SET amount = amount + {v} WHERE id = {a}; UPDATE debits{} SET amount = amount + {v} WHERE id = {b}",
			"INSERT INTO debits{} (id, amount) VALUES ({next}, {v}); INSERT INTO credits{} (id, amount) VALUES ({next}, {v})",
		}})
		for round := range 50 {
			s.migration(fmt.Sprintf(`
name: round-%d
steps:
  - reshape: {table: debits, alter: [ALTER amount SET DEFAULT %[1]d]}
  - reshape: {table: credits, alter: [ALTER amount SET DEFAULT %[1]d]}`, round))
			s.refit(0, "run")
			s.refit(0, "cleanup") // refuses after an alarm
			s.awaitWrites(5)
		}
		tally := s.stopWriters()
		s.Logf("%d commits, %d deadlocks", tally.Commits, tally.Deadlocks)
		s.same("SELECT * FROM debits", "SELECT * FROM debits_twin")
		s.same("SELECT * FROM credits", "SELECT * FROM credits_twin")
		s.sql("INSERT INTO debits (id) VALUES (0)", "INSERT INTO credits (id) VALUES (0)")
		s.same("SELECT amount FROM debits WHERE id = 0 UNION ALL SELECT amount FROM credits WHERE id = 0", "SELECT 49 UNION ALL SELECT 49")
	})
}
