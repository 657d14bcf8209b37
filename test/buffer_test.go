package test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

const addColumn = "cutover: {when: manual}\nsteps: [{reshape: {table: counters, alter: [ADD extra int]}}]"

// counters makes the table that addColumn changes.
func (s *shop) counters(rows int) {
	s.sql("CREATE TABLE counters{} (id int PRIMARY KEY, n int NOT NULL, note varchar(100))",
		fmt.Sprintf("INSERT INTO counters{} SELECT n, 0, repeat(md5(concat(n)), 3) FROM {1..%d}", rows))
	s.migration(addColumn)
}

func (s *shop) finishCounters() {
	s.Helper()
	s.refit(0, "cutover")
	s.ends(s.runner, 0)
	if s.writers != nil {
		s.stopWriters()
	}
	s.same("SELECT id, n, note FROM counters", "SELECT * FROM counters_twin")
}

func TestHundredUpdatesOfFiftyRowsLeaveFiftyEntries(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(200)
		s.run()
		s.awaitPhase("ready")
		s.refit(0, "pause")
		// In ten rounds, so that the Temp Table merges them and not only the memory before it.
		for round := int64(1); round <= 10; round++ {
			s.sql(slices.Repeat([]string{"UPDATE counters{} SET n = n + 1 WHERE id <= 50"}, 10)...)
			s.await("capture", func(now status) bool { return now.ChangesCaptured == round*500 })
		}
		s.await("50 pending", func(now status) bool { return now.Pending == 50 })
		s.same("SELECT id, n, _refit_op, _refit_status FROM "+s.workspace("temp0"), "SELECT n, 100, 'put', 'pending' FROM {1..50}")
		s.refit(0, "resume")
		s.finishCounters()
	})
}

// cutStream ends the server's side of every reader of the log.
func (s *shop) cutStream() {
	if s.db.Server.Kind == rig.Postgres {
		s.sql("SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots")
		return
	}
	s.sql(fmt.Sprintf("KILL %d", s.int("SELECT max(id) FROM information_schema.processlist WHERE command = 'Binlog Dump'")))
}

func TestStreamCutInALargeTransactionResumesAtItsStart(t *testing.T) {
	t.Parallel()
	for _, kind := range rig.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			const rows = 150_000 // many times what refit and the sockets hold
			s := newShop(t, ownServer(t, kind, rig.Hasty[kind]...))
			s.counters(rows)
			s.run()
			s.awaitPhase("ready")
			s.refit(0, "pause")

			// An uncommitted entry stops the capture at that key, a third of the way in.
			temp := s.workspace("temp0")
			obstacle := s.session("BEGIN", "INSERT INTO "+temp+" (id) VALUES (50000)")
			s.sql("UPDATE counters{} SET n = n + id")
			s.until("capture to reach the obstacle", func() bool {
				time.Sleep(100 * time.Millisecond) // MariaDB refreshes its list only after that
				return s.int("SELECT count(*) FROM <<pg_locks WHERE NOT granted | information_schema.innodb_lock_waits>>") > 0
			})
			s.cutStream()
			if seen := s.int("SELECT count(*) FROM " + temp); seen != 0 {
				t.Errorf("%d entries of half a transaction are visible", seen)
			}
			s.on(obstacle, "ROLLBACK")

			now := s.await("capture", func(now status) bool { return now.ChangesCaptured > 0 })
			if now.ChangesCaptured != rows || !strings.Contains(s.runner.Stderr(), "reading again from the checkpoint") {
				t.Errorf("captured %d changes, want %d, after a lost stream", now.ChangesCaptured, rows)
			}
			s.refit(0, "resume")
			s.finishCounters()
		})
	}
}

func TestStatusSaysWhenRedoCannotKeepUp(t *testing.T) {
	onEach(t, func(s *shop) {
		s.sql("CREATE TABLE counters{} (id int PRIMARY KEY, n int NOT NULL, note varchar(100))", "INSERT INTO counters{} SELECT n, 0, '' FROM {1..90}")
		// A row that has been written takes 20 ms to convert.
		s.migration(`
cutover: {when: manual, budget: 200ms}
steps: [{reshape: {table: counters, where: "n = 0 OR <<pg_sleep(0.02) IS NOT NULL | SLEEP(0.02) = 0>>"}}]`)
		s.run()
		s.awaitPhase("ready")
		s.write(rig.Load{Keys: 90, Rest: 5 * time.Millisecond, Writes: []string{"UPDATE counters{} SET n = n + 1 WHERE id = {a}"}})
		now := s.await("the warning", func(now status) bool { return !now.KeepingUp })
		if now.Phase != "catching_up" || now.SecondsPerChange < 0.02 || now.BudgetSeconds != 0.2 || !strings.Contains(now.Waiting, "cannot keep up") {
			s.Errorf("status is %+v", now)
		}
		s.stopWriters()
		s.await("recovery", func(now status) bool { return now.KeepingUp && now.Phase == "ready" })
		s.finishCounters()
	})
}
