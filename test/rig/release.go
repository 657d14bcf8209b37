package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// releasesVariable may list releases that scripts/install-releases has fetched, such
// as "postgres-18 mysql-5.7". They stand in for the installed servers.
const releasesVariable = "REFIT_TEST_RELEASES"

// MySQL is the release of the kind MariaDB that is not MariaDB.
const MySQL = "mysql-5.7"

// Kinds lists the kinds of server under test.
var Kinds = slices.DeleteFunc([]Kind{Postgres, MariaDB}, func(k Kind) bool { return releaseOf(k) == "" })

// releaseOf is the kind's own name for the installed server, and empty if none is wanted.
func releaseOf(kind Kind) string {
	releases := strings.Fields(os.Getenv(releasesVariable))
	if len(releases) == 0 {
		return string(kind)
	}
	for _, release := range releases {
		if strings.HasPrefix(release, string(Postgres)) == (kind == Postgres) {
			return release
		}
	}
	return ""
}

// home is outside the user's own directory, which may be closed to the server's account.
func home(release string) string {
	return filepath.Join(fmt.Sprint("/var/tmp/refit-releases-", os.Geteuid()), release)
}

func (s *Server) commands(settings []string) (install, serve []string) {
	data, port := filepath.Join(s.dir, "data"), "port="+strconv.Itoa(s.Port)
	common := []string{port, "bind-address=127.0.0.1", "datadir=" + data, "socket=" + filepath.Join(s.dir, "socket"), "tmpdir=" + s.dir,
		"log-bin=binlog", "binlog-format=ROW", "server-id=1", "character-set-server=utf8mb4", "log-bin-trust-function-creators=1"}
	switch base := home(s.Release); {
	case s.Kind == Postgres:
		install = []string{"initdb", "--auth=trust", "--username=postgres", "--encoding=UTF8", "--locale=C", "--no-sync", data}
		serve = []string{"postgres", "-D", data}
		common = []string{port, "listen_addresses=127.0.0.1", "unix_socket_directories=", "wal_level=logical",
			"max_replication_slots=30", "max_wal_senders=30", "max_connections=200"}
		if s.Release != string(Postgres) {
			install[0], serve[0] = filepath.Join(base, "bin", "initdb"), filepath.Join(base, "bin", "postgres")
		}
	case s.Release == MySQL:
		serve = []string{filepath.Join(base, "mysqld"), "--no-defaults", "--basedir=" + base, "--character-sets-dir=" + base,
			"--lc-messages-dir=" + filepath.Join(base, "share", "mysql"), "--secure-file-priv=NULL"}
		install = append(slices.Clone(serve), "--initialize-insecure", "--datadir="+data, "--tmpdir="+s.dir)
		common = append(common, "gtid-mode=ON", "enforce-gtid-consistency=ON", "sync-binlog=0")
	default:
		install = []string{"mariadb-install-db", "--no-defaults", "--datadir=" + data, "--tmpdir=" + s.dir, "--auth-root-authentication-method=normal", "--skip-test-db"}
		serve = []string{"mariadbd", "--no-defaults"}
	}
	for _, setting := range append(common, settings...) {
		serve = append(serve, "--"+setting)
	}
	return install, serve
}

// locate looks on PATH, then where Debian puts servers.
func locate(program string) (string, error) {
	versions, _ := filepath.Glob("/usr/lib/postgresql/*/bin/" + program)
	slices.Reverse(versions)
	for _, candidate := range slices.Concat([]string{program}, versions, []string{"/usr/sbin/" + program}) {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is missing; run scripts/install-servers and scripts/install-releases, or install PostgreSQL and MariaDB", program)
}
