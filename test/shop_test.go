package test

import (
	"context"
	"database/sql"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

// patience bounds every wait. It is no measure of speed: it only ends a test that hangs.
const patience = 2 * time.Minute

// byTriggers has every migration use triggers in place of the log.
var byTriggers = os.Getenv("REFIT_TEST_CAPTURE") == "triggers"

// shop is a database with its application and its migration file.
type shop struct {
	testing.TB
	db         *rig.Database
	account    string // that refit connects as; the superuser if empty
	parameters string // of its URL
	file       string
	env        []string // of its commands
	runner     *rig.Process
	writers    *rig.Writers
}

func newShop(t testing.TB, server *rig.Server) *shop {
	db, err := server.Create(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	s := &shop{TB: t, db: db, file: filepath.Join(t.TempDir(), "change.yaml")}
	t.Cleanup(func() {
		if s.writers != nil {
			s.writers.Stop()
		}
		if t.Failed() && s.runner != nil {
			t.Logf("refit run said:\n%s%s", s.runner.Stdout(), s.runner.Stderr())
		}
		_ = db.Close()
	})
	return s
}

func (s *shop) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *shop) sql(statements ...string) {
	s.Helper()
	s.must(s.db.Run(s.Context(), statements...))
}

func (s *shop) int(query string) int64 {
	s.Helper()
	n, err := s.db.Int(s.Context(), query)
	s.must(err)
	return n
}

// session runs statements on a connection that stays open.
func (s *shop) session(statements ...string) *sql.Conn {
	s.Helper()
	conn, err := s.db.Conn(s.Context())
	s.must(err)
	s.Cleanup(func() { _ = conn.Close() })
	s.on(conn, statements...)
	return conn
}

func (s *shop) on(conn *sql.Conn, statements ...string) {
	s.Helper()
	for _, statement := range statements {
		for _, spelt := range s.db.Twins(statement) {
			_, err := conn.ExecContext(s.Context(), spelt)
			s.must(err)
		}
	}
}

// migration writes the file, which gets its database from the environment. It copies unless it names a method.
func (s *shop) migration(text string) {
	if !strings.Contains(text, "method:") {
		text += "\nmethod: copy"
	}
	if byTriggers && !strings.Contains(text, "capture:") {
		text += "\ncapture: triggers"
	}
	s.must(os.WriteFile(s.file, []byte("database: ${DATABASE_URL}\n"+s.db.Spell(text)), 0o600))
}

// start begins a command on the migration's file.
func (s *shop) start(verb string, flags ...string) *rig.Process {
	s.Helper()
	return s.command(append([]string{verb, s.file}, flags...)...)
}

func (s *shop) command(args ...string) *rig.Process {
	s.Helper()
	ctx, cancel := context.WithTimeout(s.Context(), 5*patience)
	s.Cleanup(cancel)
	process, err := rig.RefitWith(ctx, binary, append(slices.Clone(s.env), "DATABASE_URL="+s.url()), nil, args...)
	s.must(err)
	return process
}

func (s *shop) url() string {
	return strings.TrimSuffix(s.db.Server.URL(s.account, s.db.Name)+"?"+s.parameters, "?")
}

// run starts refit run in the background.
func (s *shop) run(flags ...string) { s.runner = s.start("run", flags...) }

// refit runs a command to its end.
func (s *shop) refit(exit int, verb string, flags ...string) string {
	s.Helper()
	return s.ends(s.start(verb, flags...), exit)
}

// ends checks a process's exit status, and returns its results and the messages of its logs.
func (s *shop) ends(process *rig.Process, exit int) string {
	s.Helper()
	select {
	case <-process.Exited:
	case <-time.After(patience):
		s.Fatalf("refit has not ended:\n%s", process.Stderr())
	}
	said := process.Stdout()
	for line := range strings.Lines(process.Stderr()) {
		var entry struct{ Message, Waiting string }
		if err := json.Unmarshal([]byte(line), &entry); err != nil {
			s.Fatalf("standard error has a line that is not JSON:\n%s", process.Stderr())
		}
		said += entry.Message + " " + entry.Waiting + "\n"
	}
	if got := process.Wait(); got != exit {
		s.Fatalf("refit exited with %d, want %d:\n%s", got, exit, said)
	}
	return said
}

func (s *shop) says(said string, phrases ...string) {
	s.Helper()
	for _, phrase := range phrases {
		if phrase = s.db.Spell(phrase); !strings.Contains(said, phrase) {
			s.Errorf("refit did not say %q:\n%s", phrase, said)
		}
	}
}

func (s *shop) kill() {
	s.runner.Signal(os.Kill)
	s.runner.Wait()
	s.runner = nil
}

// status has its own type, so that a renamed field of refit's fails a test.
type status struct {
	Name             string  `json:"name"`
	Phase            string  `json:"phase"`
	Method           string  `json:"method"`
	RowsCopied       int64   `json:"rows_copied"`
	RowsTotal        int64   `json:"rows_total"`
	ChangesCaptured  int64   `json:"changes_captured"`
	Pending          int64   `json:"pending"`
	SecondsPerChange float64 `json:"seconds_per_change"`
	BudgetSeconds    float64 `json:"budget_seconds"`
	BadRows          []struct {
		Table  string            `json:"table"`
		Key    map[string]string `json:"key"`
		Reason string            `json:"reason"`
	} `json:"bad_rows"`
	BadRowCount          int64    `json:"bad_row_count"`
	Running              bool     `json:"running"`
	KeepingUp            bool     `json:"keeping_up"`
	Waiting              string   `json:"waiting"`
	Alarms               []string `json:"alarms"`
	Queue                string   `json:"queue"`
	Failure              string   `json:"failure"`
	PauseSeconds         float64  `json:"pause_seconds"`
	DrainSeconds         float64  `json:"drain_seconds"`
	DrainEstimateSeconds float64  `json:"drain_estimate_seconds"`
	Throttle             struct {
		Priority          float64 `json:"priority"`
		Reason            string  `json:"reason"`
		ReplicaLagSeconds float64 `json:"replica_lag_seconds"`
		PriorityNeeded    float64 `json:"priority_needed"`
	} `json:"throttle"`
	Warnings []string `json:"warnings"`
}

func (s *shop) status() (now status) {
	s.Helper()
	s.must(json.Unmarshal([]byte(s.refit(0, "status", "--json")), &now))
	return now
}

// until polls a condition, and rests for longer than that takes. It gives up early if the runner has ended.
func (s *shop) until(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patience); ; {
		start, ended := time.Now(), false
		if s.runner != nil {
			select {
			case <-s.runner.Exited:
				ended = true
			default:
			}
		}
		if holds() {
			return
		}
		if ended || time.Now().After(deadline) {
			s.Fatalf("still waiting for %s; status is %+v", what, s.status())
		}
		time.Sleep(50*time.Millisecond + min(3*time.Since(start), time.Second))
	}
}

func (s *shop) await(what string, holds func(status) bool) (now status) {
	s.Helper()
	s.until(what, func() bool { now = s.status(); return holds(now) })
	return now
}

func (s *shop) awaitPhase(phase string) status {
	s.Helper()
	return s.await(phase, func(now status) bool { return now.Phase == phase && (now.Running || phase == "done") })
}

func (s *shop) write(load rig.Load) {
	s.Helper()
	var err error
	s.writers, err = s.db.Write(s.Context(), load)
	s.must(err)
	s.awaitWrites(10)
}

// awaitWrites returns when the writers have committed that many more.
func (s *shop) awaitWrites(n int64) {
	s.Helper()
	runner, want := s.runner, s.writers.Tally().Commits+n
	s.runner = nil // they do not depend on it
	defer func() { s.runner = runner }()
	s.until("writes", func() bool {
		tally := s.writers.Tally()
		s.must(tally.Err)
		return tally.Commits >= want
	})
}

func (s *shop) stopWriters() rig.Tally {
	s.Helper()
	tally := s.writers.Stop()
	s.writers = nil
	s.must(tally.Err)
	return tally
}

// same compares the rows of two queries.
func (s *shop) same(got, want string) {
	s.Helper()
	difference, err := s.db.Difference(s.Context(), got, want)
	s.must(err)
	if len(difference) > 0 {
		s.Errorf("%s\ndiffers in %d rows from\n%s\n%.2000s", got, len(difference), want, strings.Join(difference, "\n"))
	}
}

// leftovers counts what refit has made, but for its journal.
func (s *shop) leftovers() int64 {
	s.Helper()
	return s.int(`<<
		SELECT (SELECT count(*) FROM pg_namespace WHERE nspname LIKE 'refit\_%') + (SELECT count(*) FROM pg_publication WHERE pubname LIKE 'refit%')
		     + (SELECT count(*) FROM pg_replication_slots WHERE database = current_database())
		     + (SELECT count(*) FROM pg_trigger WHERE tgname LIKE 'refit%')
		| SELECT (SELECT count(*) FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name LIKE '%refit%' AND table_name <> '_refit_migrations')
		     + (SELECT count(*) FROM information_schema.triggers WHERE trigger_schema = DATABASE() AND trigger_name LIKE '%refit%')>>`)
}

// workspace finds one of refit's tables in the catalog, and returns its name as SQL.
func (s *shop) workspace(role string) (name string) {
	s.Helper()
	query := "<<SELECT format('%I.%I', schemaname, tablename) FROM pg_tables WHERE schemaname LIKE 'refit\\_%' AND 'ROLE' IN (tablename, right(schemaname, 4))" +
		"| SELECT CONCAT('`', table_name, '`') FROM information_schema.tables WHERE table_schema = DATABASE() AND table_name LIKE '~refit%\\_ROLE'>>"
	s.must(s.db.QueryRowContext(s.Context(), strings.ReplaceAll(s.db.Spell(query), "ROLE", role)).Scan(&name))
	return name
}
