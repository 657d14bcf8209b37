package test

import (
	"testing"

	"github.com/refit-db/refit/test/rig"
)

func TestTempTableLimitWarnsThenGivesUp(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(60_000)
		s.migration("limits: {temp_table: <<8MB | 20MB>>}\n" + addColumn)
		s.run()
		s.awaitPhase("ready")
		s.refit(0, "pause")
		s.sql("UPDATE counters{} SET n = 1 WHERE id <= <<25000 | 35000>>")
		s.says(s.await("a warning", func(now status) bool { return len(now.Warnings) > 0 }).Warnings[0], "limits.temp_table")
		s.sql("UPDATE counters{} SET n = 2", "INSERT INTO counters{} SELECT id + 100000, n, note FROM counters{}")
		s.says(s.ends(s.runner, 1), "aborted", "raise the limit")
		if s.same("SELECT * FROM counters", "SELECT * FROM counters_twin"); s.leftovers() > 0 {
			s.Error("objects of refit's are left")
		}
	})
}

// An open transaction keeps the slot from advancing. Once it has ended the slot advances, though the source is quiet.
func TestRetainedLogLimitWarnsThenGivesUp(t *testing.T) {
	t.Parallel()
	s := newShop(t, ownServer(t, rig.Postgres, rig.Hasty[rig.Postgres]...))
	s.counters(10)
	s.sql("CREATE TABLE busy (note text)")
	s.migration("limits: {retained_log: 16MB}\n" + addColumn)
	s.run()
	s.awaitPhase("ready")
	const tenMB = "INSERT INTO busy SELECT repeat('x', 1000) FROM {1..10000}"
	open := s.session("BEGIN", tenMB)
	s.says(s.await("a warning", func(now status) bool { return len(now.Warnings) > 0 }).Warnings[0], "limits.retained_log")
	s.on(open, "COMMIT")
	s.await("the slot to advance", func(now status) bool { s.sql("CHECKPOINT"); return len(now.Warnings) == 0 })
	s.on(open, "BEGIN", tenMB, tenMB)
	if s.says(s.ends(s.runner, 1), "aborted", "limits.retained_log"); s.leftovers() > 0 {
		s.Error("objects of refit's are left")
	}
}

func TestAbandonedMigrationIsFoundAndAbortedWithoutItsFile(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(10)
		s.run()
		s.awaitPhase("ready")
		without := func(args ...string) string {
			process, err := rig.Refit(s.Context(), binary, "", nil, append(args, "--database", s.url())...)
			s.must(err)
			return s.ends(process, 0)
		}
		s.says(without("status"), "Nothing of refit's")
		s.kill()
		s.until("the lock to go", func() bool { return !s.status().Running })
		s.sql("<<CREATE SCHEMA refit_0123456789ab | CREATE TABLE `~refit_0123456789ab_x` (n int)>>")
		s.migration("name: another\n" + addColumn)
		for _, said := range []string{without("status"), s.refit(0, "status")} {
			s.says(said, "change is ready, with no runner", "<<replication slot refit_ | _temp0>>", "does not know the workspace 0123456789ab")
		}
		if s.says(without("abort", "change"), "is aborted"); s.leftovers() != 1 {
			s.Error("it has left more or less than the table that it did not make")
		}
	})
}
