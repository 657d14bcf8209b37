package rig

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// Bank moves money between the rows of accounts, and writes each transfer in ledger.
// Its clients go on through any error, and keep a record of what they were told.
type Bank struct {
	db      *Database
	stop    context.CancelFunc
	clients sync.WaitGroup

	mu sync.Mutex
	// outcomes has true for each commit that was acknowledged, and false for each that was never sent.
	outcomes map[int64]bool
	reads    int64
	wrong    []error
}

const accounts, opening = 2000, 1000

// OpenBank makes the tables, and starts three writers and a reader.
func (d *Database) OpenBank(ctx context.Context, seed uint64) (*Bank, error) {
	err := d.Run(ctx, "CREATE TABLE accounts (id int PRIMARY KEY, balance bigint NOT NULL, branch int NOT NULL, town varchar(20))",
		"CREATE TABLE ledger (id bigint PRIMARY KEY, payer int NOT NULL, payee int NOT NULL, amount int NOT NULL)",
		fmt.Sprintf("INSERT INTO accounts SELECT n, %d, n %% 50, concat('town ', n %% 50) FROM {1..%d}", opening, accounts))
	if err != nil {
		return nil, err
	}
	b := &Bank{db: d, outcomes: map[int64]bool{}}
	ctx, b.stop = context.WithCancel(ctx)
	repeat := func(rest time.Duration, work func(context.Context)) {
		b.clients.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(rest) {
				work(context.WithoutCancel(ctx))
			}
		})
	}
	var last atomic.Int64
	for n := range uint64(3) {
		random := rand.New(rand.NewPCG(seed, n))
		repeat(30*time.Millisecond, func(ctx context.Context) {
			b.transfer(ctx, last.Add(1), 1+random.IntN(accounts), 1+random.IntN(accounts), 1+random.IntN(99))
		})
	}
	repeat(30*time.Millisecond, b.read)
	return b, nil
}

func (b *Bank) transfer(ctx context.Context, id int64, payer, payee, amount int) {
	record := func(committed bool) {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.outcomes[id] = committed
	}
	tx, err := b.db.BeginTx(ctx, nil)
	if err != nil {
		return
	}
	defer func() { _ = tx.Rollback() }()
	for _, statement := range []string{
		fmt.Sprintf("UPDATE accounts SET balance = balance - %d WHERE id = %d", amount, payer),
		fmt.Sprintf("INSERT INTO ledger (id, payer, payee, amount) VALUES (%d, %d, %d, %d)", id, payer, payee, amount),
		fmt.Sprintf("UPDATE accounts SET balance = balance + %d WHERE id = %d", amount, payee),
	} {
		if _, err := tx.ExecContext(ctx, statement); err != nil {
			record(false)
			return
		}
	}
	if tx.Commit() == nil {
		record(true)
	}
}

func (b *Bank) read(ctx context.Context) {
	total, err := b.db.Int(ctx, "SELECT coalesce(sum(balance), 0) FROM accounts")
	if err != nil {
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.reads++; total != accounts*opening {
		b.wrong = append(b.wrong, fmt.Errorf("a read at %s has seen a total of %d", time.Now().Format(time.StampMilli), total))
	}
}

// Audit stops the clients, and compares the tables with what those were told.
func (b *Bank) Audit(ctx context.Context) (commits, reads int64, err error) {
	b.stop()
	b.clients.Wait()
	rows, err := b.db.QueryContext(ctx, "SELECT id FROM ledger")
	if err != nil {
		return 0, 0, err
	}
	defer rows.Close()
	times := map[int64]int{}
	for rows.Next() && err == nil {
		var id int64
		err = rows.Scan(&id)
		times[id]++
	}
	for id, committed := range b.outcomes {
		want := 0
		if committed {
			want, commits = 1, commits+1
		}
		if times[id] != want {
			b.wrong = append(b.wrong, fmt.Errorf("transfer %d is there %d times, want %d", id, times[id], want))
		}
	}
	difference, failed := b.db.Difference(ctx, "SELECT id, balance FROM accounts", fmt.Sprintf(`
		SELECT id, sum(amount) FROM (SELECT n AS id, %d AS amount FROM {1..%d}
		UNION ALL SELECT payer, -amount FROM ledger UNION ALL SELECT payee, amount FROM ledger) AS moves GROUP BY id`, opening, accounts))
	if len(difference) > 0 {
		b.wrong = append(b.wrong, fmt.Errorf("the balances are not those of the ledger: %.500s", strings.Join(difference, "; ")))
	}
	return commits, b.reads, errors.Join(append(b.wrong[:min(len(b.wrong), 10)], err, rows.Err(), failed)...)
}
