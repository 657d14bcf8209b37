package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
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
		pool: attempt.Pool, tables: lockOrder(swap), exclusive: true, others: x.locks,
		shadows: database.Map(swap.Shadows, func(s database.Shadow) database.Name { return s.Name }),
		budget:  attempt.Budget, catchUp: attempt.CatchUp, patience: attempt.Patience, warm: unchanged,
	}
	return f.run(ctx, func(ctx context.Context, session database.Session) error {
		var both errgroup.Group
		both.Go(func() error { return attempt.Drain(ctx) })
		both.Go(func() error { return unchanged(ctx, session) })
		if err := both.Wait(); err != nil {
			return err
		}
		if err := session.Exec(ctx, strings.Join(slices.Concat(x.retire, x.install, x.attach), ";\n")); err != nil {
			return err
		}
		return runStatements(ctx, session, swap)
	})
}

// runStatements runs cutover.sql, which must leave nothing reading a retired table.
func runStatements(ctx context.Context, session database.Session, swap database.Swap) error {
	for i, statement := range swap.SQL {
		if err := session.Exec(ctx, statement); err != nil {
			return fmt.Errorf("statement %d of cutover.sql failed, so nothing was swapped: %w", i+1, err)
		}
	}
	for _, source := range swap.Retiring() {
		if len(source.Dependents) == 0 {
			continue
		}
		left, err := catalog{session}.dependents(ctx, source.Retired)
		if err != nil {
			return err
		}
		if len(left) > 0 {
			return fmt.Errorf("after cutover.sql, %s would still depend on the old %s, so nothing was swapped; replace it there, or drop it", left[0].What, source.Name)
		}
	}
	return nil
}

// lockOrder lists the sources, then the parents of their foreign keys: a
// write to a child locks its parents after it.
func lockOrder(swap database.Swap) []database.Name {
	var order []database.Name
	var keys []database.ForeignKey
	for _, source := range swap.Retiring() {
		order, keys = append(order, source.Name), append(keys, source.ForeignKeys...)
	}
	for _, shadow := range swap.Shadows {
		keys = append(keys, shadow.ForeignKeys...)
	}
	for _, key := range keys {
		if key.Shadow == (database.Name{}) && !slices.Contains(order, key.Parent) {
			order = append(order, key.Parent)
		}
	}
	return order
}

// exchange is the statements of a swap, by stage.
type exchange struct{ locks, retire, install, attach []string }

func (s swapper) exchange(ctx context.Context, swap database.Swap) (exchange, error) {
	var x exchange
	if err := s.handOverSequences(ctx, &x, swap); err != nil {
		return x, err
	}
	if err := s.lockViews(ctx, &x, swap); err != nil {
		return x, err
	}
	for _, shadow := range swap.Shadows {
		for _, hidden := range slices.Concat(shadow.Hidden...) {
			x.install = append(x.install, alterTable(shadow.Name, "DROP COLUMN "+ident(hidden)))
		}
		x.install = append(x.install, alterTable(shadow.Name, "SET SCHEMA "+ident(shadow.Final.Schema)))
		x.attach = append(x.attach, shadow.AtSwap...)
		for _, key := range shadow.ForeignKeys {
			x.attach = append(x.attach, addConstraint(shadow.Final, key.Name, key.Definition(dialect{})+" NOT VALID", key.Comment)...)
		}
	}
	for _, source := range swap.Retiring() {
		for _, key := range source.ForeignKeys {
			x.retire = append(x.retire, alterTable(source.Name, "DROP CONSTRAINT "+ident(key.Name)))
		}
		x.retire = append(x.retire, alterTable(source.Name, "SET SCHEMA "+ident(source.Retired.Schema)))
	}
	return x, nil
}

// lockViews locks the views that cutover.sql replaces, whose readers lock them
// before the tables. LOCK would take all that a view reads as well.
func (s swapper) lockViews(ctx context.Context, x *exchange, swap database.Swap) error {
	for _, statement := range swap.Statements(sqltext.Postgres) {
		if statement.Kind != "VIEW" {
			continue
		}
		lock, err := s.pool.Texts(ctx, about(`
			SELECT format('ALTER TABLE %s OWNER TO %s', oid::regclass, relowner::regrole) FROM pg_class WHERE oid = to_regclass(:table)`, statement.Object))
		if err != nil {
			return err
		}
		x.locks = append(x.locks, lock...)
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
