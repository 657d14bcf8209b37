package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

func (s *shop) awaitWaiting(phrase string) status {
	s.Helper()
	return s.await(phrase, func(now status) bool { return strings.Contains(now.Waiting, phrase) })
}

// staysBehind checks that changes are captured, and not applied.
func (s *shop) staysBehind() {
	s.Helper()
	captured := s.status().ChangesCaptured
	s.sql("UPDATE counters{} SET n = n + 1 WHERE id <= 50")
	s.await("capture", func(now status) bool { return now.ChangesCaptured == captured+50 })
	if time.Sleep(300 * time.Millisecond); s.int("SELECT count(*) FROM "+s.workspace("temp0")) != 50 {
		s.Errorf("the changes have been applied; status is %+v", s.status())
	}
}

func TestThrottleQueryHoldsTheWorkBackAndNotTheCapture(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(100)
		s.migration(addColumn + "\nthrottle: {query: SELECT n FROM busy}")
		s.says(s.refit(2, "plan"), "change.yaml:4", "query cannot be read")
		s.sql("CREATE TABLE busy (n int)", "INSERT INTO busy VALUES (1)")
		s.says(s.refit(2, "throttle", "--priority", "0.5"), "not under way")
		s.run()
		if now := s.awaitWaiting("query to give 0"); now.RowsCopied != 0 || now.Phase != "copying" {
			s.Errorf("status is %+v", now)
		}
		s.sql("UPDATE busy SET n = 0")
		s.awaitPhase("ready")
		s.sql("DROP TABLE busy")
		s.await("the reason", func(now status) bool {
			return strings.Contains(now.Throttle.Reason, "cannot be read") && now.Waiting == now.Throttle.Reason
		})
		s.staysBehind()

		s.says(s.refit(2, "throttle", "--query", "SELECT NULL"), "one number")
		s.says(s.refit(2, "throttle", "--query", "DELETE FROM counters"), "cannot be read")
		s.says(s.refit(2, "throttle", "--priority", "0"), "no share")
		s.says(s.refit(0, "throttle", "--query", "SELECT 1 > 0;", "--priority", "50%"), "at priority 0.5")
		s.kill()
		s.run()
		s.awaitWaiting("query to give 0")
		s.says(s.refit(0, "throttle", "--query", ""), "at priority 0.5.")
		s.finishCounters()
		if now := s.status(); now.DrainSeconds <= 0 || now.DrainEstimateSeconds <= 0 {
			s.Errorf("status is %+v", now)
		}
	})
}

func TestLaggingOrLostReplicaHoldsTheWorkBack(t *testing.T) {
	onEach(t, func(s *shop) {
		s = newShop(s.TB, ownServer(s.TB, s.db.Server.Kind, rig.Hasty[s.db.Server.Kind]...))
		replica, err := s.db.Server.Replica(s.Context())
		s.must(err)
		s.Cleanup(replica.Stop)
		admin, err := replica.Connect("")
		s.must(err)
		defer admin.Close()
		s.counters(100)
		s.run()
		s.awaitPhase("ready")
		s.says(s.refit(2, "throttle", "--replicas", replica.URL("root:hunter2", s.db.Name)), "cannot hold a password")
		s.until("the replica", func() bool {
			return s.start("throttle", "--replicas", replica.URL("", s.db.Name), "--max-replica-lag", "1s").Wait() == 0
		})
		s.awaitWaiting("refit cutover")

		s.must(admin.Run(s.Context(), "<<SELECT pg_wal_replay_pause() | STOP SLAVE SQL_THREAD>>"))
		s.await("the lag", func(now status) bool {
			return now.Throttle.ReplicaLagSeconds > 1 && strings.Contains(now.Waiting, fmt.Sprint("the lag of the replica 127.0.0.1:", replica.Port))
		})
		s.staysBehind()
		s.must(admin.Run(s.Context(), "<<SELECT pg_wal_replay_resume() | START SLAVE SQL_THREAD>>"))
		s.await("the redo", func(now status) bool { return now.Pending == 0 && now.Waiting == "refit cutover" })

		replica.Stop()
		s.awaitWaiting("cannot be read")
		s.refit(0, "throttle", "--reset")
		s.finishCounters()
	})
}

func TestStatusNamesAPriorityThatKeepsUp(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(600)
		// A row that has been written takes 5 ms to convert.
		s.migration(`
cutover: {when: manual, budget: 200ms}
steps: [{reshape: {table: counters, where: "n = 0 OR <<pg_sleep(0.005) IS NOT NULL | SLEEP(0.005) = 0>>"}}]`)
		s.run()
		s.awaitPhase("ready")
		s.refit(0, "pause")
		s.sql("UPDATE counters{} SET n = 1 WHERE id > 300")
		s.write(rig.Load{Keys: 300, Writers: 1, Rest: 10 * time.Millisecond, Writes: []string{"UPDATE counters{} SET n = n + 1 WHERE id = {a}"}})
		s.refit(0, "throttle", "--priority", "0.1")
		s.refit(0, "resume")
		now := s.await("the advice", func(now status) bool { return !now.KeepingUp && now.Throttle.PriorityNeeded > 0 })
		if s.says(now.Waiting, "refit throttle --priority"); now.Throttle.Priority != 0.1 || now.Throttle.PriorityNeeded <= 0.1 {
			s.Errorf("status is %+v", now)
		}
		s.stopWriters()
		s.refit(0, "throttle", "--priority", "1")
		s.finishCounters()
	})
}
