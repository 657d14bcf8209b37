//go:build faults

package test

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
)

// onOwn is onEach for a test that harms its server.
func onOwn(t *testing.T, settings string, test func(*shop)) {
	t.Parallel()
	for _, server := range servers {
		t.Run(string(server.Kind), func(t *testing.T) {
			t.Parallel()
			test(newShop(t, ownServer(t, server.Kind, scenario{Settings: []string{settings}}.settingsFor(server)...)))
		})
	}
}

var increments = rig.Load{Keys: 5000, Rest: 3 * time.Millisecond, Writes: []string{"UPDATE counters{} SET n = n + 1 WHERE id = {a}"}}

// revive starts a runner if the last has ended, as an operator or the daemon would.
func (s *shop) revive() {
	select {
	case <-s.runner.Exited:
		s.run()
	default:
	}
}

// eventuallyReady outlasts runners that have met the fault.
func (s *shop) eventuallyReady(captured int64) {
	s.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(100 * time.Millisecond) {
		s.revive()
		now := s.status()
		if now.Running && now.Phase == "ready" && now.ChangesCaptured > captured {
			return
		}
		if time.Now().After(deadline) {
			s.Fatalf("status is %+v", now)
		}
	}
}

func TestFaultOfACrashedServer(t *testing.T) {
	onOwn(t, "", func(s *shop) {
		s.counters(20_000)
		for _, phase := range []string{"copying", "catching_up", "cutting_over"} {
			s.write(increments)
			if s.run(); phase == "cutting_over" {
				s.awaitPhase("ready")
				s.sql("UPDATE <<refit.migrations | _refit_migrations>> SET cutover_allowed = 1")
			}
			s.must(s.runner.AwaitLog(s.Context(), `"phase":"`+phase+`"`))
			s.must(s.db.Server.Crash(s.Context()))
			s.writers.Stop() // whose connections have failed
			s.writers = nil
			s.runner.Wait()
			s.until("new connections", func() bool { return s.db.PingContext(s.Context()) == nil })
			s.db.SetMaxIdleConns(0)
		}
		s.write(increments)
		s.run()
		s.finishCounters()
	})
}

func TestFaultOfEachConnectionInTurn(t *testing.T) {
	onOwn(t, "", func(s *shop) {
		s.counters(5000)
		s.sql("<<CREATE ROLE runner SUPERUSER LOGIN | CREATE USER runner@'127.0.0.1'>>", "<<| GRANT ALL ON *.* TO runner@'127.0.0.1'>>")
		s.account = "runner"
		s.write(increments)
		s.run()
		const sessions = "SELECT <<pid FROM pg_stat_activity WHERE usename | id FROM information_schema.processlist WHERE user>> = 'runner'"
		for n := 0; ; n++ {
			s.eventuallyReady(s.status().ChangesCaptured)
			victim, err := s.db.Int(s.Context(), fmt.Sprintf("%s ORDER BY 1 LIMIT 1 OFFSET %d", sessions, n))
			if errors.Is(err, sql.ErrNoRows) && n > 3 {
				break
			}
			s.must(err)
			_ = s.db.Run(s.Context(), fmt.Sprintf("<<SELECT pg_terminate_backend(%[1]d) | KILL %[1]d>>", victim)) // it may just have ended
		}
		s.finishCounters()
	})
}

// The connection goes once the server has the statement that swaps.
func TestFaultOfALostReplyToTheSwap(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(5000)
		s.write(increments)
		exchange, commit := []byte(s.db.Spell("<<SET SCHEMA | RENAME TABLE>>")), []byte(s.db.Spell("<<COMMIT | RENAME TABLE>>"))
		port, lost := s.relay(func() func([]byte) bool {
			swapping := false
			return func(sent []byte) bool {
				swapping = swapping || bytes.Contains(sent, exchange)
				return swapping && bytes.Contains(sent, commit)
			}
		})
		s.migration("steps: [{reshape: {table: counters, alter: [ADD extra int]}}]")
		url := strings.Replace(s.url(), fmt.Sprint(s.db.Server.Port), fmt.Sprint(port), 1)
		process, err := rig.Refit(s.Context(), binary, url, nil, "run", s.file)
		s.must(err)
		if s.says(s.ends(process, 0), "is done"); !lost.Load() {
			s.Error("no reply was lost")
		}
		s.stopWriters()
		s.same("SELECT * FROM counters", "SELECT *, NULL FROM counters_twin")
	})
}

// relay passes connections on to the server. It cuts one in place of the first reply to what its test picks.
func (s *shop) relay(newTest func() func(sent []byte) bool) (port int, lost *atomic.Bool) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	s.must(err)
	s.Cleanup(func() { _ = listener.Close() })
	lost = new(atomic.Bool)
	pass := func(to, from net.Conn, keep func([]byte) bool) {
		defer to.Close()
		for buffer := make([]byte, 1<<16); ; {
			n, err := from.Read(buffer)
			if err != nil || !keep(buffer[:n]) {
				return
			}
			_, _ = to.Write(buffer[:n])
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			server, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", s.db.Server.Port))
			if err != nil {
				return
			}
			picks, doomed := newTest(), new(atomic.Bool)
			go pass(server, client, func(sent []byte) bool { doomed.Store(doomed.Load() || picks(sent)); return true })
			go pass(client, server, func([]byte) bool { return !doomed.Load() || lost.Swap(true) })
		}
	}()
	return listener.Addr().(*net.TCPAddr).Port, lost
}

func TestFaultOfTwoRunnersAtOnce(t *testing.T) {
	onEach(t, func(s *shop) {
		s.counters(5000)
		s.write(increments)
		first, second := s.start("run"), s.start("run")
		select {
		case <-first.Exited:
			first, second = second, first
		case <-second.Exited:
		}
		s.says(s.ends(second, 2), "another refit is running")
		s.runner = first
		s.finishCounters()
	})
}

// The new table is too large for a file on PostgreSQL, and for the one tablespace on MariaDB.
func TestFaultOfAFullDisk(t *testing.T) {
	const space = "innodb-data-file-path=ibdata1:12M:autoextend"
	onOwn(t, "<<| innodb-file-per-table=OFF "+space+":max:40M>>", func(s *shop) {
		s.counters(40_000)
		if s.db.Server.Kind == rig.Postgres {
			s.must(s.db.Server.LimitFiles(20_000_000))
		}
		s.migration("steps: [{reshape: {table: counters, alter: [ADD wide varchar(1000)], set: {wide: \"repeat(note, 10)\"}}}]")
		s.says(s.refit(1, "run"), "<<could not extend file | is full>>", "change.yaml resumes")
		s.same("SELECT * FROM counters", "SELECT * FROM counters_twin")
		s.must(s.db.Server.Crash(s.Context(), strings.Fields(s.db.Spell("<<| "+space+">>"))...))
		s.db.SetMaxIdleConns(0)
		s.write(increments)
		s.refit(0, "run")
		s.stopWriters()
		s.same("SELECT id, n, md5(wide) FROM counters", "SELECT id, n, md5(repeat(note, 10)) FROM counters_twin")
	})
}

// A commit waits for a standby, so it is in the log and not yet visible as the migration starts.
func TestFaultOfAStalledStandby(t *testing.T) {
	onOwn(t, "<<synchronous_commit=local synchronous_standby_names=gone | rpl-semi-sync-master-wait-point=AFTER_SYNC rpl-semi-sync-master-timeout=3000>>", func(s *shop) {
		s.counters(100)
		stalled := s.session("<<SET synchronous_commit = on | SET GLOBAL rpl_semi_sync_master_enabled = ON>>", "BEGIN", "UPDATE counters{} SET n = 7")
		committed := make(chan error, 1)
		go func() { _, err := stalled.ExecContext(s.Context(), "COMMIT"); committed <- err }()
		const waiting = "FROM <<pg_stat_activity WHERE wait_event = 'SyncRep' | information_schema.processlist WHERE info = 'COMMIT'>>"
		s.until("the commit to stall", func() bool { return s.int("SELECT count(*) "+waiting) > 0 })
		if s.run(); s.db.Server.Kind == rig.Postgres {
			s.await("the runner to wait", func(now status) bool { return now.Waiting != "" && now.Running })
			s.sql("SELECT pg_cancel_backend(pid) " + waiting)
		}
		s.must(<-committed)
		s.finishCounters()
	})
}

// The server is another one, with the same data.
func TestFaultOfAnotherServer(t *testing.T) {
	onOwn(t, "", func(s *shop) {
		s.counters(100)
		s.run()
		s.awaitPhase("ready")
		s.kill()
		s.sql("<<SELECT pg_terminate_backend(active_pid, 5000), pg_drop_replication_slot(slot_name) FROM pg_replication_slots | SET GLOBAL server_id = 2>>")
		s.says(s.refit(1, "run"), "<<is gone | server_id 2>>", "never will be")
	})
}
