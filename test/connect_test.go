package test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/refit-db/refit/test/rig"
)

// The user can log in only over TLS and with a password, so a migration proves both for the queries and for the log.
func TestTLSAndPasswordFilesServeEveryConnection(t *testing.T) {
	t.Parallel()
	for _, kind := range rig.Kinds {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			s, dir := newShop(t, ownServer(t, kind, rig.TLS)), t.TempDir()
			s.counters(100)
			s.sql(`<<CREATE ROLE app SUPERUSER LOGIN PASSWORD 'a:b #c' | CREATE USER app@'127.0.0.1' IDENTIFIED BY 'a:b #c' REQUIRE SSL>>`,
				`<<| GRANT ALL ON *.* TO app@'127.0.0.1'>>`)
			passwords := filepath.Join(dir, "passwords")
			s.must(os.WriteFile(passwords, []byte(s.db.Spell("<<*:*:*:app:a\\:b #c | [client]\npassword = \"a:b #c\">>\n")), 0o600))
			s.must(rig.WriteCertificate(dir))
			parameters := func(mode, authority string) string {
				return s.db.Spell("<<passfile | defaults-file>>=" + passwords + "&<<sslmode | ssl-mode>>=" + mode + "&<<sslrootcert | ssl-ca>>=" + authority)
			}
			s.account = "app"
			for _, refused := range []struct{ parameters, says string }{
				{parameters("disable", ""), "<<no encryption | Access denied>>"},
				{"sslmode=require", "<<password authentication failed | Access denied>>"},
				{parameters("verify-ca", filepath.Join(dir, "cert.pem")), "unknown authority"},
			} {
				s.parameters = refused.parameters
				s.says(s.refit(2, "plan"), refused.says)
			}
			s.parameters = parameters("verify-full", s.db.Server.Certificate()) + "&connect_timeout=20"
			s.run()
			s.awaitPhase("ready")
			s.sql("UPDATE counters{} SET n = id")
			s.finishCounters()
		})
	}
}
