package mapconvert

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/refit-db/refit/test/measure"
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

// BenchmarkBatchSize redoes changes of scattered rows, in batches of each size.
func BenchmarkBatchSize(b *testing.B) {
	curves := measure.Curves{Title: "The cost of a change against the size of its batch", X: "changes in a batch", Y: "µs per change", LogY: true}
	for _, server := range servers {
		s := newStand(b, server, []string{"CREATE TABLE counters (id int PRIMARY KEY, n int, note varchar(40))", "INSERT INTO counters SELECT n, 0, md5(concat(n)) FROM {1..200000}"},
			"- reshape: {table: counters, set: {n: n + 1}}")
		s.copyAll(50_000, func() {})
		for _, size := range []int64{1, 10, 100, 1000, 10_000} {
			changes := min(200*size, 20_000)
			s.sql(fmt.Sprintf("UPDATE counters SET n = n + 1 WHERE id %% %d = 0", 200_000/changes))
			s.must(errors.Join(s.buffer.Vacuum(s.ctx), s.buffer.Mark(s.ctx)))
			s.feeds[0].batch = pace{size: size, most: size, target: time.Hour}
			start := time.Now()
			s.must(s.settle(s.ctx, s.feeds))
			curves.Add(string(server.Kind), float64(size), float64(time.Since(start).Microseconds())/float64(changes))
		}
	}
	curves.Print()
	if err := measure.Draw("batch-size", 1, curves.Plot()); err != nil {
		b.Fatal(err)
	}
}
