package measure

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"sync"
	"time"

	"github.com/refit-db/refit/test/rig"
)

var sysbenchSecond = regexp.MustCompile(`tps: ([\d.]+) .*: ([\d.]+) err/s: ([\d.]+)`)

// SysbenchTable makes what sysbench's prepare does, faster.
func SysbenchTable(rows int) []string {
	return []string{
		"CREATE TABLE sbtest1 (id <<serial | int AUTO_INCREMENT>> PRIMARY KEY, k int NOT NULL DEFAULT 0, c char(120) NOT NULL DEFAULT '', pad char(60) NOT NULL DEFAULT '')",
		fmt.Sprintf("INSERT INTO sbtest1 SELECT n, <<random | rand>>() * %d, left(repeat(md5(concat(n)), 4), 119), left(repeat(md5(concat(-n)), 2), 59) FROM {1..%[1]d}", rows),
		"CREATE INDEX k_1 ON sbtest1 (k)", "<<VACUUM ANALYZE sbtest1 | ANALYZE TABLE sbtest1>>",
	}
}

// Sysbench runs oltp_write_only until stop is called, which fails if it has ended by itself. A rate of 0 is
// as fast as it can. With a rate, a transaction's time includes its wait for a free thread.
func Sysbench(ctx context.Context, db *rig.Database, rows, rate int, options ...string) (t *Timeline, stop func() error, err error) {
	driver, user := "mysql", "root"
	if db.Server.Kind == rig.Postgres {
		driver, user = "pgsql", "postgres"
	}
	args := []string{"oltp_write_only", "run", "--db-driver=" + driver, "--threads=4", "--time=0", "--report-interval=1", "--percentile=100",
		fmt.Sprint("--table-size=", rows), fmt.Sprint("--rate=", rate)}
	for _, option := range []string{"host=127.0.0.1", fmt.Sprint("port=", db.Server.Port), "user=" + user, "db=" + db.Name} {
		args = append(args, "--"+driver+"-"+option)
	}
	command := exec.CommandContext(ctx, "sysbench", append(args, options...)...)
	command.Stderr = os.Stderr
	output, err := command.StdoutPipe()
	if err == nil {
		err = command.Start()
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%w; run scripts/install-servers sysbench", err)
	}
	t, last := &Timeline{Began: time.Now()}, ""
	var reading sync.WaitGroup
	reading.Go(func() {
		for lines := bufio.NewScanner(output); lines.Scan(); {
			if last = lines.Text(); sysbenchSecond.MatchString(last) {
				var n [3]float64
				for i, text := range sysbenchSecond.FindStringSubmatch(last)[1:] {
					n[i], _ = strconv.ParseFloat(text, 64)
				}
				t.Add(Second{Commits: n[0], Longest: time.Duration(n[1] * float64(time.Millisecond)), Failures: n[2]})
			}
		}
	})
	return t, func() error {
		_ = command.Process.Kill()
		reading.Wait()
		if _ = command.Wait(); command.ProcessState.Exited() {
			return fmt.Errorf("sysbench has ended by itself: %s", last)
		}
		return nil
	}, nil
}
