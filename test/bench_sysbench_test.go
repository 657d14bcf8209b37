package test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/plot"

	"github.com/refit-db/refit/test/measure"
)

const sysbenchRows = 2_000_000

func retypeK(to string) string {
	return fmt.Sprintf("<<ALTER k TYPE %s | MODIFY k %[1]s NOT NULL DEFAULT 0>>", to)
}

// loggedAt finds when the runner said something last.
func (s *shop) loggedAt(message string) (at time.Time) {
	for line := range strings.Lines(s.runner.Stderr()) {
		var entry struct {
			Time    time.Time
			Message string
		}
		if json.Unmarshal([]byte(line), &entry) == nil && entry.Message == message {
			at = entry.Time
		}
	}
	return at
}

// migrate runs refit to its end, and returns the time of its swap.
func (s *shop) migrate(text string) time.Time {
	s.migration(fmt.Sprintf("name: m%d\n%s", time.Now().UnixNano(), text))
	s.run()
	select {
	case <-s.runner.Exited:
		s.ends(s.runner, 0)
	case <-time.After(2 * patience):
		s.Fatal("it has not swapped")
	}
	if testing.Verbose() {
		s.Log(s.runner.Stderr())
	}
	return s.loggedAt("swapped")
}

func (s *shop) retype(to string) func() time.Time {
	return func() time.Time {
		return s.migrate("steps: [{reshape: {table: sbtest1, alter: [" + retypeK(to) + "]}}]")
	}
}

// timed starts from flushed pages, so that no change pays for the one before.
func (s *shop) timed(change func() time.Time) time.Duration {
	s.sql("<<VACUUM | FLUSH TABLES sbtest1 FOR EXPORT>>", "<<CHECKPOINT | UNLOCK TABLES>>")
	start := time.Now()
	return change().Sub(start)
}

// underSysbench runs a change between an intro and an outro.
func (s *shop) underSysbench(rate int, change func() time.Time, options ...string) (t *measure.Timeline) {
	s.timed(func() time.Time {
		var stop func() error
		var err error
		t, stop, err = measure.Sysbench(s.Context(), s.db, sysbenchRows, rate, options...)
		s.must(err)
		time.Sleep(4 * time.Second)
		t.Start, t.Swap = time.Now(), change()
		time.Sleep(5 * time.Second)
		s.must(stop())
		return t.Swap
	})
	return t
}

// BenchmarkSysbench widens k on two copies of the idle table, and narrows it again under load.
func BenchmarkSysbench(b *testing.B) {
	table := measure.Table{Columns: []string{"server", "way", "load", "start to swap", "ratio", "worst wait", "errors"}}
	var plots []*plot.Plot
	benchEach(b, func(b *testing.B, s *shop) {
		kind, twin := s.db.Server.Kind, newShop(b, s.db.Server)
		s.sql(measure.SysbenchTable(sysbenchRows)...)
		twin.sql(measure.SysbenchTable(sysbenchRows)...)
		alter := func(to string) func() time.Time {
			return func() time.Time { twin.sql("ALTER TABLE sbtest1 " + retypeK(to)); return time.Now() }
		}
		blocking, idle := twin.timed(alter("bigint")).Seconds(), s.timed(s.retype("bigint")).Seconds()
		table.Add("%s | ALTER | idle | %.1f s | | |", kind, blocking)
		table.Add("%s | refit | idle | %.1f s | %.2fx the ALTER | |", kind, idle, idle/blocking)
		s.refit(0, "cleanup")

		report := func(way, load string, own float64, t *measure.Timeline) {
			took, sum := t.Swap.Sub(t.Start).Seconds(), t.Between(t.Start, time.Now())
			table.Add("%s | %s | %s | %.1f s | %.2fx idle | %d ms, from %d | %.0f", kind, way, load, took, took/own,
				sum.Longest.Milliseconds(), t.Between(t.Began.Add(time.Second), t.Start.Add(-time.Second)).Longest.Milliseconds(), sum.Failures)
			plots = append(plots, t.Plot(fmt.Sprintf("%s, %s, %s", kind, way, load)))
		}
		report("ALTER", "500 a second", blocking, twin.underSysbench(500, alter("int")))
		report("refit", "500 a second", idle, s.underSysbench(500, s.retype("int")))
		s.refit(0, "cleanup")
		report("refit", "unthrottled", idle, s.underSysbench(0, s.retype("bigint")))
	})
	table.Print()
	draw(b, "sysbench", 3, plots...)
}

// BenchmarkScatteredWrites is the loaded case with no hot rows, so that nearly every change needs a page from the disk.
func BenchmarkScatteredWrites(b *testing.B) {
	benchEach(b, func(b *testing.B, s *shop) {
		s.sql(measure.SysbenchTable(sysbenchRows)...)
		idle := s.timed(s.retype("bigint"))
		s.refit(0, "cleanup")
		t := s.underSysbench(500, s.retype("int"), "--rand-type=uniform")
		b.ReportMetric(t.Swap.Sub(t.Start).Seconds()/idle.Seconds(), "loaded/idle")
		b.ReportMetric(float64(t.Between(t.Start, time.Now()).Longest.Milliseconds()), "worst-ms")
	})
}

func draw(b *testing.B, name string, columns int, plots ...*plot.Plot) {
	if err := measure.Draw(name, columns, plots...); err != nil {
		b.Fatal(err)
	}
}

// BenchmarkBacklog times how long after one UPDATE of 200,000 rows the shadow has them.
func BenchmarkBacklog(b *testing.B) {
	const rows, changed = 1_000_000, 200_000
	benchEach(b, func(b *testing.B, s *shop) {
		s.sql(measure.SysbenchTable(rows)...)
		s.migration("cutover: {when: manual}\nsteps: [{reshape: {table: sbtest1, alter: [" + retypeK("bigint") + "]}}]")
		s.run()
		s.must(s.runner.AwaitLog(s.Context(), `"ready"`))
		captured := "SELECT captured FROM " + s.workspace("checkpoint")
		pending := "SELECT count(*) FROM (SELECT id FROM " + s.workspace("temp0") + " ORDER BY id DESC LIMIT 1) AS one"
		start := time.Now()
		s.sql(fmt.Sprint("UPDATE sbtest1 SET k = k + 1 WHERE id <= ", changed))
		update := time.Since(start)
		s.until("capture", func() bool { return s.int(captured) == changed })
		b.ReportMetric((time.Since(start) - update).Seconds(), "capture-s")
		s.until("redo", func() bool { return s.int(pending) == 0 })
		b.ReportMetric((time.Since(start)-update).Seconds()/update.Seconds(), "refit/update")
		b.ReportMetric(update.Seconds(), "update-s")
	})
}

// BenchmarkScale compares the time for a row at two sizes, with sysbench's rows and with rows of 1 MB.
func BenchmarkScale(b *testing.B) {
	large := func(rows int) []string {
		return []string{"CREATE TABLE sbtest1 (id int PRIMARY KEY, k int NOT NULL, c <<text | mediumtext>>)", "<<ALTER TABLE sbtest1 ALTER c SET STORAGE EXTERNAL |>>",
			fmt.Sprintf("INSERT INTO sbtest1 SELECT n, n, repeat(md5(concat(n)), 32768) FROM {1..%d}", rows)}
	}
	for rows, table := range map[int]func(int) []string{500_000: measure.SysbenchTable, 100: large} {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			benchEach(b, func(b *testing.B, s *shop) {
				var each [2]float64
				for i, rows := range []int{rows, 10 * rows} {
					s = newShop(b, s.db.Server)
					s.sql(table(rows)...)
					each[i] = s.timed(s.retype("bigint")).Seconds() / float64(rows)
				}
				b.ReportMetric(each[1]/each[0], "tenfold/onefold")
				b.ReportMetric(float64(s.runner.PeakMemory())/1e6, "peak-MB")
			})
		})
	}
}

// BenchmarkEstimate swaps again and again under load, and counts the last drains that N·X has covered.
func BenchmarkEstimate(b *testing.B) {
	const rows, swaps = 20_000, 40
	benchEach(b, func(b *testing.B, s *shop) {
		s.sql(measure.SysbenchTable(rows)...)
		_, stop, err := measure.Sysbench(s.Context(), s.db, rows, 500, "--rand-type=uniform")
		s.must(err)
		var within, drains, estimates float64
		for n := range swaps {
			s.retype([]string{"bigint", "int"}[n%2])()
			now := s.status()
			if drains, estimates = drains+now.DrainSeconds, estimates+now.DrainEstimateSeconds; now.DrainSeconds <= now.DrainEstimateSeconds {
				within++
			}
		}
		s.must(stop())
		b.ReportMetric(100*within/swaps, "%within")
		b.ReportMetric(1000*drains/swaps, "drain-ms")
		b.ReportMetric(1000*estimates/swaps, "estimate-ms")
	})
}

// BenchmarkBufferSize is the entries that the Temp Table holds, against the changes that a plain log would.
func BenchmarkBufferSize(b *testing.B) {
	const rows = 1000
	curves := measure.Curves{Title: "The Temp Table against a log of all changes", X: "updates of each row", Y: "entries per 100 changes"}
	benchEach(b, func(_ *testing.B, s *shop) {
		s.counters(rows)
		s.run()
		s.awaitPhase("ready")
		s.refit(0, "pause")
		done := int64(0)
		for _, updates := range []int64{1, 2, 3, 5, 10, 20, 50, 100} {
			for ; done < updates; done++ {
				s.sql("UPDATE counters SET n = n + 1")
			}
			s.await("capture", func(now status) bool { return now.ChangesCaptured == updates*rows })
			curves.Add(string(s.db.Server.Kind), float64(updates), float64(100*s.int("SELECT count(*) FROM "+s.workspace("temp0")))/float64(updates*rows))
		}
	})
	curves.Print()
	draw(b, "buffer-size", 1, curves.Plot())
}
