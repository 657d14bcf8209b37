package test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/plot"

	"github.com/refit-db/refit/test/measure"
)

// tenUpdates is Løland and Hvasshovd's transaction. A share of its updates are of the sources, and the rest of another table.
func (s *shop) tenUpdates(share float64, sources []string) func(context.Context, *rand.Rand) error {
	return func(ctx context.Context, random *rand.Rand) error {
		statements := make([]string, 10)
		for i := range statements {
			table := "others"
			if random.Float64() < share {
				table = sources[random.IntN(len(sources))]
			}
			statements[i] = fmt.Sprintf("UPDATE %s SET %[1]s_n = %[1]s_n + 1 WHERE %[1]s_id = %d", table, 1+random.IntN(map[bool]int{true: 20_000, false: 50_000}[table == "cities"]))
		}
		slices.Sort(statements) // so that none deadlocks
		tx, err := s.db.BeginTx(ctx, nil)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }()
		for _, statement := range statements {
			if _, err := tx.ExecContext(ctx, statement); err != nil {
				return err
			}
		}
		return tx.Commit()
	}
}

// BenchmarkInterference is the throughput that the application loses from start to swap, against that before and after.
func BenchmarkInterference(b *testing.B) {
	table := measure.Table{Columns: []string{"server", "step", "updates on the sources", "priority", "throughput lost", "start to swap"}}
	var plots []*plot.Plot
	benchEach(b, func(b *testing.B, s *shop) {
		kind := s.db.Server.Kind
		lost := measure.Curves{Title: string(kind) + ": interference", X: "priority", Y: "throughput lost, %"}
		times := measure.Curves{Title: string(kind) + ": time to the swap", X: "priority", Y: "seconds"}
		for _, step := range []string{"split", "join"} {
			for _, share := range []float64{0.2, 0.8} {
				for _, priority := range []float64{1, 0.2, 0.05} {
					loss, took := newShop(b, s.db.Server).interference(step, share, priority)
					series, end := fmt.Sprintf("%s, %.0f%%", step, 100*share), "not within "+interferenceLimit.String()
					if lost.Add(series, priority, 100*loss); took > 0 {
						times.Add(series, priority, took.Seconds())
						end = fmt.Sprintf("%.0f s", took.Seconds())
					}
					table.Add("%s | %s | %.0f%% | %g | %.0f%% | %s", kind, step, 100*share, priority, 100*loss, end)
				}
			}
		}
		plots = append(plots, lost.Plot(), times.Plot())
	})
	table.Print()
	draw(b, "interference", 2, plots...)
}

const interferenceLimit = time.Minute

// interference takes no time if the migration has not finished.
func (s *shop) interference(step string, share, priority float64) (lost float64, took time.Duration) {
	const calm = 4 * time.Second
	s.sql("CREATE TABLE others (others_id int PRIMARY KEY, others_n int)", "INSERT INTO others SELECT n, 0 FROM {1..50000}",
		"CREATE TABLE customers (customers_id int PRIMARY KEY, customers_n int, zip int, city varchar(40))",
		"INSERT INTO customers SELECT n, 0, n % 20000 + 1, md5(concat(n % 20000)) FROM {1..50000}",
		"CREATE TABLE cities (cities_id int PRIMARY KEY, cities_n int)", "INSERT INTO cities SELECT n, 0 FROM {1..20000}", "<<VACUUM ANALYZE |>>")
	steps, sources := "split: {table: customers, into: zips, key: [zip], move: [city]}", []string{"customers"}
	if step == "join" {
		steps, sources = "join: {left: customers, right: cities, match: {zip: cities_id}, into: customers, kind: left, keep: [cities]}", []string{"customers", "customers", "cities"}
	}
	s.migration(fmt.Sprintf("throttle: {priority: %g}\nsteps: [{%s}]", priority, steps))
	t, stop := measure.Drive(s.Context(), 2, time.Millisecond, s.tenUpdates(share, sources))
	defer stop()
	time.Sleep(time.Second + calm)
	t.Start = time.Now()
	s.run()
	select {
	case <-s.runner.Exited:
		s.ends(s.runner, 0)
		t.Swap = s.loggedAt("swapped")
		took = t.Swap.Sub(t.Start)
	case <-time.After(interferenceLimit):
		t.Swap = time.Now()
		s.refit(0, "abort")
	}
	after := time.Now().Add(time.Second)
	time.Sleep(2*time.Second + calm)
	usual := (t.Between(t.Began.Add(time.Second), t.Start.Add(-time.Second/2)).PerSecond + t.Between(after, time.Now()).PerSecond) / 2
	return 1 - t.Between(t.Start, t.Swap).PerSecond/usual, took
}
