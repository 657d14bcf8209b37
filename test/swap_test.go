package test

import (
	"database/sql"
	"fmt"
	"strings"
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

func TestStrategyAbortEndsOnlyTheSessionsInTheWay(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(100)
		s.migration(strings.Replace(addColumn, "manual", "manual, strategy: abort", 1))
		s.run()
		s.awaitPhase("ready")
		writer, reader := s.session("BEGIN", "UPDATE counters{} SET n = 5 WHERE id = 1"), s.session("BEGIN", "SELECT * FROM counters")
		bystander := s.session("BEGIN", "SELECT * FROM counters_twin")
		runner := s.runner
		s.finishCounters()
		s.on(bystander, "COMMIT")
		for _, blocker := range []*sql.Conn{writer, reader} {
			if _, err := blocker.ExecContext(s.Context(), "COMMIT"); err == nil {
				s.Error("a session that was in the way has committed")
			}
		}
		if n := strings.Count(runner.Stderr(), "was in the way of the swap"); n != 2 {
			s.Errorf("the log names %d sessions, want 2", n)
		}
	})
}

func TestSnapshotFromBeforeTheSwapUpdatesItsRowOrFails(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(100)
		s.run()
		s.awaitPhase("ready")
		s.refit(0, "pause")
		s.sql("INSERT INTO counters{} VALUES (0, 0, 'late')")
		old := s.session("<<BEGIN | SET TRANSACTION>> ISOLATION LEVEL REPEATABLE READ", "<<| BEGIN>>", "SELECT * FROM counters_twin")
		s.refit(0, "resume")
		s.finishCounters()
		const update = "UPDATE counters SET n = n + 1 WHERE id = 0"
		if result, err := old.ExecContext(s.Context(), update); err == nil {
			if n, _ := result.RowsAffected(); n != 1 {
				s.Error("the update has passed its row over in silence")
			}
		}
		s.on(old, "ROLLBACK", "<<BEGIN ISOLATION LEVEL REPEATABLE READ | BEGIN>>", update, "COMMIT")
		if s.refit(0, "cleanup"); s.leftovers() > 0 {
			s.Error("objects of refit's are left")
		}
	})
}

// An update through the view has read the row before another commits, and must not write over that.
func TestOldAndNewClientsLoseNoUpdate(t *testing.T) {
	t.Parallel()
	s := newShop(t, servers[0])
	s.counters(1)
	s.migration("cutover: {strategy: soft}\nsteps: [{reshape: {table: counters, into: tens, set: {n: n * 10}, undo: {n: n / 10}}}]")
	s.refit(0, "run")
	fresh, failed := s.session("BEGIN", "UPDATE tens SET n = n + 10"), make(chan error)
	go func() { failed <- s.db.Run(s.Context(), "UPDATE counters SET n = n + 1") }()
	s.until("the old client to wait", func() bool {
		return s.int("SELECT count(*) FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = '{db}'") > 0
	})
	s.on(fresh, "COMMIT")
	s.says(fmt.Sprint(<-failed), "40001")
	s.sql("UPDATE counters SET n = n + 1")
	s.same("SELECT n FROM tens", "SELECT 20")
}

// Such a function knows its table by number, so a call that has waited for the swap reaches the old one.
func TestCallThatWaitedForTheSwapWritesTheNewTableOrFails(t *testing.T) {
	t.Parallel()
	s := newShop(t, servers[0])
	s.counters(1)
	s.sql("CREATE FUNCTION add() RETURNS int LANGUAGE sql BEGIN ATOMIC INSERT INTO counters VALUES (2, 0) RETURNING id; END")
	s.migration(strings.Replace(addColumn, "manual", "manual, budget: 1m, sql: [SELECT pg_advisory_xact_lock(7)]", 1))
	gate := s.session("SELECT pg_advisory_lock(7)")
	waiting := func(event string) {
		s.until("a session to wait", func() bool {
			return s.int("SELECT count(*) FROM pg_stat_activity WHERE datname = '{db}' AND wait_event = '"+event+"'") > 0
		})
	}
	s.run()
	s.awaitPhase("ready")
	cutover, called := s.start("cutover"), make(chan error)
	waiting("advisory")
	go func() { called <- s.db.Run(s.Context(), "SELECT add()") }()
	waiting("relation")
	s.on(gate, "SELECT pg_advisory_unlock(7)")
	if s.ends(cutover, 0); <-called != nil {
		s.sql("SELECT add()")
	}
	s.same("SELECT id FROM counters", "VALUES (1), (2)")
}
