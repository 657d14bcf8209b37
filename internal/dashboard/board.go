package dashboard

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/flowcontrol"
	"github.com/refit-db/refit/internal/bus"
)

// board has the last look at the fleet, so that no number of viewers adds to the databases' load.
type board struct {
	bus        *bus.Bus
	migrations cached[[]flowcontrol.Status]
	proxies    cached[[]proxy]
	ended      map[string]seen // guarded by migrations
}

// seen is the status of a migration that is at rest, which is asked for less often.
type seen struct {
	flowcontrol.Status
	at time.Time
}

// proxy is an entry of the API's list.
type proxy struct {
	Group string `json:"group"`
	bus.Report
}

// cached is a result that stands for a second.
type cached[T any] struct {
	mu    sync.Mutex
	at    time.Time
	value T
	err   error
}

// get does not take its caller's context, since others share the result.
func (c *cached[T]) get(look func(context.Context) (T, error)) (T, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.at) > 800*time.Millisecond {
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		c.value, c.err = look(ctx)
		c.at = time.Now()
	}
	return c.value, c.err
}

func newBoard(b *bus.Bus) *board { return &board{bus: b, ended: map[string]seen{}} }

// forget has the next look ask about a migration again.
func (b *board) forget(name string) {
	b.migrations.mu.Lock()
	defer b.migrations.mu.Unlock()
	b.migrations.at = time.Time{}
	delete(b.ended, name)
}

func (b *board) statuses() ([]flowcontrol.Status, error) {
	return b.migrations.get(func(ctx context.Context) ([]flowcontrol.Status, error) {
		remotes, err := flowcontrol.Remotes(ctx, b.bus)
		all := make([]flowcontrol.Status, len(remotes))
		var asking errgroup.Group
		asking.SetLimit(8)
		var asked []int
		for _, ended := range []bool{false, true} { // those that matter come first
			for i, r := range remotes {
				if last := b.ended[r.Name()]; r.Ended() == ended && ended && time.Since(last.at) < time.Minute {
					all[i] = last.Status
				} else if r.Ended() == ended {
					asked = append(asked, i)
					asking.Go(func() error { all[i] = r.Listing(ctx); return nil })
				}
			}
		}
		_ = asking.Wait()
		for _, i := range asked {
			if delete(b.ended, all[i].Name); remotes[i].Ended() && all[i].Phase != "" {
				b.ended[all[i].Name] = seen{all[i], time.Now()}
			}
		}
		return all, err
	})
}

func (b *board) reports() ([]proxy, error) {
	return b.proxies.get(func(ctx context.Context) ([]proxy, error) {
		groups, err := b.bus.Groups(ctx)
		all := []proxy{}
		for _, name := range groups {
			g, err := b.bus.Group(name)
			if err != nil {
				return nil, err
			}
			_, reports, err := g.Survey(ctx)
			if g.Close(); err != nil {
				return nil, err
			}
			for _, report := range reports {
				all = append(all, proxy{name, report})
			}
		}
		return all, err
	})
}
