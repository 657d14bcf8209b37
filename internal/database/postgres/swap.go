package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/internal/database"
)

type swapper struct{ pool *database.Pool }

// Swap is one transaction: lock, drain, exchange, commit.
func (s swapper) Swap(ctx context.Context, swap database.Swap, attempt database.Attempt) (time.Duration, error) {
	x, err := s.exchange(ctx, swap)
	if err != nil {
		return 0, err
	}
	unchanged := func(ctx context.Context, session database.Session) error {
		for _, source := range swap.Sources {
			now, err := catalog{session}.definition(ctx, source.Name)
			if err != nil {
				return err
			}
			if err := source.Unchanged(now); err != nil {
				return err
			}
		}
		return nil
	}
	f := fence{
		pool: attempt.Pool, tables: lockOrder(swap), exclusive: true, sequences: x.locks,
		shadows: database.Map(swap.Shadows, func(s database.Shadow) database.Name { return s.Name }),
		budget:  attempt.Budget, catchUp: attempt.CatchUp, warm: unchanged,
	}
	return f.run(ctx, func(ctx context.Context, session database.Session) error {
		var both errgroup.Group
		both.Go(func() error { return attempt.Drain(ctx) })
		both.Go(func() error { return unchanged(ctx, session) })
		if err := both.Wait(); err != nil {
			return err
		}
		return session.Exec(ctx, strings.Join(slices.Concat(x.retire, x.install, x.attach), ";\n"))
	})
}

// lockOrder lists the sources, then the parents of their foreign keys: a
// write to a child locks its parents after it.
func lockOrder(swap database.Swap) []database.Name {
	var order []database.Name
	var keys []database.ForeignKey
	for _, source := range swap.Sources {
		order, keys = append(order, source.Name), append(keys, source.ForeignKeys...)
	}
	for _, shadow := range swap.Shadows {
		keys = append(keys, shadow.ForeignKeys...)
	}
	for _, key := range keys {
		if !slices.Contains(order, key.Parent) {
			order = append(order, key.Parent)
		}
	}
	return order
}

// exchange is the statements of a swap, by stage.
type exchange struct{ locks, retire, install, attach []string }

func (s swapper) exchange(ctx context.Context, swap database.Swap) (exchange, error) {
	var x exchange
	for _, shadow := range swap.Shadows {
		if err := s.handOverSequences(ctx, &x, swap.Origin(shadow), shadow); err != nil {
			return x, err
		}
		x.install = append(x.install, alterTable(shadow.Name, "SET SCHEMA "+ident(shadow.Final.Schema)))
		x.attach = append(x.attach, shadow.AtSwap...)
		for _, key := range shadow.ForeignKeys {
			x.attach = append(x.attach, addConstraint(shadow.Final, key.Name, key.Definition(dialect{})+" NOT VALID", key.Comment)...)
		}
	}
	for _, source := range swap.Sources {
		for _, key := range source.ForeignKeys {
			x.retire = append(x.retire, alterTable(source.Name, "DROP CONSTRAINT "+ident(key.Name)))
		}
		x.retire = append(x.retire, alterTable(source.Name, "SET SCHEMA "+ident(source.Retired.Schema)))
	}
	return x, nil
}

// handOverSequences gives a serial's sequence to the new column, and copies
// the position of an identity's, which cannot change tables.
func (s swapper) handOverSequences(ctx context.Context, x *exchange, source database.Source, shadow database.Shadow) error {
	old, err := describe(ctx, s.pool.Session, source.Name)
	if err != nil {
		return err
	}
	fresh, err := describe(ctx, s.pool.Session, shadow.Name)
	if err != nil {
		return err
	}
	for _, sequence := range old.Sequences {
		name := old.beside(sequence.Name)
		// LOCK takes no sequence; giving one to its owner locks it and changes nothing.
		x.locks = append(x.locks, "ALTER SEQUENCE "+name+" OWNER TO "+ident(old.Owner))
		i := slices.IndexFunc(shadow.Columns, func(c database.Column) bool { return shadow.Lineage[c.Name] == sequence.Column })
		if i < 0 {
			continue // it goes with its column
		}
		column := shadow.Columns[i]
		if heir, ok := fresh.sequenceOf(column.Name, true); ok && sequence.Identity {
			x.retire = append(x.retire, fmt.Sprintf("SELECT setval(%s, old.last_value, old.is_called) FROM %s AS old, %s AS heir WHERE heir.is_called",
				text(fresh.beside(heir.Name)), name, fresh.beside(heir.Name)))
		}
		if sequence.Identity || slices.Contains(fresh.names(), sequence.Name) {
			continue
		}
		x.retire = append(x.retire, "ALTER SEQUENCE "+name+" OWNED BY NONE")
		if column.Family != sequence.Family && widens(sequence.Family, column.Family) {
			x.attach = append(x.attach, "ALTER SEQUENCE "+name+" AS "+column.Type)
		}
		x.attach = append(x.attach,
			"ALTER SEQUENCE "+name+" OWNER TO "+ident(fresh.Owner),
			"ALTER SEQUENCE "+name+" SET SCHEMA "+ident(shadow.Final.Schema),
			"ALTER SEQUENCE "+table(database.Name{Schema: shadow.Final.Schema, Table: sequence.Name})+" OWNED BY "+table(shadow.Final)+"."+ident(column.Name))
	}
	return nil
}

// Settle waits for a swap in flight by way of a lock that it would hold.
func (s swapper) Settle(ctx context.Context, swap database.Swap) (bool, error) {
	err := s.pool.Tx(ctx, nil, func(session database.Session) error {
		return session.Exec(ctx, "LOCK "+table(swap.Shadows[0].Name)+" IN SHARE UPDATE EXCLUSIVE MODE")
	})
	if err != nil && database.FaultOf(err) != database.FaultMissing {
		return false, err
	}
	return swap.Outcome(ctx, catalog{s.pool.Session})
}

// Finish validates the foreign keys, which blocks no reader or writer.
func (s swapper) Finish(ctx context.Context, swap database.Swap, _ time.Duration) ([]string, error) {
	var alarms []string
	for _, shadow := range swap.Shadows {
		for _, key := range shadow.ForeignKeys {
			if key.NotValid {
				continue
			}
			validate := alterTable(shadow.Final, "VALIDATE CONSTRAINT "+ident(key.Name))
			if err := s.pool.Exec(ctx, validate); database.BlamesRows(err) {
				alarms = append(alarms, fmt.Sprintf("rows of %s have no parent in %s, so foreign key %s holds for new rows only; mend them and run %s",
					shadow.Final, key.Parent, key.Name, validate))
			} else if err != nil {
				return nil, err
			}
		}
	}
	return alarms, nil
}
