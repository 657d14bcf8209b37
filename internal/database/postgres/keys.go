package postgres

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// placedKey is a foreign key that the swap adds, with its table.
type placedKey struct {
	database.ForeignKey
	child database.Name
	// before is the table's name until the swap.
	before database.Name
}

func placedKeys(swap database.Swap) []placedKey {
	var keys []placedKey
	for _, shadow := range swap.Shadows {
		for _, key := range shadow.ForeignKeys {
			keys = append(keys, placedKey{key, shadow.Final, shadow.Name})
		}
	}
	for _, in := range swap.Incoming {
		if !in.Dropped {
			keys = append(keys, placedKey{in.ForeignKey, in.Child, in.Child})
		}
	}
	return keys
}

// holders lists the tables that get a key NOT VALID. A partitioned table cannot
// have such a key, so its partitions get it, and the table itself once those are valid.
func holders(ctx context.Context, s database.Session, child database.Name) (tables []database.Name, partitioned bool, err error) {
	rows, err := s.Rows(ctx, about(`
		SELECT nspname, relname, isleaf::int FROM pg_partition_tree(:table) JOIN pg_class c ON c.oid = relid JOIN pg_namespace n ON n.oid = relnamespace`, child))
	for _, row := range rows {
		if row.Int(2) == 1 {
			tables = append(tables, database.Name{Schema: row.Text(0), Table: row.Text(1)})
		} else {
			partitioned = true
		}
	}
	if !partitioned {
		tables = []database.Name{child}
	}
	return tables, partitioned, err
}

// moveKeys takes the foreign keys off the sources, and puts them on the shadows before those move.
func (s swapper) moveKeys(ctx context.Context, x *exchange, swap database.Swap) error {
	for _, in := range swap.Incoming {
		x.retire = append(x.retire, alterTable(in.Child, "DROP CONSTRAINT "+ident(in.Name)))
	}
	for _, source := range swap.Retiring() {
		for _, key := range source.ForeignKeys {
			x.retire = append(x.retire, alterTable(source.Name, "DROP CONSTRAINT "+ident(key.Name)))
		}
	}
	for _, key := range placedKeys(swap) {
		tables, partitioned, err := holders(ctx, s.pool.Session, key.before)
		if err != nil {
			return err
		}
		comment := key.Comment
		if partitioned && key.NotValid { // from version 18 on
			tables = []database.Name{key.before}
		} else if partitioned {
			comment = ""
		}
		for _, holder := range tables {
			x.retire = append(x.retire, addConstraint(holder, key.Name, key.BeforeSwap().Definition(dialect{})+" NOT VALID", comment)...)
		}
	}
	return nil
}

// validate blocks no reader or writer, but for a moment at a partitioned table.
func (s swapper) validate(ctx context.Context, key placedKey, budget time.Duration) (alarm string, err error) {
	done, err := s.pool.Exists(ctx, "SELECT FROM pg_constraint WHERE convalidated AND conrelid = "+class(key.child)+"::regclass AND conname = "+text(key.Name))
	if done || err != nil || key.NotValid {
		return "", err
	}
	tables, partitioned, err := holders(ctx, s.pool.Session, key.child)
	if err != nil {
		return "", err
	}
	statements := database.Map(tables, func(t database.Name) string { return alterTable(t, "VALIDATE CONSTRAINT "+ident(key.Name)) })
	var whole []string
	if partitioned {
		whole = addConstraint(key.child, key.Name, key.Definition(dialect{}), key.Comment)
	}
	if err = s.pool.Exec(ctx, statements...); database.BlamesRows(err) {
		return fmt.Sprintf("rows of %s have no parent in %s, so foreign key %s holds for new rows only; mend them and run %s",
			key.child, key.Parent, key.Name, strings.Join(append(statements, whole...), "; ")), nil
	}
	if err == nil && partitioned {
		f := fence{pool: s.pool, tables: []database.Name{key.child, key.Parent}, exclusive: true, budget: budget}
		_, err = f.run(ctx, func(ctx context.Context, session database.Session) error { return session.Exec(ctx, whole...) })
	}
	return "", err
}
