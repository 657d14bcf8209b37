// Package test drives the refit binary against real servers.
package test

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/refit-db/refit/test/rig"
)

var (
	binary  string
	servers []*rig.Server
)

func TestMain(m *testing.M) {
	for name, value := range map[string]string{"rapid.checks": "2", "rapid.seed": "1", "rapid.nofailfile": "true", "rapid.shrinktime": "1s"} {
		_ = flag.Set(name, value) // the command line is read afterwards
	}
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
	binary = filepath.Join(dir, "refit") // with fault points, which do nothing unless a test asks
	if output, err := exec.Command("go", "build", "-tags", "faults", "-o", binary, "../cmd/refit").CombinedOutput(); err != nil {
		return 1, fmt.Errorf("build refit: %w\n%s", err, output)
	}
	if servers, err = rig.StartBoth(context.Background()); err != nil {
		return 1, err
	}
	for _, server := range servers {
		defer server.Stop()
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
