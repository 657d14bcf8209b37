package postgres

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/refit-db/refit/internal/database"
)

type tapper struct{ pool *database.Pool }

// Tap records what a key holds now, and not the trigger's own row, since another
// trigger may have changed that again by the time this one fires. The age leaves out
// a row that only an old snapshot still shows.
func (tapper) Tap(source database.Table, changes database.Name) []string {
	columns, key := database.Map(database.Names(source.Columns), ident), database.Map(source.Key, ident)
	record := func(row string) string {
		return fmt.Sprintf(`
			INSERT INTO %[1]s (%[2]s, %[3]s) SELECT '%[4]s', %[3]s FROM %[5]s AS _refit_row WHERE %[6]s AND age(_refit_row.xmin) <= 0;
			IF NOT FOUND THEN INSERT INTO %[1]s (%[2]s, %[7]s) VALUES ('%[8]s', %[9]s); END IF;`,
			table(changes), database.ChangeOperation, strings.Join(columns, ", "), database.OperationPut, table(source.Name),
			database.Equal(database.Qualify("_refit_row", key), database.Qualify(row, key)),
			strings.Join(key, ", "), database.OperationDelete, strings.Join(database.Qualify(row, key), ", "))
	}
	return []string{
		triggerFunction(changes, fmt.Sprintf(`BEGIN
			IF TG_OP = 'DELETE' OR (TG_OP = 'UPDATE' AND NOT (%s)) THEN %s END IF;
			IF TG_OP <> 'DELETE' THEN %s END IF;
			RETURN NULL; END`, database.Equal(database.Qualify("OLD", key), database.Qualify("NEW", key)), record("OLD"), record("NEW"))),
		fmt.Sprintf("CREATE TRIGGER %s AFTER INSERT OR UPDATE OR DELETE ON %s FOR EACH ROW EXECUTE FUNCTION %s()", triggerName(changes), table(source.Name), table(changes)),
		alterTable(source.Name, "ENABLE ALWAYS TRIGGER "+triggerName(changes)),
	}
}

func (t tapper) Untap(ctx context.Context, swap database.Swap, budget time.Duration) error {
	return dropTriggers(ctx, t.pool, swap.Workspace, database.ChangesRole, budget)
}

func (t tapper) Files(ctx context.Context, name database.Name) ([]string, error) {
	return t.pool.Texts(ctx, about(`
		SELECT format('(%s, %s)', oid, relfilenode) FROM pg_class
		WHERE oid IN (SELECT :table::regclass UNION SELECT relid FROM pg_partition_tree(:table))`, name))
}

func (t tapper) Intact(ctx context.Context, files []string) (bool, error) {
	n, err := t.pool.Int(ctx, "SELECT count(*) FROM (VALUES "+strings.Join(files, ", ")+") AS files (id, node) JOIN pg_class ON oid = id::oid AND relfilenode = node::oid")
	return n == int64(len(files)), err
}
