package mapconvert

import (
	"testing"
	"time"
)

// BenchmarkGroupSize redoes a change of one left row, by turns in a group of 100,000 and in a group of one.
func BenchmarkGroupSize(b *testing.B) {
	for _, server := range servers {
		b.Run(string(server.Kind), func(b *testing.B) {
			s := newStand(b, server, append(joinTables("UNIQUE"),
				"INSERT INTO customers SELECT n, CASE WHEN n = 1 THEN 1 ELSE 2 END, 'p' FROM {1..100001}",
				"INSERT INTO cities VALUES (1, 1, 'a'), (2, 2, 'b')"), fullJoinStep)
			s.copyAll(50_000, func() {})
			var took [2]time.Duration
			const rounds = 200
			for range rounds {
				for i, id := range []string{"1", "50000"} {
					s.sql("UPDATE customers SET name = CASE WHEN name = 'p' THEN 'q' ELSE 'p' END WHERE id = " + id)
					s.must(s.buffer.Mark(s.ctx))
					start := time.Now()
					s.must(s.settle(s.ctx, s.feeds))
					took[i] += time.Since(start)
				}
			}
			b.ReportMetric(took[1].Seconds()/took[0].Seconds(), "large/small")
			b.ReportMetric(took[0].Seconds()*1000/rounds, "small-ms")
			b.ReportMetric(0, "ns/op")
		})
	}
}
