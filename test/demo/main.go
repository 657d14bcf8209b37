// Command demo upgrades a web shop, and splits one of its tables, while clients
// shop and workers write. All of it runs on throwaway servers.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/refit-db/refit/test/rig"
	"github.com/refit-db/refit/test/storefront"
)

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
	fmt.Printf("Starting a throwaway %s server with %d customers, a shop in two versions, the daemon and two proxies.\n", kind, rows)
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
	dir, err := os.MkdirTemp("", "refit-demo-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	site, err := storefront.NewSite(ctx, binary, dir, db, rows)
	if err != nil {
		return err
	}
	defer site.Close()

	migration := site.Split("upgrade: deploy-v2")
	if err = errors.Join(site.Configure(""), site.Hook("deploy-v2", "sleep 0.5"), site.Write("cities.yaml", migration)); err == nil {
		_, err = site.Serve(ctx)
	}
	for err == nil && len(site.Proxies) < 2 {
		_, err = site.AddProxy(ctx)
	}
	if err != nil {
		return err
	}
	fmt.Printf("\nEight clients now log in, fill carts and order, with their sessions in version 1's memory. Two workers\n"+
		"write past the proxies. The daemon gets this, whose hook takes half a second:\n\n%s\n", migration)
	return upgrade(ctx, site, rows)
}

func upgrade(ctx context.Context, site *storefront.Site, rows int) error {
	workers, err := site.DB.Write(ctx, rig.Load{Keys: rows, Writers: 2, Rest: 2 * time.Millisecond, Writes: []string{"UPDATE customers{} SET points = points + 1 WHERE id = {a}"}})
	if err != nil {
		return err
	}
	clients, start := site.Shop(4), time.Now()
	submit, err := site.Refit(ctx, os.Stderr, "submit", site.Path("cities.yaml"), "--config", site.Path("refit.yaml"), "--wait")
	if err == nil && submit.Wait() != 0 {
		err = errors.New("the migration has failed")
	}
	took := time.Since(start)
	time.Sleep(time.Second) // on version 2
	writes := workers.Stop()
	shopping, stopErr := clients.Stop(ctx)
	if err = errors.Join(err, writes.Err, stopErr); err != nil {
		return err
	}
	lost, err := site.DB.Difference(ctx, "SELECT id, points FROM customers", "SELECT * FROM customers_twin")
	if err != nil {
		return err
	}
	fmt.Printf(`
migration took          %s, and the shop is at version %s
requests made           %d
requests failed         %d
sessions lost           %d
orders lost or doubled  %d of %d
longest pause           %s (the slowest request)

writes made             %d (by the workers)
writes lost             %d (rows that differ from a twin table)
slowest write           %s (the budget is 500ms)
`, took.Round(10*time.Millisecond), site.Proxies[0].Version(), shopping.Requests, shopping.Failed, shopping.SessionsLost, shopping.OrdersWrong, shopping.Orders,
		shopping.Longest.Round(time.Millisecond), writes.Commits, len(lost), writes.Longest.Round(time.Millisecond))
	if len(lost)+shopping.OrdersWrong > 0 {
		return errors.New("the tables differ from what was acknowledged")
	}
	return shopping.FirstFailure
}
