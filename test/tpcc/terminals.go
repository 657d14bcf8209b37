package tpcc

import (
	"context"
	"database/sql"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/refit-db/refit/test/rig"
)

// Terminals runs TPC-C's mix of transactions, and counts those that were acknowledged.
type Terminals struct {
	DB *rig.Database
	Scale

	orders, payments atomic.Int64
	delivering       sync.Mutex // deliveries come from a queue
}

// skewed is TPC-C's NURand, from 1 to n.
func skewed(random *rand.Rand, spread, n int) int {
	return (random.IntN(spread+1)|random.IntN(n))%n + 1
}

// Transact runs one.
func (t *Terminals) Transact(ctx context.Context, random *rand.Rand) error {
	w, d, c, name := 1+random.IntN(t.Warehouses), 1+random.IntN(districts), skewed(random, 1023, t.Customers), ""
	if random.IntN(100) < 60 {
		name = fmt.Sprint("NAME", skewed(random, 255, t.names())-1)
	}
	remote := func(percent int) int {
		if random.IntN(100) < percent {
			return w%t.Warehouses + 1
		}
		return w
	}
	switch kind := random.IntN(100); {
	case kind < 45:
		ids, items := make([]int, 5+random.IntN(11)), ""
		for i := range ids {
			ids[i] = skewed(random, 8191, t.Items)
		}
		slices.Sort(ids) // so that no two orders deadlock
		for _, id := range slices.Compact(ids) {
			items += fmt.Sprintf("%06d%02d%02d", id, remote(1), 1+random.IntN(10))
		}
		return t.call(ctx, &t.orders, random.IntN(100) > 0, fmt.Sprintf("new_order(%d, %d, %d, '%s')", w, d, c, items))
	case kind < 88:
		return t.call(ctx, &t.payments, true, fmt.Sprintf("payment(%d, %d, %d, %[2]d, %[4]d, '%s', %d.50)", w, d, remote(15), c, name, 1+random.IntN(4999)))
	case kind < 92:
		return t.call(ctx, new(atomic.Int64), true, fmt.Sprintf("order_status(%d, %d, %d, '%s')", w, d, c, name))
	case kind < 96:
		t.delivering.Lock()
		defer t.delivering.Unlock()
		return t.call(ctx, new(atomic.Int64), true, fmt.Sprintf("delivery(%d, %d)", w, 1+random.IntN(10)))
	default:
		return t.call(ctx, new(atomic.Int64), true, fmt.Sprintf("stock_level(%d, %d, %d)", w, d, 10+random.IntN(11)))
	}
}

// call rolls back unless it is to commit, as one new order in a hundred does.
func (t *Terminals) call(ctx context.Context, count *atomic.Int64, commit bool, procedure string) error {
	tx, err := t.DB.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	if _, err = tx.ExecContext(ctx, "CALL "+procedure); err != nil || !commit {
		return err
	}
	if err = tx.Commit(); err == nil {
		count.Add(1)
	}
	return err
}
