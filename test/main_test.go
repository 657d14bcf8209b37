// Package test drives the refit binary against real servers.
package test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/test/rig"
)

var (
	binary  string
	kinds   = []rig.Kind{rig.Postgres, rig.MariaDB}
	servers = make([]*rig.Server, len(kinds))
)

// hasty settings skip disk flushes, which matter only if the machine crashes.
var hasty = map[rig.Kind][]string{
	rig.Postgres: {"fsync=off"},
	rig.MariaDB:  {"innodb-flush-log-at-trx-commit=2", "max-binlog-size=4M"}, // and rotate the log often
}

func TestMain(m *testing.M) {
	code, err := withServers(m.Run)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	os.Exit(code)
}

func withServers(run func() int) (int, error) {
	dir, err := os.MkdirTemp("", "refit-test-")
	if err != nil {
		return 1, err
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "refit")
	var setUp errgroup.Group
	setUp.Go(func() error {
		if output, err := exec.Command("go", "build", "-o", binary, "../cmd/refit").CombinedOutput(); err != nil {
			return fmt.Errorf("build refit: %w\n%s", err, output)
		}
		return nil
	})
	for i, kind := range kinds {
		setUp.Go(func() (err error) {
			servers[i], err = rig.Start(context.Background(), kind, hasty[kind]...)
			return err
		})
	}
	err = setUp.Wait()
	for _, server := range servers {
		if server != nil {
			defer server.Stop()
		}
	}
	if err != nil {
		return 1, err
	}
	return run(), nil
}

// onEach runs a test on every kind of server, side by side.
func onEach(t *testing.T, test func(*shop)) {
	t.Parallel()
	for _, server := range servers {
		t.Run(string(server.Kind), func(t *testing.T) {
			t.Parallel()
			test(newShop(t, server))
		})
	}
}

// ownServer is for a test that needs other settings, or would disturb its neighbours.
func ownServer(t testing.TB, kind rig.Kind, settings ...string) *rig.Server {
	server, err := rig.Start(t.Context(), kind, settings...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(server.Stop)
	return server
}
