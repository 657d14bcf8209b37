package test

import (
	"fmt"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

func benchEach(b *testing.B, bench func(*testing.B, *shop)) {
	for _, kind := range rig.Kinds {
		b.Run(string(kind), func(b *testing.B) {
			bench(b, newShop(b, ownServer(b, kind)))
			b.ReportMetric(0, "ns/op")
		})
	}
}

// BenchmarkMemory takes one transaction that updates every row.
func BenchmarkMemory(b *testing.B) {
	for _, shape := range []struct{ rows, bytes int }{{100_000, 96}, {1_000_000, 96}, {400, 1 << 20}} {
		b.Run(fmt.Sprintf("%dx%dB", shape.rows, shape.bytes), func(b *testing.B) {
			benchEach(b, func(b *testing.B, s *shop) {
				s.sql("CREATE TABLE counters (id int PRIMARY KEY, n int, note <<text | mediumtext>>)",
					fmt.Sprintf("INSERT INTO counters SELECT n, 0, repeat(md5(concat(n)), %d) FROM {1..%d}", shape.bytes/32, shape.rows))
				s.migration(addColumn)
				s.run()
				s.awaitPhase("ready")
				s.sql("UPDATE counters SET n = 1")
				s.await("capture", func(now status) bool { return now.ChangesCaptured > 0 })
				s.refit(0, "cutover")
				s.ends(s.runner, 0)
				s.same("SELECT sum(n) FROM counters", fmt.Sprint("SELECT ", shape.rows))
				b.ReportMetric(float64(s.runner.PeakMemory())/1e6, "peak-MB")
			})
		})
	}
}

// BenchmarkPause measures the slowest write while an idle transaction defeats
// the swap for ten seconds, and through the swap that follows.
func BenchmarkPause(b *testing.B) {
	benchEach(b, func(b *testing.B, s *shop) {
		s.counters(10_000)
		s.run()
		budget := s.awaitPhase("ready").BudgetSeconds
		s.write(rig.Load{Keys: 9000, Rest: time.Millisecond, Writes: []string{"UPDATE counters{} SET n = n + 1 WHERE id = {a}"}})
		idle := s.session("BEGIN", "UPDATE counters{} SET n = 1 WHERE id = 10000")
		cutover := s.start("cutover")
		time.Sleep(10 * time.Second)
		s.on(idle, "COMMIT")
		s.ends(cutover, 0)
		b.ReportMetric(s.stopWriters().Longest.Seconds()/budget, "slowest/budget")
	})
}
