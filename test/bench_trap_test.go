package test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/test/rig"
	"github.com/refit-db/refit/test/storefront"
)

const getVersion = "GET /version HTTP/1.1\r\nHost: shop\r\nCookie: sid=anybody\r\n\r\n"

func readOK(answers *bufio.Reader) error {
	response, err := http.ReadResponse(answers, nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if _, err = io.Copy(io.Discard, response.Body); response.StatusCode != http.StatusOK {
		return fmt.Errorf("the answer is %s", response.Status)
	}
	return err
}

// hammer counts the answers on 32 connections in a time.
func hammer(s *site, address string, d time.Duration) int64 {
	var answered atomic.Int64
	var all errgroup.Group
	deadline := time.Now().Add(d)
	for range 32 {
		all.Go(func() error {
			conn, err := net.Dial("tcp", address)
			if err != nil {
				return err
			}
			defer conn.Close()
			for answers := bufio.NewReader(conn); err == nil && time.Now().Before(deadline); answered.Add(1) {
				if _, err = io.WriteString(conn, getVersion); err == nil {
					err = readOK(answers)
				}
			}
			return err
		})
	}
	s.must(all.Wait())
	return answered.Load()
}

// rival starts another proxy, given the address that it is to listen on.
func (s *site) rival(command func(address string) []string) string {
	port, err := rig.FreePort()
	s.must(err)
	address := fmt.Sprint("127.0.0.1:", port)
	args := command(address)
	p, err := rig.Refit(s.Context(), args[0], "", nil, args[1:]...)
	s.must(err)
	s.Processes = append(s.Processes, p)
	s.eventually(args[0], func() bool {
		conn, err := net.Dial("tcp", address)
		return err == nil && conn.Close() == nil
	})
	return address
}

func BenchmarkPassThrough(b *testing.B) {
	s := newSite(newShop(b, servers[1]), 10)
	s.open(1)
	s.must(exec.Command("go", "build", "-o", s.Path("bare"), "./bareproxy").Run())
	addresses := []string{
		strings.TrimPrefix(s.Proxies[0].URL, "http://"),
		s.rival(func(address string) []string { return []string{s.Path("bare"), address, s.V1.URL} }),
		s.rival(func(address string) []string {
			s.must(s.Write("nginx.conf", fmt.Sprintf(`daemon off; master_process off; pid nginx.pid; events {}
				http { access_log off; keepalive_requests 100000000;
				  client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
				  upstream app { server %s; keepalive 64; keepalive_requests 100000000; }
				  server { listen %s; location / { proxy_pass http://app; proxy_http_version 1.1; proxy_set_header Connection ""; } } }`,
				strings.TrimPrefix(s.V1.URL, "http://"), address)))
			return []string{"/usr/sbin/nginx", "-p", s.Dir, "-e", "stderr", "-c", s.Path("nginx.conf")}
		}),
	}
	const rounds, round = 5, 2 * time.Second
	var answered [3]float64
	for range rounds {
		for i, address := range addresses {
			answered[i] += float64(hammer(s, address, round))
		}
	}
	b.ReportMetric(answered[0]/answered[1], "refit/bare")
	b.ReportMetric(answered[0]/answered[2], "refit/nginx")
	b.ReportMetric(answered[0]/(rounds*round).Seconds(), "requests/s")
	b.ReportMetric(0, "ns/op")
}

func BenchmarkTenThousandHeld(b *testing.B) {
	s := newSite(newShop(b, servers[1]), 10)
	s.open(1)
	s.cli(0, "trap", "hold", "shop")
	var conns []net.Conn
	for n := range 10_000 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(s.Proxies[0].URL, "http://"))
		s.must(err)
		defer conn.Close()
		_, err = fmt.Fprintf(conn, "GET /version HTTP/1.1\r\nHost: shop\r\nCookie: sid=%d; other=%s\r\nContent-Length: 1000\r\n\r\n%s", n, strings.Repeat("x", 500), strings.Repeat("x", 1000))
		s.must(err)
		conns = append(conns, conn)
	}
	s.eventually("all to be held", func() bool { return strings.Contains(s.cli(0, "trap", "status", "shop"), "10000 waiting") })
	start := time.Now()
	s.cli(0, "trap", "release", "shop", "--upstream", s.V2.URL)
	for _, conn := range conns {
		s.must(readOK(bufio.NewReader(conn)))
	}
	b.ReportMetric(time.Since(start).Seconds(), "release-s")
	s.Proxies[0].Signal(syscall.SIGTERM)
	s.Proxies[0].Wait()
	b.ReportMetric(float64(s.Proxies[0].PeakMemory())/1e6, "peak-MB")
	b.ReportMetric(0, "ns/op")
}

// slowest asks a proxy without a break while work runs.
func slowest(p *storefront.Proxy, work func()) (longest time.Duration) {
	var done atomic.Bool
	var asking sync.WaitGroup
	asking.Go(func() {
		for ; !done.Load(); time.Sleep(2 * time.Millisecond) {
			start := time.Now()
			p.Version()
			longest = max(longest, time.Since(start))
		}
	})
	work()
	done.Store(true)
	asking.Wait()
	return longest
}

const hookTime = time.Second

// BenchmarkUpgradePause takes the median and the worst of nine upgrades, with clients shopping.
func BenchmarkUpgradePause(b *testing.B) {
	benchEach(b, func(b *testing.B, shop *shop) {
		s := newSite(shop, 10_000)
		s.open(2)
		s.must(s.Hook("deploy", fmt.Sprint("exec sleep ", hookTime.Seconds())))
		clients := s.Shop(2)
		var extra []time.Duration
		for n := range 9 {
			s.must(s.Write("next.yaml", addColumnTo("shop", fmt.Sprint("c", n), fmt.Sprintf("name: m%d\ncutover: {upgrade: deploy, trap: {group: shop}}", n))))
			extra = append(extra, slowest(s.Proxies[0], func() { s.cli(0, "submit", s.Path("next.yaml"), "--wait") })-hookTime)
		}
		s.unharmed(clients)
		slices.Sort(extra)
		b.ReportMetric(float64(extra[4].Milliseconds()), "median-ms-over-hook")
		b.ReportMetric(float64(extra[8].Milliseconds()), "worst-ms-over-hook")
	})
}

// BenchmarkInterruption is the comparison of Chen and others, for one split and
// one upgrade. It reports the longest request as a multiple of the upgrade's time.
func BenchmarkInterruption(b *testing.B) {
	const customers = 1_000_000
	ways := []struct {
		name string
		do   func(*site)
	}{
		{"offline", func(s *site) {
			s.cli(0, "trap", "hold", "shop")
			s.stopWriters()
			s.sql("CREATE TABLE cities AS SELECT DISTINCT zip, city FROM customers", "ALTER TABLE cities ADD PRIMARY KEY (zip)",
				"CREATE TABLE remaining <<| (PRIMARY KEY (id))>> AS SELECT id, points, zip FROM customers", "<<ALTER TABLE remaining ADD PRIMARY KEY (id) |>>")
			time.Sleep(hookTime)
			s.cli(0, "trap", "release", "shop")
		}},
		// What was written during the copy is redone only after the stop. The swap itself is left out.
		{"stop-then-redo", func(s *site) {
			start := time.Now()
			s.submit("cities", s.Split("when: manual"))
			s.awaitJob("cities", "the copy's end", func(now status) bool { return now.Phase == "catching_up" || now.Phase == "verifying" })
			copying := time.Since(start)
			s.awaitJob("cities", "ready", func(now status) bool { return now.Phase == "ready" })
			s.cli(0, "pause", "cities")
			time.Sleep(copying)
			s.cli(0, "trap", "hold", "shop")
			s.stopWriters()
			s.cli(0, "resume", "cities")
			s.awaitJob("cities", "the redo", func(now status) bool { return now.Pending == 0 })
			time.Sleep(hookTime)
			s.cli(0, "trap", "release", "shop")
		}},
		{"refit", func(s *site) {
			s.must(s.Write("cities.yaml", s.Split("upgrade: deploy")))
			s.cli(0, "submit", s.Path("cities.yaml"), "--wait")
		}},
	}
	benchEach(b, func(b *testing.B, first *shop) {
		for _, way := range ways {
			s := newSite(newShop(b, first.db.Server), customers)
			s.open(1)
			s.must(s.Hook("deploy", fmt.Sprint("exec sleep ", hookTime.Seconds())))
			s.write(rig.Load{Keys: customers - 10, Writers: 1, Rest: 5 * time.Millisecond, Writes: []string{"UPDATE customers SET points = points + 1 WHERE id BETWEEN {a} AND {a} + 9"}})
			b.ReportMetric(slowest(s.Proxies[0], func() { way.do(s) }).Seconds()/hookTime.Seconds(), way.name+"/upgrade")
			kill(s.daemon)
		}
	})
}
