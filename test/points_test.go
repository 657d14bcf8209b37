//go:build faults

package test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"
)

// trial is a migration that is killed at one point after another.
type trial struct {
	*shop
	fired  string // the file of points
	before []string
}

// newTrial has a table in the middle of a family, with a trigger and a view.
func newTrial(s *shop) *trial {
	var family scenario
	read(s, "fixtures/family.yaml", &family)
	s.sql(append(family.Setup, "CREATE TABLE audit{} (id int)", "CREATE VIEW sums AS SELECT shop, n FROM orders",
		"<<CREATE FUNCTION record{}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO audit{} VALUES (NEW.id); RETURN NULL; END' |>>",
		"CREATE TRIGGER put{} AFTER INSERT ON orders{} FOR EACH ROW <<EXECUTE FUNCTION record{}() | INSERT INTO audit{} VALUES (NEW.id)>>")...)
	before, err := s.db.Dump(s.Context())
	s.must(err)
	family.Load.Rest = 10 * time.Millisecond
	s.write(family.Load)
	return &trial{shop: s, fired: filepath.Join(s.TempDir(), "fired"), before: before}
}

// dies runs a command until it ends or reaches a point that starts alike and has not fired.
func (s *shop) dies(fired, at, verb string) bool {
	s.Helper()
	s.env = []string{"REFIT_FAULT_LOG=" + fired, "REFIT_FAULT_AT=" + at}
	process := s.start(verb)
	s.env = nil
	select {
	case <-process.Exited:
	case <-time.After(patience):
		s.Fatalf("refit has not ended:\n%s", process.Stderr())
	}
	if process.Wait() != -1 {
		s.ends(process, 0)
		return false
	}
	return true
}

// finish kills a command at each new point, and again in each recovery, until it gets through.
func (t *trial) finish(verb string) (kills int) {
	t.Helper()
	recoveries := t.fired + "-recoveries"
	for ; t.dies(t.fired, "", verb); kills++ {
		t.awaitWrites(10)
		if verb == "cleanup" {
			continue
		}
		if kills%3 == 0 { // so that each point of the recovery has its turn
			_ = os.Remove(recoveries)
		}
		if !t.dies(recoveries, "recovery:", verb) {
			return kills + 1
		}
	}
	return kills
}

// exact compares the rows with the twins' and the schema with its first state, and names the points that must have fired.
func (t *trial) exact(points ...string) {
	t.stopWriters()
	for _, table := range []string{"shops", "orders", "items", "notes", "audit"} {
		t.same("SELECT * FROM "+table, "SELECT * FROM "+table+"_twin")
	}
	after, err := t.db.Dump(t.Context())
	if t.must(err); !slices.Equal(after, t.before) || t.leftovers() > 0 {
		t.Errorf("the schema has changed:\n%s", changedLines(after, t.before))
	}
	fired, err := os.ReadFile(t.fired)
	t.must(err)
	t.Logf("%d points:\n%s", bytes.Count(fired, []byte("\n")), fired)
	t.says(string(fired), points...)
}

// A kill just after the swap skips the points behind it, so migrations follow each other until one meets no new point.
func TestFaultAtEveryPointEndsInAnExactMigration(t *testing.T) {
	onEach(t, func(s *shop) {
		trial := newTrial(s)
		for round, kills := 0, 1; kills > 0; round++ {
			s.migration(fmt.Sprintf("name: round-%d\nsteps: [{reshape: {table: orders}}]", round))
			kills = trial.finish("run") + trial.finish("cleanup")
		}
		trial.exact("journal: before preparing", "copy: chunk written", "swap: drained", "swap: ended", "journal: after done", "cleanup: discarded")
	})
}

func TestFaultAtEveryPointOfARevertEndsInTheOldShape(t *testing.T) {
	onEach(t, func(s *shop) {
		trial := newTrial(s)
		for round, kills := 0, 1; kills > 0; round++ {
			s.migration(fmt.Sprintf("name: round-%d\nrevert_window: 1h\nsteps: [{reshape: {table: orders, alter: [ADD extra int]}}]", round))
			if !s.dies(filepath.Join(s.TempDir(), "once"), "journal: after done", "run") {
				s.Fatal("the runner has not stayed")
			}
			kills = trial.finish("revert") + trial.finish("cleanup")
		}
		trial.exact("journal: after preparing revert", "swap: drained", "swap: ended", "journal: before reverted")
	})
}

func TestFaultAtEveryPointCanBeAborted(t *testing.T) {
	onEach(t, func(s *shop) {
		trial := newTrial(s)
		s.migration("steps: [{reshape: {table: orders}}]")
		for trial.dies(trial.fired, "", "run") {
			abort := s.start("abort")
			if abort.Wait() != 0 {
				s.says(s.ends(abort, 2), "has swapped")
				break
			}
			if left := s.leftovers(); left > 0 {
				s.Fatalf("abort has left %d objects", left)
			}
		}
		s.refit(0, "run")
		s.refit(0, "cleanup")
		trial.exact("prepare: log attached", "swap: drained")
	})
}

func TestFaultAtEveryPointOfAnAbortLeavesNothing(t *testing.T) {
	onEach(t, func(s *shop) {
		trial := newTrial(s)
		s.migration("cutover: {when: manual}\nsteps: [{reshape: {table: orders}}]")
		s.run()
		s.awaitPhase("ready")
		s.kill()
		for trial.dies(trial.fired, "", "abort") {
			s.awaitWrites(10)
		}
		trial.exact("dismantle: tables dropped", "journal: after aborted")
	})
}

func TestFaultAtEveryPointOfAChangeInPlaceMakesItOnce(t *testing.T) {
	onEach(t, func(s *shop) {
		trial := newTrial(s)
		for round, kills := 0, 1; kills > 0; round++ {
			kills = 0
			for i, change := range []string{"alter: [ADD extra int]", "drop: [extra]"} {
				s.migration(fmt.Sprintf("name: round-%d-%d\nmethod: auto\nsteps: [{reshape: {table: notes, %s}}]", round, i, change))
				kills += trial.finish("run") + trial.finish("cleanup")
			}
		}
		trial.exact("swap: <<altered | locked>>")
	})
}

// The server frees the application, a second runner finishes, and the first then wakes.
func TestFaultOfARunnerFrozenWithTheLock(t *testing.T) {
	onEach(t, func(s *shop) {
		trial := newTrial(s)
		s.migration("steps: [{reshape: {table: orders}}]")
		s.env = []string{"REFIT_FAULT_LOG=" + trial.fired, "REFIT_FAULT_AT=swap: drained", "REFIT_FAULT_FREEZE=1"}
		frozen := s.start("run")
		s.env = nil
		s.until("the freeze", func() bool { _, err := os.Stat(trial.fired); return err == nil })
		s.awaitWrites(100)
		s.until("the server to end its session", func() bool { return !s.status().Running })
		s.refit(0, "run")
		frozen.Signal(syscall.SIGCONT)
		s.ends(frozen, 1)
		s.awaitWrites(50)
		s.refit(0, "cleanup")
		trial.exact("swap: drained")
	})
}

func TestFaultWithTheShadowsKeysAttachedLeavesTheParentsFree(t *testing.T) {
	t.Parallel()
	s := newShop(t, servers[1])
	s.sql("CREATE TABLE parents (id int PRIMARY KEY)", "CREATE TABLE children (id int PRIMARY KEY, FOREIGN KEY (id) REFERENCES parents (id))",
		"INSERT INTO parents VALUES (1)", "INSERT INTO children VALUES (1)")
	s.migration("steps: [{reshape: {table: children}}]")
	if !s.dies(filepath.Join(t.TempDir(), "once"), "swap: keys attached", "run") {
		t.Fatal("the point has not fired")
	}
	s.sql("DELETE FROM children")
	s.until("the parent to be free", func() bool { return s.db.Run(s.Context(), "DELETE FROM parents") == nil })
	s.refit(0, "run")
	s.rejects("INSERT INTO children VALUES (1)")
}
