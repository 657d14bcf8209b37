//go:build faults

package test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

var (
	bankFaults = flag.Int("faults", 15, "faults of the bank's test, on each server")
	bankSeed   = flag.Uint64("seed", 1, "seed of the bank's test")
)

// bankSteps lists the migrations that can follow each shape, with the shape that they lead to.
var bankSteps = map[string][][2]string{
	"plain": {
		{"[{reshape: {table: accounts, alter: [ADD extra int]}}, {reshape: {table: ledger}}]", "extra"},
		{"[{split: {table: accounts, into: branches, key: [branch], move: [town]}}, {reshape: {table: ledger}}]", "split"},
		{"[{divide: {table: accounts, into: {rich: balance > 1000, poor: balance <= 1000}}}, {union: {tables: [rich, poor], into: accounts}}]", "plain"},
	},
	"extra": {{"[{reshape: {table: accounts, drop: [extra], set: {town: upper(town)}, undo: {town: lower(town)}}}]", "plain"}},
	"split": {{`[{join: {left: accounts, right: branches, match: {branch: branch}, into: accounts, kind: left, rename: {branches.branch: code}}},
  {reshape: {table: accounts, drop: [code], undo: {code: branch}}}]`, "plain"}},
}

// havoc is a bank's migrations and their faults.
type havoc struct {
	*shop
	random *rand.Rand
	counts map[string]int
	faults int
}

func TestFaultsAtRandomKeepTheBanksBooks(t *testing.T) {
	onOwn(t, "<<fsync=off | innodb-flush-log-at-trx-commit=2>>", func(s *shop) {
		s.sql("<<CREATE ROLE runner SUPERUSER LOGIN | CREATE USER runner@'127.0.0.1'>>", "<<| GRANT ALL ON *.* TO runner@'127.0.0.1'>>")
		s.account = "runner"
		bank, err := s.db.OpenBank(s.Context(), *bankSeed)
		s.must(err)
		h := &havoc{shop: s, random: rand.New(rand.NewPCG(*bankSeed, 9)), counts: map[string]int{}}
		for shape := "plain"; h.faults < *bankFaults; {
			shape = h.migrate(shape)
		}
		s.db.SetMaxIdleConns(0) // some may be from before a crash
		commits, reads, err := bank.Audit(s.Context())
		if s.must(err); commits == 0 || reads == 0 || s.leftovers() > 0 {
			s.Error("the bank was idle, or objects of refit's are left")
		}
		s.Logf("seed %d: %d faults, %d commits, %d reads; %v", *bankSeed, h.faults, commits, reads, h.counts)
	})
}

func (h *havoc) migrate(shape string) string {
	next := bankSteps[shape][h.random.IntN(len(bankSteps[shape]))]
	h.counts["migrations"]++
	text := fmt.Sprintf("name: m%d\nsteps: %s\ncapture: %s\ncutover: {strategy: %s}", h.counts["migrations"], next[0],
		[]string{"log", "log", "triggers"}[h.random.IntN(3)], []string{"wait", "abort"}[h.random.IntN(2)])
	if h.random.IntN(3) > 0 || strings.Contains(text, "union") {
		h.migration(text)
		h.drive("run", "done")
		h.refit(0, "cleanup")
		return next[1]
	}
	h.migration(text + "\nrevert_window: 1h")
	if !h.dies(filepath.Join(h.TempDir(), "once"), "journal: after done", "run") {
		h.Fatal("the runner has not stayed")
	}
	h.drive("revert", "reverted")
	h.refit(0, "cleanup")
	h.counts["reverts"]++
	return shape
}

// drive repeats a command under some faults, then lets it end well.
func (h *havoc) drive(verb, phase string) {
	for n := h.random.IntN(12); n > 0 && h.status().Phase != phase; n-- {
		if fault := h.strike(verb); fault != "" {
			h.counts[fault]++
			h.faults++
		}
	}
	if h.refit(0, verb); len(h.status().Alarms) > 0 {
		h.Fatalf("status is %+v", h.status())
	}
}

// strike starts a command and has one thing go wrong. It names that, unless the command had ended before.
func (h *havoc) strike(verb string) string {
	kind := h.random.IntN(20)
	if kind < 8 {
		points := []string{"swap: locked", "swap: drained", "swap: ended", "capture", "redo", "copy", "journal", "recovery", "finish", "prepare"}
		return map[bool]string{true: "kills at a point"}[h.dies(filepath.Join(h.TempDir(), "once"), points[h.random.IntN(len(points))], verb)]
	}
	process := h.start(verb)
	defer process.Wait()
	select {
	case <-process.Exited:
		return ""
	case <-time.After(time.Duration(50+h.random.IntN(1200)) * time.Millisecond):
	}
	switch {
	case kind < 13:
		process.Signal(os.Kill)
		return "kills at a moment"
	case kind < 17:
		sessions, _ := h.db.Lines(h.Context(), "SELECT <<pid FROM pg_stat_activity WHERE usename | id FROM information_schema.processlist WHERE user>> = 'runner'")
		if len(sessions) == 0 {
			return ""
		}
		victim := strings.Trim(sessions[h.random.IntN(len(sessions))], `"()`)
		return map[bool]string{true: "cut connections"}[h.db.Run(h.Context(), fmt.Sprintf("<<SELECT pg_terminate_backend(%[1]s) | KILL %[1]s>>", victim)) == nil]
	case kind < 18:
		process.Signal(syscall.SIGSTOP)
		time.Sleep(1500 * time.Millisecond)
		process.Signal(syscall.SIGCONT)
		return "freezes"
	}
	h.must(h.db.Server.Crash(h.Context()))
	return "server crashes"
}
