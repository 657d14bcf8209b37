package storefront

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/cookiejar"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/refit-db/refit/test/rig"
)

// Tally is what the clients have seen.
type Tally struct {
	Requests, Failed, SessionsLost int
	// Orders were acknowledged. OrdersWrong were lost, doubled or altered, which only Stop can tell.
	Orders, OrdersWrong int
	Longest             time.Duration
	FirstFailure        error
}

// Clients shop until they are stopped. Each keeps to one proxy.
type Clients struct {
	db      *rig.Database
	stop    chan struct{}
	running sync.WaitGroup

	mu       sync.Mutex
	tally    Tally
	receipts int
	orders   map[string]int // as the table should have them
}

var errSessionLost = errors.New("the session is lost")

// Shop starts some clients for each address.
func Shop(db *rig.Database, each int, addresses ...string) *Clients {
	c := &Clients{db: db, stop: make(chan struct{}), orders: map[string]int{}}
	for n := range each * len(addresses) {
		c.running.Go(func() {
			transport := &http.Transport{}
			defer transport.CloseIdleConnections()
			for {
				select {
				case <-c.stop:
					return
				default:
				}
				jar, _ := cookiejar.New(nil)
				c.visit(&http.Client{Jar: jar, Transport: transport, Timeout: time.Minute}, addresses[n%len(addresses)], n+1)
			}
		})
	}
	return c
}

func (c *Clients) record(change func(*Tally)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.tally)
}

// Tally returns the figures so far.
func (c *Clients) Tally() (now Tally) {
	c.record(func(t *Tally) { now = *t })
	return now
}

func (c *Clients) visit(client *http.Client, address string, customer int) {
	post := func(path, form, want string) bool {
		time.Sleep(20 * time.Millisecond)
		start := time.Now()
		err := request(client, address+path, form, want)
		c.record(func(t *Tally) {
			t.Requests, t.Longest = t.Requests+1, max(t.Longest, time.Since(start))
			switch {
			case errors.Is(err, errSessionLost):
				t.SessionsLost++
			case err != nil:
				t.Failed++
			}
			if t.FirstFailure == nil {
				t.FirstFailure = err
			}
		})
		return err == nil
	}
	items, zip, receipt := 1+rand.IntN(5), rand.IntN(Zips), 0
	c.record(func(*Tally) { c.receipts++; receipt = c.receipts })
	ok := post("/login", fmt.Sprintf("customer=%d&password=%s", customer, Password), "")
	for n := 1; ok && n <= items; n++ {
		ok = post("/cart", "item=1", strconv.Itoa(n))
	}
	if want := strconv.Itoa(items); ok && post("/move", fmt.Sprint("zip=", zip), want) && post("/checkout", fmt.Sprint("receipt=", receipt), want) {
		c.record(func(t *Tally) { t.Orders++; c.orders[fmt.Sprintf("%d %d city %d", receipt, items, zip)]++ })
	}
}

func request(client *http.Client, url, form, want string) error {
	response, err := client.Post(url, "application/x-www-form-urlencoded", strings.NewReader(form))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
		return err
	case response.StatusCode == http.StatusUnauthorized, response.StatusCode == http.StatusOK && string(body) != want:
		return fmt.Errorf("%s: %w", url, errSessionLost)
	case response.StatusCode != http.StatusOK:
		return fmt.Errorf("%s: %s: %s", url, response.Status, body)
	}
	return nil
}

// Stop lets each client finish, and compares their orders with the table. Call it once.
func (c *Clients) Stop(ctx context.Context) (Tally, error) {
	close(c.stop)
	c.running.Wait()
	rows, err := c.db.QueryContext(ctx, "SELECT concat(receipt, ' ', items, ' ', city) FROM orders")
	if err != nil {
		return c.tally, err
	}
	defer rows.Close()
	for rows.Next() {
		var order string
		if err := rows.Scan(&order); err != nil {
			return c.tally, err
		}
		c.orders[order]--
	}
	for _, excess := range c.orders {
		c.tally.OrdersWrong += max(excess, -excess)
	}
	return c.tally, rows.Err()
}
