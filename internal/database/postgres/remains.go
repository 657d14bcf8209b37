package postgres

import (
	"context"
	"fmt"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

func (c catalog) Size(ctx context.Context, w database.Workspace, roles ...string) (int64, error) {
	return c.Int(ctx, fmt.Sprintf(`
		SELECT sum(pg_total_relation_size(oid))::bigint FROM pg_class WHERE relnamespace = to_regnamespace(%s) AND relkind = 'r' AND relname ~ %s`,
		text(w.Schema), text("^("+strings.Join(roles, "|")+")")))
}

func (c catalog) Remains(ctx context.Context) (map[string]database.Remains, error) {
	rows, err := c.Rows(ctx, `
		SELECT substr(name, 7, 12), kind || ' ' || name, bytes::bigint FROM (
		  SELECT 'replication slot', slot_name, pg_current_wal_lsn() - restart_lsn FROM pg_replication_slots WHERE database = current_database()
		  UNION ALL SELECT 'publication', pubname, 0 FROM pg_publication
		  UNION ALL SELECT 'schema', nspname, 0 FROM pg_namespace
		) AS objects (kind, name, bytes) WHERE name ~ '^refit_[0-9a-f]{12}' ORDER BY 2`)
	return database.GroupRemains(rows), err
}
