package test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

func TestKilledCopyResumesWithoutCopyingFinishedChunksAgain(t *testing.T) {
	onEach(t, func(s *shop) {
		var gated scenario
		read(s, "fixtures/gated.yaml", &gated)
		s.sql(gated.Setup...)
		s.migration("cutover: {when: manual}\nsteps: [{reshape: {table: orders, where: gate(id)}}]")
		p := &player{shop: s, other: s.session()}
		p.act(step{Gate: "close"})
		s.run("--copiers", "1")
		p.act(step{Gate: "reached"})
		before := s.status().RowsCopied
		s.kill()

		// A second copy of a finished chunk would replace this value, or collide with it.
		shadow := s.workspace("new0")
		s.sql("UPDATE "+shadow+" SET note = 'witness' WHERE id = 10", "UPDATE orders{} SET note = 'while down' WHERE id IN (20, 150000)")
		s.refit(0, "pause")
		p.act(step{Gate: "open"})
		s.run()
		s.await("the pause", func(now status) bool { return now.Running && now.ChangesCaptured == 2 })
		if now := s.status(); before == 0 || now.RowsCopied != before {
			s.Errorf("%d rows were copied before the kill, and %d after it", before, now.RowsCopied)
		}
		s.refit(0, "resume")
		s.says(s.ends(s.runner, 1), "verification failed", "id = 10")
		s.same("SELECT id FROM "+shadow+" WHERE note <> 'first'", "SELECT 10 UNION SELECT 20 UNION SELECT 150000")
		if now := s.status(); now.RowsCopied != 20_000 {
			s.Errorf("rows_copied is %d, want each row once", now.RowsCopied)
		}
	})
}

func TestKillsAtRandomMomentsLoseNothing(t *testing.T) {
	onEach(t, func(s *shop) {
		s.sql("CREATE TABLE parents (id int PRIMARY KEY)", "INSERT INTO parents VALUES (1)",
			"CREATE TABLE counters{} (id int PRIMARY KEY, n int NOT NULL, note text, parent int, FOREIGN KEY (parent) REFERENCES parents (id))",
			"INSERT INTO counters{} SELECT n, 0, 'a', 1 FROM {1..10000}")
		s.write(rig.Load{Keys: 10_000, Rest: 2 * time.Millisecond, Writes: []string{
			"UPDATE counters{} SET n = n + 1 WHERE id = {a}", "UPDATE counters{} SET id = {next} WHERE id = {a}",
		}})
		for _, name := range []string{"a", "b", "c"} {
			s.migration("name: " + name + "\nsteps: [{reshape: {table: counters, alter: [ADD " + name + " int]}}]")
			// Each life may be longer than the last, so one of them is enough.
			for life := 40 * time.Millisecond; s.status().Phase != "done"; life += life / 8 {
				s.run()
				select {
				case <-s.runner.Exited:
					s.ends(s.runner, 0)
				case <-time.After(life/2 + rand.N(life)):
					s.kill()
				}
			}
			s.refit(0, "cleanup")
		}
		s.stopWriters()
		s.same("SELECT id, n, note, parent FROM counters", "SELECT * FROM counters_twin")
		if err := s.db.Run(s.Context(), "UPDATE counters SET parent = 2"); !rig.Violates(err) {
			s.Errorf("the foreign key is gone: %v", err)
		}
	})
}

func TestRunnerThatLosesItsLockStops(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(100)
		s.run()
		s.awaitPhase("ready")
		// A successor's first act is to raise the epoch.
		s.sql("UPDATE " + s.workspace("runner") + " SET epoch = epoch + 1")
		s.sql("UPDATE counters{} SET n = 1")
		s.says(s.ends(s.runner, 1), "taken this migration over")
		if captured := s.status().ChangesCaptured; captured != 0 {
			s.Errorf("the old runner wrote %d changes", captured)
		}
		s.run()
		s.finishCounters()
	})
}
