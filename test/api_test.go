package test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/refit-db/refit/test/rig"
)

// markup is a row's value that must stay text, and stay secret without the token.
const markup = `<img src=x onerror=alert(1)>`

// console is a site whose daemon and proxy have their HTTP listeners, and whose migration "ages" has a bad row.
type console struct {
	*site
	address, proxyAddress, token string
}

func newConsole(shop *shop) console {
	s := newSite(shop, 100)
	address := func() string {
		port, err := rig.FreePort()
		s.must(err)
		return fmt.Sprint("127.0.0.1:", port)
	}
	own, proxy := address(), address()
	s.must(s.Configure("http: {listen: '" + own + "'}"))
	s.serve()
	s.ProxyExtra = "http: {listen: '" + proxy + "'}"
	s.addProxies(1)
	token, err := os.ReadFile(s.Path("state/http.token"))
	s.must(err)
	s.sql("CREATE TABLE people (id int PRIMARY KEY, age varchar(40))", "INSERT INTO people SELECT n, concat(n % 90) FROM {1..20000}", "UPDATE people SET age = '"+markup+"' WHERE id = 134")
	s.submit("ages", `
database: shop
revert_window: 1h
cutover: {when: manual}
steps: [{reshape: {table: people, alter: [<<ALTER age TYPE int USING age::int | MODIFY age int>>], undo: {age: <<age::text | concat(age)>>}}}]`)
	s.awaitJob("ages", "its bad row", func(now status) bool { return now.Phase == "blocked" })
	return console{s, "http://" + own, "http://" + proxy, strings.TrimSpace(string(token))}
}

// ask takes pairs of a header and its value.
func (c console) ask(want int, method, url string, headers ...string) string {
	c.Helper()
	request, err := http.NewRequestWithContext(c.Context(), method, url, nil)
	c.must(err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := http.DefaultClient.Do(request)
	c.must(err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if c.must(err); response.StatusCode != want {
		c.Errorf("%s %s answers %s, want %d: %s", method, url, response.Status, want, body)
	}
	return string(body)
}

func TestAPIKeepsRowsAndActionsBehindTheToken(t *testing.T) {
	onEach(t, func(shop *shop) {
		c := newConsole(shop)
		api, bearer := c.address+"/api/v1/migrations", "Bearer "+c.token
		c.says(c.ask(200, "GET", api+"/ages", "Authorization", bearer), "onerror", `"id":"134"`)
		c.says(c.ask(200, "GET", api), `"bad_row_count":1`, `"bad_rows":[]`)
		c.ask(401, "GET", api, "Authorization", "Bearer guess")
		c.ask(401, "POST", api+"/ages/abort")
		c.ask(401, "POST", api+"/ages/abort?token="+c.token, "Cookie", "token="+c.token)
		c.ask(403, "POST", api+"/ages/abort", "Authorization", bearer, "Origin", "http://elsewhere.test")
		c.ask(405, "GET", api+"/ages/abort", "Authorization", bearer)
		c.ask(404, "POST", api+"/eons/abort", "Authorization", bearer)
		c.says(c.ask(409, "POST", api+"/ages/revert", "Authorization", bearer), "revert is for one that is done")
		c.says(c.ask(200, "POST", api+"/ages/pause", "Authorization", bearer), `"paused":true`)
		c.says(c.cli(0, "throttle", "ages", "--priority", "0.5", "--replicas", "shop"), "priority 0.5, while shop lags")
		c.says(c.cli(2, "throttle", "ages", "--replicas", c.db.Server.URL("", c.db.Name)), "must be a name from its config")
		c.says(c.ask(200, "GET", c.address+"/api/v1/proxies"), `"group":"shop","proxy":"proxy1"`, `"state":"open"`)

		c.serves("1", c.Proxies...)
		metrics := c.ask(200, "GET", c.address+"/metrics") + c.ask(200, "GET", c.proxyAddress+"/metrics")
		c.says(metrics, `refit_migration_bad_rows{database="shop",migration="ages"} 1`, `refit_migration_paused{database="shop",migration="ages"} 1`,
			`refit_migration_phase{database="shop",migration="ages",phase="blocked"} 1`, `refit_proxy_requests_total{group="shop"} 1`)
		c.documents(metrics)

		c.says(c.ask(200, "POST", api+"/ages/abort", "Authorization", bearer), `"phase":"aborted"`)
		c.submit("strict", "database: shop\non_bad_rows: abort\nsteps: [{reshape: {table: people, alter: [<<ALTER age TYPE int USING age::int | MODIFY age int>>]}}]")
		c.eventually("its failure", func() bool {
			return strings.Contains(c.ask(200, "GET", api+"/strict/history", "Authorization", bearer), "onerror") && strings.Contains(c.ask(200, "GET", api), `"queue":"failed"`)
		})
		open := c.ask(200, "GET", api) + c.ask(200, "GET", api+"/strict/history") + metrics
		if strings.Contains(open, "onerror") || strings.Contains(open+c.daemon.Stderr(), c.token) {
			c.Errorf("a row or the token is shown to anybody:\n%s", open)
		}
	})
}

// documents checks that the alerts use only metrics that exist, and that the manual lists all.
func (c console) documents(metrics string) {
	alerts, err := os.ReadFile("../deploy/alerts.yaml")
	c.must(err)
	for _, name := range regexp.MustCompile(`refit_\w+`).FindAllString(string(alerts), -1) {
		c.says(metrics, "# HELP "+name+" ")
	}
	manual, err := os.ReadFile("../docs/monitoring.md")
	c.must(err)
	for _, name := range regexp.MustCompile(`# HELP refit_(?:migration_|proxy_)?(\w+)`).FindAllStringSubmatch(metrics, -1) {
		if !strings.Contains(string(manual), name[1]+"`") {
			c.Errorf("docs/monitoring.md lacks %s", name[1])
		}
	}
}
