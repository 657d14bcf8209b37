// Command demo migrates a table under live writers on a throwaway server, and
// compares the result with a twin table that got the same writes.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/refit-db/refit/test/rig"
)

const migration = `name: demo
database: ${DATABASE_URL}
steps:
  - reshape:
      table: orders
      drop: [fax]
      alter:
        - <<ALTER COLUMN id TYPE bigint | MODIFY id bigint NOT NULL>>
        - <<ALTER COLUMN total TYPE numeric(14,4) | MODIFY total decimal(14,4) NOT NULL>>
      add_indexes: [{name: orders_by_total, columns: [total]}]
`

var writes = []string{
	"INSERT INTO orders{} (id, customer, total, note) VALUES ({next}, {v}, {v}.25, 'new')",
	"UPDATE orders{} SET total = total + 1, note = 'paid' WHERE id = {a}",
	"UPDATE orders{} SET customer = {v} WHERE id = {a}",
	"UPDATE orders{} SET id = {next} WHERE id = {a}",
	"DELETE FROM orders{} WHERE id = {a}",
}

func main() {
	kind := flag.String("db", "postgres", "postgres or mariadb")
	binary := flag.String("refit", "bin/refit", "the binary to run")
	rows := flag.Int("rows", 300_000, "rows in the table")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, rig.Kind(*kind), *binary, *rows)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, kind rig.Kind, binary string, rows int) error {
	if kind != rig.Postgres && kind != rig.MariaDB {
		return fmt.Errorf("there is no server %q; use DB=postgres or DB=mariadb", kind)
	}
	fmt.Printf("Starting a throwaway %s server, and loading %d rows into orders and a twin table.\n", kind, rows)
	server, err := rig.Start(ctx, kind)
	if err != nil {
		return err
	}
	defer server.Stop()
	db, err := server.Create(ctx)
	if err != nil {
		return err
	}
	defer db.Close()
	err = db.Run(ctx,
		"CREATE TABLE orders{} (id int PRIMARY KEY, customer int NOT NULL, total decimal(10,2) NOT NULL, note varchar(60), fax varchar(20))",
		fmt.Sprintf("INSERT INTO orders{} SELECT n, n %% 5000, n %% 997 + 0.99, md5(concat(n)), '555-0100' FROM {1..%d}", rows),
		"CREATE INDEX orders{}_by_customer ON orders{} (customer)")
	if err != nil {
		return err
	}

	fmt.Printf("\nFour writers now insert, update, delete and move keys in both, while refit runs this:\n\n%s\n", db.Spell(migration))
	writers, err := db.Write(ctx, rig.Load{Writes: writes, Keys: rows, Writers: 4, Rest: 2 * time.Millisecond})
	if err != nil {
		return err
	}
	start := time.Now()
	err = migrate(ctx, db, binary)
	took := time.Since(start)
	time.Sleep(500 * time.Millisecond) // the writers go on against the new table
	tally := writers.Stop()
	if err = errors.Join(err, tally.Err); err != nil {
		return err
	}

	lost, err := db.Difference(ctx, "SELECT * FROM orders", "SELECT id, customer, CAST(total AS decimal(14,4)), note FROM orders_twin")
	if err != nil {
		return err
	}
	fmt.Printf("\nmigration took  %s\nwrites made     %d\nwrites lost     %d (rows that differ from the twin)\nlongest pause   %s (the slowest write; the budget is 500ms)\n",
		took.Round(10*time.Millisecond), tally.Commits, len(lost), tally.Longest.Round(time.Millisecond))
	if len(lost) > 0 {
		return errors.New("the table differs from its twin: " + lost[0])
	}
	return nil
}

func migrate(ctx context.Context, db *rig.Database, binary string) error {
	dir, err := os.MkdirTemp("", "refit-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	file := filepath.Join(dir, "demo.yaml")
	if err := os.WriteFile(file, []byte(db.Spell(migration)), 0o600); err != nil {
		return err
	}
	process, err := rig.Refit(ctx, binary, db.Server.URL("", db.Name), os.Stderr, "run", file)
	if err != nil {
		return err
	}
	if code := process.Wait(); code != 0 {
		return fmt.Errorf("refit run exited with %d", code)
	}
	return nil
}
