package mysql

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/refit-db/refit/internal/database"
)

type tapper struct{ server }

// Tap uses a lax mode, so that no trigger refuses a value which its table has taken.
func (tapper) Tap(source database.Table, changes database.Name) []string {
	record := func(operation, row string, names []string) string {
		columns := database.Map(names, ident)
		return fmt.Sprintf("INSERT INTO %s (%s, %s) VALUES ('%s', %s)", table(changes), database.ChangeOperation,
			strings.Join(columns, ", "), operation, strings.Join(database.Qualify(row, columns), ", "))
	}
	put, remove := record(database.OperationPut, "NEW", database.Names(source.Columns)), record(database.OperationDelete, "OLD", source.Key)
	moved := database.Map(source.KeyColumns(), func(c database.Column) string { return dialect{}.Differ(c, "OLD."+ident(c.Name), "NEW."+ident(c.Name)) })
	create := func(event, body string) string {
		name := database.Name{Schema: source.Name.Schema, Table: changes.Table + "_" + strings.ToLower(event)}
		return fmt.Sprintf("CREATE TRIGGER %s AFTER %s ON %s FOR EACH ROW %s", table(name), event, table(source.Name), body)
	}
	return []string{"SET sql_mode = 'ALLOW_INVALID_DATES'", create("INSERT", put), create("DELETE", remove),
		create("UPDATE", fmt.Sprintf("BEGIN IF %s THEN %s; END IF; %s; END", strings.Join(moved, " OR "), remove, put))}
}

func (t tapper) Untap(ctx context.Context, swap database.Swap, budget time.Duration) error {
	for _, source := range swap.Sources {
		for _, on := range []database.Name{source.Name, source.Retired} {
			names, err := triggerNames(ctx, t.pool.Session, on)
			names = slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, swap.Workspace.Prefix+database.ChangesRole) })
			if err == nil && len(names) > 0 {
				err = locks(t).Hold(ctx, database.Hold{Table: on, Budget: budget}, func(ctx context.Context, s database.Session) error {
					return s.Exec(ctx, database.Map(names, func(name string) string { return dropTrigger(on, name) })...)
				})
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

func (t tapper) Files(ctx context.Context, name database.Name) ([]string, error) {
	spell := func(part string) string {
		if t.mariaDB { // as the file system does
			return "CAST(CONVERT(" + text(part) + " USING filename) AS BINARY)"
		}
		return "CAST(" + text(part) + " AS BINARY)"
	}
	files, err := t.pool.Texts(ctx, fmt.Sprintf("SELECT table_id FROM %s WHERE CAST(SUBSTRING_INDEX(name, '#', 1) AS BINARY) = CONCAT(%s, '/', %s)",
		t.innoDB("tables"), spell(name.Schema), spell(name.Table)))
	if err == nil && len(files) == 0 {
		err = fmt.Errorf("InnoDB does not list %s under that name, so triggers would miss its TRUNCATE; use capture: log", name)
	}
	return files, err
}

func (t tapper) Intact(ctx context.Context, files []string) (bool, error) {
	n, err := t.pool.Int(ctx, "SELECT count(*) FROM "+t.innoDB("tables")+" WHERE table_id IN ("+strings.Join(files, ", ")+")")
	return n == int64(len(files)), err
}
