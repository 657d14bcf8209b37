package test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/refit-db/refit/test/rig"
	"github.com/refit-db/refit/test/storefront"
)

func TestShopIsUpgradedWithNoFailedRequest(t *testing.T) {
	onEach(t, func(shop *shop) {
		s := newSite(shop, 3000)
		s.open(2)
		s.must(s.Hook("deploy", "echo $REFIT_HOOK $REFIT_MIGRATION >> deploy.log; sleep 0.3"))
		s.write(rig.Load{Keys: 3000, Writers: 1, Rest: 10 * time.Millisecond, Writes: []string{"UPDATE customers{} SET points = points + 1 WHERE id = {a}"}})
		clients := s.Shop(4)
		s.submit("cities", s.Split("upgrade: deploy", "after_swap: deploy"))
		if now := s.awaitQueue("cities", "done"); len(now.Alarms) > 0 || s.runs("deploy") < 2 {
			s.Errorf("status is %+v, after %d hooks", now, s.runs("deploy"))
		}
		s.unharmed(clients)
		s.stopWriters()
		s.same("SELECT id, points FROM customers", "SELECT * FROM customers_twin")

		// One restarts and one joins late, though the config of each names version 1.
		kill(s.Proxies[0].Process)
		s.must(s.StartProxy(s.Context(), s.Proxies[0]))
		s.addProxies(1)
		s.serves("2", s.Proxies...)
		// Without NATS, a proxy has its own file.
		kill(s.daemon)
		kill(s.Proxies[1].Process)
		s.must(s.StartProxy(s.Context(), s.Proxies[1]))
		s.serves("2", s.Proxies[1])
	})
}

// midHold returns while the upgrade hook runs.
func (s *site) midHold(cutover ...string) {
	s.stalling("upgrade")
	s.must(s.Hook("rollback", "echo ran >> rollback.log"))
	s.submit("cities", s.Split(append(cutover, "upgrade: upgrade", "rollback: rollback")...))
	s.awaitHook("upgrade")
}

func TestDaemonKilledDuringAHoldFreesTheTrafficAndResumes(t *testing.T) {
	onEach(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(2)
		clients := s.Shop(2)
		s.midHold()
		kill(s.daemon) // and its NATS
		s.serves("1", s.Proxies...)
		s.letGo("upgrade")
		s.serve()
		s.awaitQueue("cities", "done")
		if s.serves("2", s.Proxies...); s.runs("rollback") == 0 {
			s.Error("the upgrade that was cut short has not been rolled back")
		}
		s.unharmed(clients)
	})
}

func TestNATSKilledDuringAHoldMeansNoSwapUntilItIsBack(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 1000)
		bus := s.cluster(1)[0]
		s.open(2)
		clients := s.Shop(2)
		s.midHold()
		bus.stop()
		s.serves("1", s.Proxies...)
		s.letGo("upgrade")
		s.awaitHook("rollback")
		s.same("SELECT city FROM customers WHERE id = 999", "SELECT 'city 499'")
		bus.start(s)
		s.awaitQueue("cities", "done")
		s.serves("2", s.Proxies...)
		s.unharmed(clients)
	})
}

func TestProxyKilledDuringAHoldMeansNoSwapUntilItIsForgotten(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(1)
		clients := s.Shop(2)
		s.ProxyExtra = "hold: {forget_after: 10m}"
		s.addProxies(1)
		s.ProxyExtra = "hold: {forget_after: 1s}"
		s.addProxies(1)
		s.midHold()
		kill(s.Proxies[1].Process)
		kill(s.Proxies[2].Process)
		s.letGo("upgrade")
		s.awaitJob("cities", "one proxy", func(now status) bool {
			return strings.Contains(now.Waiting, "proxy2 does not answer") && !strings.Contains(now.Waiting, "proxy3")
		})
		if s.serves("1", s.Proxies[0]); s.runs("rollback") != 1 || s.runs("upgrade") != 1 {
			s.Errorf("%d upgrades and %d rollbacks, want one of each", s.runs("upgrade"), s.runs("rollback"))
		}
		s.says(s.cli(0, "trap", "status", "shop"), "proxy1: open", "proxy2: does not answer")
		s.cli(0, "trap", "forget", "shop", "proxy2")
		s.awaitQueue("cities", "done")
		s.unharmed(clients)
		s.must(s.StartProxy(s.Context(), s.Proxies[1]))
		s.serves("2", s.Proxies[:2]...)
	})
}

// The swap waits for a transaction, with the proxies in doubt, when the daemon dies.
func TestUnknownOutcomeSendsTrafficToNeitherVersion(t *testing.T) {
	onEach(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(1)
		s.midHold("budget: 60s")
		blocker := s.session("BEGIN", "UPDATE customers SET points = 1 WHERE id = 900")
		s.letGo("upgrade")
		s.eventually("the swap", func() bool {
			return s.int(`SELECT count(*) FROM <<pg_stat_activity WHERE wait_event = 'relation' AND datname
				| information_schema.processlist WHERE info LIKE 'RENAME%' AND db>> = '{db}'`) > 0
		})
		kill(s.daemon)
		s.serves("503 Service Unavailable", s.Proxies[0])
		kill(s.Proxies[0].Process)
		s.must(s.StartProxy(s.Context(), s.Proxies[0]))
		s.serves("503 Service Unavailable", s.Proxies[0])
		s.must(s.Proxies[0].AwaitLog(s.Context(), "outcome is unknown"))
		s.on(blocker, "COMMIT")
		s.serve()
		s.awaitQueue("cities", "done")
		s.serves("2", s.Proxies[0])
		s.same("SELECT points FROM customers WHERE id = 900", "SELECT 1")
	})
}

func TestDaemonKilledAfterTheSwapLeavesTheNewVersion(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(1)
		clients := s.Shop(2)
		s.stalling("warm")
		s.submit("cities", s.Split("after_swap: warm"))
		s.awaitHook("warm")
		s.says(s.cli(0, "trap", "status", "shop"), "held; upstream "+s.V2.URL)
		kill(s.daemon)
		s.serves("2", s.Proxies[0])
		s.letGo("warm")
		s.serve()
		if s.awaitQueue("cities", "done"); s.runs("warm") != 2 {
			s.Errorf("after_swap has run %d times, want once more after the kill", s.runs("warm"))
		}
		s.unharmed(clients)
	})
}

// refit run drives the trap here, and embeds NATS itself.
func TestEachHookMayFail(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(2)
		s.daemon.Signal(syscall.SIGTERM)
		s.ends(s.daemon, 0)
		clients := s.Shop(2)
		s.must(s.Write("cities.yaml", s.Split("upgrade: upgrade", "rollback: rollback", "after_swap: warm", "hook_timeout: 2s")))
		s.says(s.cli(2, "run", s.Path("cities.yaml")), `no executable "upgrade"`, `no executable "warm"`)
		for _, c := range []struct {
			upgrade, rollback string
			exit              int
			says, version     string
		}{
			{"echo no such image; exit 3", "true", 1, "the upgrade hook upgrade failed: exit status 3", "1"},
			{"sleep 600", "true", 1, "longer than hook_timeout", "1"},
			{"false", "exit 4", 1, "the rollback hook rollback failed: exit status 4", "1"},
			{"true", "true", 0, "ALARM: the after_swap hook warm failed", "2"},
		} {
			before := s.runs("rollback")
			s.must(s.Hook("upgrade", c.upgrade))
			s.must(s.Hook("rollback", "echo ran >> rollback.log; "+c.rollback))
			s.must(s.Hook("warm", "false"))
			s.says(s.cli(c.exit, "run", s.Path("cities.yaml")), c.says)
			if s.serves(c.version, s.Proxies...); s.runs("rollback") < before+c.exit {
				s.Errorf("there was no rollback after %q", c.upgrade)
			}
		}
		s.unharmed(clients)
	})
}

func TestGroupIsHeldAndReleasedByHand(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(2)
		s.says(s.cli(2, "trap", "hold", "shpo"), "has no proxy")
		clients := s.Shop(3)
		s.cli(0, "trap", "hold", "shop", "--for", "500ms")
		s.serves("1", s.Proxies...) // when that has run out

		s.cli(0, "trap", "hold", "shop", "--for", "2m")
		s.sql("CREATE TABLE cities AS SELECT DISTINCT zip, city FROM customers", "ALTER TABLE customers DROP city")
		s.V1.Stop()
		s.says(s.cli(2, "trap", "hold", "shop"), "is held")
		s.cli(0, "trap", "release", "shop", "--upstream", s.V2.URL)
		s.serves("2", s.Proxies...)
		s.unharmed(clients)

		s.Proxies[0].Signal(syscall.SIGTERM)
		s.ends(s.Proxies[0].Process, 0)
		if said := s.cli(0, "trap", "status", "shop"); strings.Contains(said, "proxy1") {
			s.Errorf("a proxy that has stopped is still listed:\n%s", said)
		}
	})
}

// The outer proxy's requests in flight need the inner one, so that must be held second.
func TestTiersAreHeldOutermostFirst(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(1)
		outer := s.addFront(s.Proxies[0].URL)
		clients := storefront.Shop(s.db, 4, outer)
		s.submit("cities", strings.Replace(s.Split(), "trap: {", "trap:\n    - {group: front, drain: 5s}\n    - {", 1))
		s.awaitQueue("cities", "done")
		s.unharmed(clients)
		if strings.Contains(s.daemon.Stderr(), "cannot hold") {
			s.Error("a drain has failed")
		}
	})
}

// addFront starts a proxy of another group, and returns its URL.
func (s *site) addFront(upstream string) string {
	port, err := rig.FreePort()
	s.must(err)
	s.must(s.Write("front.yaml", fmt.Sprintf("listen: %d\nupstream: %s\ngroup: front\nstate_dir: front\nnats: %s", port, upstream, s.ProxyNATS)))
	p, err := s.Refit(s.Context(), nil, "proxy", "--config", s.Path("front.yaml"))
	s.must(err)
	s.must(p.AwaitLog(s.Context(), `"serving"`))
	return fmt.Sprint("http://127.0.0.1:", port)
}

// The hook may have put either version at the address.
func TestDaemonKilledDuringAnUpgradeInPlaceSendsTrafficToNeitherVersion(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 100)
		s.open(1)
		s.stalling("upgrade")
		s.submit("note", addColumnTo("shop", "note", fmt.Sprintf("cutover: {upgrade: upgrade, trap: {group: shop, upstream: %q}}", s.V1.URL)))
		s.awaitHook("upgrade")
		s.says(s.cli(2, "trap", "release", "shop"), "a migration is holding shop")
		kill(s.daemon)
		s.serves("503 Service Unavailable", s.Proxies[0])
		s.letGo("upgrade")
		s.serve()
		s.awaitQueue("note", "done")
		s.serves("1", s.Proxies[0])
	})
}

func TestChangeInPlaceIsHeldAndHookedLikeACopy(t *testing.T) {
	onEach(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(1)
		clients := s.Shop(2)
		s.stalling("upgrade")
		s.must(s.Hook("warm", "echo ran >> warm.log"))
		s.submit("note", addColumnTo("shop", "note", "method: auto\ncutover: {upgrade: upgrade, after_swap: warm, trap: {group: shop}}"))
		s.awaitHook("upgrade")
		s.says(s.cli(0, "trap", "status", "shop"), "held")
		const notes = "SELECT count(*) FROM information_schema.columns WHERE column_name = 'note' AND table_name = 'customers' AND table_schema IN ('public', '{db}')"
		s.same(notes, "SELECT 0")
		s.letGo("upgrade")
		if now := s.awaitQueue("note", "done"); now.Method != "in_place" || s.runs("warm") != 1 {
			s.Errorf("status is %+v, and after_swap has run %d times", now, s.runs("warm"))
		}
		s.same(notes, "SELECT 1")
		s.unharmed(clients)
	})
}

func TestRevertGoesThroughTheTrap(t *testing.T) {
	onEach(t, func(shop *shop) {
		s := newSite(shop, 1000)
		s.open(2)
		s.must(s.Hook("forth", "echo ran >> forth.log"))
		s.must(s.Hook("back", "echo ran >> back.log"))
		clients := s.Shop(3)
		s.submit("cities", s.Split("upgrade: forth", "rollback: back")+"revert_window: 1h")
		s.awaitJob("cities", "the window", func(now status) bool { return now.Waiting == "refit revert" })
		s.serves("2", s.Proxies...)
		before := s.runs("back")
		s.says(s.cli(0, "revert", "cities"), "is reverted")
		if s.serves("1", s.Proxies...); s.runs("back") == before {
			s.Error("the rollback hook has not run")
		}
		s.unharmed(clients)
		s.says(s.awaitQueue("cities", "failed").Failure, "has been reverted")
		s.cli(0, "abort", "cities")
		if s.cli(0, "cleanup", "cities"); s.leftovers() > 0 {
			s.Error("objects of refit's are left")
		}
	})
}
