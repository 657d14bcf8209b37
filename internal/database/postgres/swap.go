package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
	"github.com/refit-db/refit/internal/fault"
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
		budget:  attempt.Budget, catchUp: attempt.CatchUp, patience: attempt.Patience, evicted: attempt.Evicted, warm: unchanged,
	}
	defer fault.Point("swap: ended")
	return f.run(ctx, func(ctx context.Context, session database.Session) error {
		fault.Point("swap: locked")
		var both errgroup.Group
		both.Go(func() error { return attempt.Drain(ctx) })
		both.Go(func() error { return unchanged(ctx, session) })
		if err := both.Wait(); err != nil {
			return err
		}
		fault.Point("swap: drained")
		if err := session.Exec(ctx, strings.Join(slices.Concat(swap.Detach, x.retire, x.install, x.attach, swap.Attach, postSentinels(swap)), ";\n")); err != nil {
			return err
		}
		fault.Point("swap: exchanged")
		if err := runStatements(ctx, session, swap); err != nil {
			return err
		}
		return nothingLeft(ctx, session, swap)
	})
}

func runStatements(ctx context.Context, session database.Session, swap database.Swap) error {
	for i, statement := range swap.SQL {
		if err := session.Exec(ctx, statement); err != nil {
			return fmt.Errorf("statement %d of cutover.sql failed, so nothing was swapped: %w", i+1, err)
		}
	}
	return nil
}

// nothingLeft fails if cutover.sql has left an object on a retired table.
func nothingLeft(ctx context.Context, session database.Session, swap database.Swap) error {
	for _, source := range swap.Retiring() {
		if len(source.Dependents) == 0 || len(swap.SQL) == 0 {
			continue
		}
		left, err := readNodes(ctx, session, database.Map(source.Members(), func(m database.Name) database.Name {
			return database.Name{Schema: source.Retired.Schema, Table: m.Table}
		}))
		if err != nil {
			return err
		}
		if len(left) > 0 {
			return fmt.Errorf("after cutover.sql, %s would still depend on the old %s, so nothing was swapped; replace it there, or drop it", left[0].What, source.Name)
		}
	}
	return nil
}

// retiring lists the sources that retire, with their partitions.
func retiring(swap database.Swap) []database.Name {
	return slices.Concat(database.Map(swap.Retiring(), database.Source.Members)...)
}

// lockOrder lists the sources, then the tables at the other end of their foreign keys.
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
	for _, in := range swap.Incoming {
		if !slices.Contains(order, in.Child) {
			order = append(order, in.Child)
		}
	}
	return order
}

// exchange is the statements of a swap, by stage.
type exchange struct{ locks, retire, install, attach []string }

func (s swapper) exchange(ctx context.Context, swap database.Swap) (x exchange, err error) {
	if x.locks, err = lockBystanders(ctx, s.pool.Session, swap); err != nil {
		return x, err
	}
	if err := errors.Join(s.handOverSequences(ctx, &x, swap), s.moveKeys(ctx, &x, swap)); err != nil {
		return x, err
	}
	for _, shadow := range swap.Shadows {
		for _, hidden := range slices.Concat(shadow.Hidden...) {
			x.install = append(x.install, alterTable(shadow.Name, "DROP COLUMN "+ident(hidden)))
		}
		for _, p := range append([]database.Partition{{Name: shadow.Name, Final: shadow.Final}}, shadow.Partitions...) {
			x.install = append(x.install, alterTable(p.Name, "SET SCHEMA "+ident(p.Final.Schema)))
		}
		x.attach = append(x.attach, shadow.AtSwap...)
	}
	for _, source := range swap.Retiring() {
		for _, member := range source.Members() {
			x.retire = append(x.retire, alterTable(member, "SET SCHEMA "+ident(source.Retired.Schema)))
		}
	}
	return x, nil
}

// lockBystanders locks the views and tables whose definitions change. Giving one
// to its owner does just that, where LOCK would take all that a view reads as well.
func lockBystanders(ctx context.Context, s database.Session, swap database.Swap) ([]string, error) {
	names := slices.Clone(swap.Bystanders)
	for _, statement := range swap.Statements(sqltext.Postgres) {
		if statement.Kind == "VIEW" {
			names = append(names, statement.Object)
		}
	}
	return s.Texts(ctx, `
		SELECT format('ALTER TABLE %s OWNER TO %s', oid::regclass, relowner::regrole) FROM pg_class
		WHERE oid IN (SELECT to_regclass(unnest(ARRAY[`+database.List(names, class)+`]::text[])))`)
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

// Finish validates the foreign keys, and fills the statistics objects that the swap has made.
func (s swapper) Finish(ctx context.Context, swap database.Swap, budget time.Duration) ([]string, error) {
	var alarms []string
	for _, key := range placedKeys(swap) {
		alarm, err := s.validate(ctx, key, budget)
		if err != nil {
			return nil, err
		}
		fault.Point("finish: key validated")
		if alarm != "" {
			alarms = append(alarms, alarm)
		}
	}
	analyze, err := s.pool.Texts(ctx, `
		SELECT DISTINCT 'ANALYZE ' || stxrelid::regclass FROM pg_statistic_ext
		WHERE stxrelid IN (SELECT to_regclass(unnest(ARRAY[`+database.List(swap.Shadows, func(s database.Shadow) string { return class(s.Final) })+`])))`)
	if err != nil {
		return nil, err
	}
	return alarms, errors.Join(s.pool.Exec(ctx, analyze...), s.relieveSentinels(ctx, swap.Workspace, budget))
}
