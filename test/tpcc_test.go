package test

import (
	"cmp"
	"fmt"
	"os/exec"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/plot"

	"github.com/refit-db/refit/test/measure"
	"github.com/refit-db/refit/test/rig"
	"github.com/refit-db/refit/test/tpcc"
)

// outcome is a case of the TPC-C benchmark, made in one way.
type outcome struct {
	*measure.Timeline
	broken []string
}

// try runs the intro, the change and the outro.
func (s *shop) try(c tpcc.Case, scale tpcc.Scale, calm time.Duration, change func(*shop, tpcc.Case) time.Time) outcome {
	s.sql(scale.Setup()...)
	terminals := &tpcc.Terminals{DB: s.db, Scale: scale}
	t, stop := measure.Drive(s.Context(), 4, 10*time.Millisecond, terminals.Transact)
	defer stop()
	time.Sleep(calm)
	t.Start, t.Swap = time.Now(), change(s, c)
	time.Sleep(calm)
	stop()
	broken, err := terminals.Broken(s.Context(), c)
	s.must(err)
	return outcome{t, broken}
}

func byRefit(s *shop, c tpcc.Case) time.Time { return s.migrate(c.Migration(s.db.Spell)) }

func byDDL(s *shop, c tpcc.Case) time.Time {
	s.sql(c.DDL()...)
	return time.Now()
}

func byPercona(s *shop, c tpcc.Case) time.Time {
	s.sql(c.Procedures()...)
	source := fmt.Sprintf("h=127.0.0.1,P=%d,u=root,D=%s,t=order_line", s.db.Server.Port, s.db.Name)
	output, err := exec.CommandContext(s.Context(), "pt-online-schema-change", "--execute", "--no-version-check", "--recursion-method=none",
		"--no-check-unique-key-change", "--alter", c.Alter, source).CombinedOutput()
	if err != nil {
		s.Fatalf("pt-online-schema-change: %v\n%s", err, output)
	}
	return time.Now()
}

// strayFailures lists those that were not in flight during refit's pause.
func (s *shop) strayFailures(t outcome) (stray []measure.Failure) {
	const logging = 20 * time.Millisecond
	from := t.Swap.Add(-time.Duration(s.status().PauseSeconds*float64(time.Second)) - logging)
	for _, f := range t.Failures() {
		if f.End.Before(from) || f.Start.After(t.Swap.Add(logging)) {
			stray = append(stray, f)
		}
	}
	return stray
}

func TestComplexCasesOfTPCCStayConsistent(t *testing.T) {
	t.Parallel()
	for _, c := range tpcc.Cases[5:] {
		t.Run(c.Name, func(t *testing.T) {
			onEach(t, func(s *shop) {
				trial := s.try(c, tpcc.Scale{Warehouses: 2, Customers: 30, Items: 500}, time.Second, byRefit)
				if len(trial.broken) > 0 || s.int("SELECT count(*) FROM orders") <= 600 {
					s.Errorf("the conditions %q do not hold, or there was no order; the failures: %v", trial.broken, trial.Failures())
				}
			})
		})
	}
}

// BenchmarkTPCC makes each case by the server's own DDL, by pt-online-schema-change where that can, and by refit.
func BenchmarkTPCC(b *testing.B) {
	benchEach(b, func(b *testing.B, own *shop) {
		table := measure.Table{Columns: []string{"case", "way", "start to swap", "throughput", "seconds at zero", "worst wait", "failed", "conditions broken"}}
		ways := []struct {
			name   string
			change func(*shop, tpcc.Case) time.Time
		}{{"DDL", byDDL}, {"refit", byRefit}, {"pt-online-schema-change", byPercona}}
		if own.db.Server.Kind == rig.Postgres {
			ways = ways[:2]
		}
		var plots []*plot.Plot
		for _, c := range tpcc.Cases {
			for n, way := range ways {
				if plots = append(plots, nil); n == 2 && c.Alter == "" {
					continue
				}
				s := newShop(b, own.db.Server)
				t := s.try(c, tpcc.Scale{Warehouses: 2, Customers: 3000, Items: 100_000}, 4*time.Second, way.change)
				intro, during, all := t.Between(t.Began.Add(time.Second), t.Start.Add(-time.Second/2)), t.Between(t.Start, t.Swap), t.Between(t.Start, time.Now())
				table.Add("%s | %s | %.1f s | %.0f%% | %d | %d ms | %d | %s", c.Name, way.name, t.Swap.Sub(t.Start).Seconds(), 100*during.PerSecond/intro.PerSecond,
					all.Stalled, all.Longest.Milliseconds(), len(t.Failures()), cmp.Or(strings.Join(t.broken, "; "), "none"))
				if plots[len(plots)-1] = t.Plot(c.Name + ": " + way.name); way.name == "refit" {
					if stray := s.strayFailures(t); len(stray)+len(t.broken)+all.Stalled > 0 {
						b.Errorf("%s: %d seconds at zero, the conditions %q broken, and these failures outside the swap: %v", c.Name, all.Stalled, t.broken, stray)
					}
				}
				s.must(s.db.Close())
				own.sql("DROP DATABASE " + s.db.Name + " <<WITH (FORCE) |>>")
			}
		}
		table.Print()
		draw(b, "tpcc-"+string(own.db.Server.Kind), len(ways), plots...)
	})
}
