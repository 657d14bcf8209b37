package mysql

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// innoDB names one of the engine's own lists, which MySQL 8 has renamed.
func (s server) innoDB(list string) string {
	if s.entangled {
		return "information_schema.innodb_" + list
	}
	return "information_schema.innodb_sys_" + list
}

// Size asks for the files too, since a table's statistics follow it late.
func (c catalog) Size(ctx context.Context, w database.Workspace, roles ...string) (int64, error) {
	return c.pool.Int(ctx, fmt.Sprintf(`
		SELECT GREATEST(
		  (SELECT IFNULL(sum(data_length + index_length), 0) FROM information_schema.tables WHERE table_schema = %s AND table_name REGEXP %s),
		  (SELECT IFNULL(sum(file_size), 0) FROM %s WHERE name REGEXP %[2]s))`,
		text(w.Schema), text("refit_"+w.ID+"_("+strings.Join(roles, "|")+")"), c.innoDB("tablespaces")))
}

func (c catalog) Remains(ctx context.Context) (map[string]database.Remains, error) {
	rows, err := c.pool.Rows(ctx, `
		SELECT SUBSTRING(table_name, 8, 12), CONCAT('table ', table_name), 0, table_name FROM information_schema.tables WHERE table_schema = DATABASE() ORDER BY 2`)
	return database.GroupRemains(slices.DeleteFunc(rows, func(row database.Row) bool { return !IsOwn(row.Text(3)) })), err
}
