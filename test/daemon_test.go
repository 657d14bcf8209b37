package test

import (
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/refit-db/refit/test/rig"
)

// addColumnTo copies, unless the further keys name a method.
func addColumnTo(database, column, more string) string {
	if !strings.Contains(more, "method:") {
		more += "\nmethod: copy"
	}
	return fmt.Sprintf("database: %s\nsteps: [{reshape: {table: customers, alter: [ADD %s int]}}]\n%s", database, column, more)
}

func TestQueuesRunInOrderAndSideBySide(t *testing.T) {
	t.Parallel()
	s, other := newSite(newShop(t, servers[0]), 100), newShop(t, servers[1])
	other.sql("CREATE TABLE customers (id int PRIMARY KEY)")
	s.must(s.Configure("  other: " + other.db.Server.URL("", other.db.Name)))
	for name, text := range map[string]string{
		"1-a": addColumnTo("shop", "a", "cutover: {when: manual}"),
		"2-b": "database: shop\nsteps: [{reshape: {table: customers, rename: {a: b}}}]\nmethod: copy",
		"3-c": "database: shop\nsteps: [{reshape: {table: missing, drop: [fax]}}]",
		"4-d": addColumnTo("shop", "d", ""),
		"5-e": addColumnTo("other", "e", ""),
		"6-f": addColumnTo("other", "f", "metod: copy"),
		"7-g": addColumnTo("other", "g", ""),
	} {
		s.must(s.Write("migrations/"+name+".yaml", text))
	}
	s.serve()
	s.awaitQueue("5-e", "done")
	s.says(s.awaitQueue("6-f", "failed").Failure, `did you mean "method"`)
	s.says(s.cli(0, "status"), "its turn, after 1-a", "its turn, after 6-f, which has failed")
	s.must(s.Write("migrations/6-f.yaml", addColumnTo("other", "f", "")))
	s.daemon.Signal(syscall.SIGHUP)
	s.awaitQueue("7-g", "done")
	other.sql("SELECT e, f, g FROM customers")

	s.awaitJob("1-a", "ready", func(now status) bool { return now.Phase == "ready" })
	s.says(s.cli(0, "plan", "1-a"), "(ready)")
	s.says(s.cli(0, "pause", "1-a"), "is paused")
	kill(s.daemon)
	s.serve()
	s.cli(0, "resume", "1-a")
	s.says(s.cli(0, "cutover", "1-a"), "1-a is done")
	s.says(s.awaitQueue("3-c", "failed").Failure, `table "missing" does not exist`)
	s.says(s.awaitQueue("4-d", "queued").Waiting, "after 3-c, which has failed")
	s.cli(0, "resume", "3-c")
	s.says(s.cli(1, "cutover", "3-c"), "has failed")
	s.cli(0, "abort", "3-c")
	s.awaitQueue("4-d", "done")
	s.sql("SELECT b, d FROM customers")

	s.submit("late", addColumnTo("shop", "h", "cutover: {when: manual}"))
	s.awaitJob("late", "ready", func(now status) bool { return now.Phase == "ready" })
	s.must(s.Write("late.yaml", addColumnTo("shop", "i", "")))
	s.says(s.cli(2, "submit", s.Path("late.yaml")), "said something else")
	s.says(s.cli(0, "abort", "late"), "is aborted")
	s.says(s.cli(0, "submit", s.Path("late.yaml"), "--wait"), "late is done")
	for _, name := range []string{"1-a", "2-b", "4-d", "late"} {
		s.says(s.cli(0, "cleanup", name), "Dropped")
	}
	if s.leftovers() > 0 {
		s.Error("objects of refit's are left")
	}
	s.says(s.cli(0, "history", "3-c"), "queued", "started", "failed", "aborted")
	s.says(s.cli(2, "status", "1-x"), "did you mean")
}

func TestSubmittedFileReachesOnlyWhatTheDaemonNames(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 10)
		s.open(0)
		for _, name := range []string{"nats.token", "nats-proxy.token"} {
			if info, err := os.Stat(s.Path("state/" + name)); err != nil || info.Mode().Perm() != 0o600 {
				s.Fatal(name, info, err)
			}
		}
		address := "nats://" + strings.Split(s.NATS, "'")[1]
		if _, err := nats.Connect(address); err == nil {
			s.Error("NATS takes a client with no credential")
		}
		token, err := os.ReadFile(s.Path("state/nats.token"))
		s.must(err)
		conn, err := nats.Connect(address, nats.Token(strings.TrimSpace(string(token))))
		s.must(err)
		defer conn.Close()

		// These go straight to the daemon, past the checks of refit submit.
		request := func(text string) string {
			return fmt.Sprintf(`{"refit_format": 1, "body": {"verb": "submit", "file": "x.yaml", "text": %q}}`, base64.StdEncoding.EncodeToString([]byte(text)))
		}
		for message, want := range map[string]string{
			request(addColumnTo("${DATABASE_URL}", "a", "")):                "must be a name from its config",
			request(addColumnTo(s.db.Server.URL("", s.db.Name), "a", "")):   "must be a name from its config",
			request(addColumnTo("other", "a", "")):                          "has no database",
			request(addColumnTo("shop", "a", "cutover: {upgrade: ../x}")):   "no path and no arguments",
			request(addColumnTo("shop", "a", "cutover: {upgrade: reboot}")): "there is no executable",
			`{"refit_format": 1, "body": {"verb": "dance"}}`:                "no migration",
			`{"refit_format": 2, "body": {}}`:                               "use a newer refit",
			`{"refit_format": 1, "body": 7}`:                                "not one of refit's",
			"\x00\xff":                                                      "not one of refit's",
		} {
			reply, err := conn.Request("refit.control.shop", []byte(message), patience)
			s.must(err)
			s.says(string(reply.Data), want, `"refused":true`)
		}

		s.submit("good", addColumnTo("shop", "a", ""))
		s.awaitQueue("good", "done")
		s.must(conn.Publish("refit.migration."+base64.RawURLEncoding.EncodeToString([]byte("good")), []byte("{")))
		s.must(conn.Flush())
		s.submit("next", addColumnTo("shop", "b", ""))
		s.awaitQueue("next", "done")
		s.awaitQueue("good", "done")

		token, err = os.ReadFile(s.Path("state/nats-proxy.token"))
		s.must(err)
		asProxy, err := s.Refit(s.Context(), nil, "submit", s.Path("next.yaml"), "--nats", strings.Replace(address, "//", "//"+strings.TrimSpace(string(token))+"@", 1))
		s.must(err)
		s.says(s.ends(asProxy, 1), "not allowed to do this")
		denied := make(chan error, 1)
		proxy, err := nats.Connect(address, nats.Token(strings.TrimSpace(string(token))), nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { denied <- err }))
		s.must(err)
		defer proxy.Close()
		for _, subject := range []string{"refit.control.shop", "refit.migration.eA", "refit.group.shop.order", "$JS.API.STREAM.MSG.GET.REFIT_QUEUE"} {
			s.must(proxy.Publish(subject, []byte(request(addColumnTo("shop", "c", "")))))
			select {
			case err := <-denied:
				s.says(err.Error(), "Permissions Violation")
			case <-time.After(10 * time.Second):
				s.Errorf("a proxy may publish to %s", subject)
			}
		}
	})
}

func TestDaemonTakesOverFromOneKilledInMidCopy(t *testing.T) {
	onEach(t, func(shop *shop) {
		s := newSite(shop, 10)
		var gated scenario
		read(s, "fixtures/gated.yaml", &gated)
		s.sql("DROP TABLE orders")
		s.sql(gated.Setup...)
		nodes := s.cluster(3)
		s.open(0)
		first, gate := s.daemon, &player{shop: shop, other: s.session()}
		s.write(rig.Load{Keys: 1000, Rest: 10 * time.Millisecond, Writes: []string{"UPDATE orders{} SET code = code + 1 WHERE id = {a} * 10 + 5000"}})
		gate.act(step{Gate: "close"})
		s.submit("gated", "database: shop\nsteps: [{reshape: {table: orders, where: gate(id), alter: [ADD n int]}}]")
		s.eventually("the copy", func() bool { return strings.Contains(first.Stderr(), `"copying"`) })
		gate.act(step{Gate: "reached"})
		second := s.serve()
		kill(first)
		nodes[0].stop()
		gate.act(step{Gate: "open"})
		if now := s.awaitQueue("gated", "done"); now.RowsCopied != 20_000 || second.AwaitLog(s.Context(), "swapped") != nil {
			s.Errorf("status is %+v", now)
		}
		s.stopWriters()
		s.same("SELECT id, code, note FROM orders", "SELECT * FROM orders_twin")
	})
}

// cutConnections ends refit's sessions, and spares the test's own.
func (s *shop) cutConnections(account string) {
	if s.db.Server.Kind == rig.Postgres {
		s.sql("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '" + account + "'")
		return
	}
	s.sql("KILL USER " + account)
}

func TestDaemonRetriesAfterItsConnectionsAreCut(t *testing.T) {
	onEach(t, func(shop *shop) {
		s, account := newSite(shop, 100), shop.db.Name+"_refit"
		s.sql("CREATE USER "+account+"<< SUPERUSER | @localhost>>", "<<| GRANT ALL ON *.* TO "+account+"@localhost>>")
		s.must(s.Configure("  own: " + s.db.Server.URL(account, s.db.Name)))
		s.serve()
		s.submit("a", addColumnTo("own", "a", "cutover: {when: manual}"))
		s.awaitJob("a", "ready", func(now status) bool { return now.Phase == "ready" })
		s.cutConnections(account)
		s.must(s.daemon.AwaitLog(s.Context(), "will try again"))
		s.sql("UPDATE customers{} SET points = 5")
		s.cli(0, "cutover", "a")
		s.same("SELECT id, points FROM customers", "SELECT * FROM customers_twin")
		s.says(s.cli(0, "history"), "retrying")
	})
}

func TestDaemonSpeaksToSystemd(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 10)
		port, err := rig.FreePort()
		s.must(err)
		s.must(s.Configure(fmt.Sprintf("http: {listen: %d}", port)))
		name := fmt.Sprint("@refit-test-", os.Getpid())
		socket, err := net.ListenUnixgram("unixgram", &net.UnixAddr{Name: name})
		s.must(err)
		defer socket.Close()
		hear := func(want string) {
			s.must(socket.SetReadDeadline(time.Now().Add(patience)))
			for message := make([]byte, 200); !strings.HasPrefix(string(message), want); {
				_, err := socket.Read(message)
				s.must(err)
			}
		}
		daemon, err := rig.Refit(s.Context(), "env", s.db.Server.URL("", s.db.Name), nil,
			"NOTIFY_SOCKET="+name, "WATCHDOG_USEC=300000", binary, "serve", "--config", s.Path("refit.yaml"))
		s.must(err)
		hear("READY=1")
		hear("WATCHDOG=1")
		health, err := http.Get(fmt.Sprintf("http://127.0.0.1:%d/healthz", port))
		if s.must(err); health.Body.Close() != nil || health.StatusCode != http.StatusOK {
			s.Error("/healthz answers", health.Status)
		}
		s.says(s.cli(2, "serve"), "another refit is using")
		daemon.Signal(syscall.SIGHUP)
		hear("RELOADING=1")
		hear("READY=1")
		daemon.Signal(syscall.SIGTERM)
		hear("STOPPING=1")
		s.ends(daemon, 0)
	})
}

func TestReloadLeavesAnAbortedMigrationAborted(t *testing.T) {
	onOne(t, func(shop *shop) {
		s := newSite(shop, 10)
		s.must(s.Hook("upgrade", "false"))
		s.must(s.Write("migrations/1.yaml", addColumnTo("shop", "a", "cutover: {upgrade: upgrade}")))
		s.open(0)
		s.says(s.awaitQueue("1", "failed").Failure, "refit resume resumes")
		s.cli(0, "abort", "1")
		s.must(os.Remove(s.Path("hooks/upgrade")))
		s.must(s.Write("migrations/2.yaml", addColumnTo("shop", "b", "")))
		s.daemon.Signal(syscall.SIGHUP)
		s.awaitQueue("2", "done")
		s.awaitQueue("1", "aborted")
	})
}
