//go:build packages

package test

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/refit-db/refit/config"
)

var version = flag.String("version", "", "of the packages in dist/")

// Each is unpacked under a root of its own, so nothing of the machine changes.
func TestPackagesInstallAndRunAMigration(t *testing.T) {
	dist, err := filepath.Abs("../dist")
	if err != nil {
		t.Fatal(err)
	}
	for prefix, install := range map[string]string{
		"usr":       `dpkg-deb -x "$DIST"/refit_"$VERSION"_"$ARCH".deb "$ROOT"`,
		"usr/local": `tar -xzf "$DIST"/refit_"$VERSION"_linux_"$ARCH".tar.gz && DESTDIR="$ROOT" refit_*/install`,
	} {
		s, root := newSite(newShop(t, servers[0]), 100), t.TempDir()
		shell := func(script string) string {
			command := exec.Command("sh", "-ec", script)
			command.Dir, command.Env = s.Dir, append(os.Environ(), "DIST="+dist, "VERSION="+*version, "ARCH="+runtime.GOARCH, "ROOT="+root, "PREFIX=/"+prefix)
			output, err := command.CombinedOutput()
			if err != nil {
				t.Fatalf("%s: %v\n%s", script, err, output)
			}
			return string(output)
		}
		shell(install)
		s.says(shell(`"$ROOT$PREFIX/bin/refit" version`), "refit "+*version)
		said := shell(`for unit in refit refit-proxy; do sed "s|^ExecStart=|&$ROOT|" "$ROOT$PREFIX/lib/systemd/system/$unit.service" >$unit.service; done
			systemd-analyze verify ./refit.service ./refit-proxy.service`)
		if strings.Contains(said, "refit") {
			t.Error(said)
		}
		_, err := config.LoadDaemon(filepath.Join(root, "etc/refit/refit.yaml"))
		s.must(err)
		_, err = config.LoadProxy(filepath.Join(root, "etc/refit/proxy.yaml"))
		s.must(err)

		s.Binary = filepath.Join(root, prefix, "bin/refit")
		s.must(s.Write("migrations/a.yaml", addColumnTo("shop", "a", "")))
		s.open(0)
		s.awaitQueue("a", "done")
		s.sql("SELECT a FROM customers")
	}
}
