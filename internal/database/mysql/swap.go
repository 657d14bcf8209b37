package mysql

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
	"github.com/refit-db/refit/internal/fault"
)

// The swap's empty tables. Their names sort in the order that it needs:
// sources and views < curtain < gate < latch < shadows, retired tables, sentry, spent.
const (
	curtain = "curtain" // only a name
	turning = "turning" // another
	gate    = "gate"
	latch   = "latch"
	sentry  = "sentry"
	spent   = "spent"
)

type swapper struct{ server }

// IsSwap reports whether a statement in the log is the RENAME of a workspace's swap.
func IsSwap(statement sqltext.Tokens, w database.Workspace) bool {
	return statement.Starts("RENAME") && statement.Mentions(w.Name(gate).Table)
}

// Swap lets RENAME TABLE itself be the lock, since it cannot run under LOCK
// TABLES. It takes its locks in name order and keeps them:
//
//  1. The keeper locks the latch and the sentry.
//  2. One RENAME takes the sources and the gate, and waits at the latch.
//  3. Once the gate cannot be opened, no write can reach a source: drain.
//  4. The keeper drops the sentry and unlocks, and the RENAME goes through.
//
// The RENAME also moves the gate to the sentry's name. So if the keeper dies
// before step 4, the RENAME fails and nothing has changed.
func (s swapper) Swap(ctx context.Context, swap database.Swap, attempt database.Attempt) (time.Duration, error) {
	if err := s.prepare(ctx, swap); err != nil {
		return 0, err
	}
	fault.Point("swap: gate made")
	if err := attempt.CatchUp(ctx); err != nil {
		return 0, err
	}
	// The guard keeps a new owner from starting until this attempt has ended.
	var paused time.Duration
	err := attempt.Pool.Tx(ctx, nil, func(database.Session) (err error) {
		f := &fence{server: s.server, swap: swap, budget: attempt.Budget, script: s.script(swap)}
		defer f.close(ctx)
		paused, err = f.run(ctx, attempt)
		return err
	})
	return settleYield(ctx, s, swap, attempt, paused, err)
}

// settleYield makes sure of an attempt that let go, whose last statement may yet have succeeded.
func settleYield(ctx context.Context, s database.Swapper, swap database.Swap, attempt database.Attempt, paused time.Duration, err error) (time.Duration, error) {
	if _, yielded := errors.AsType[*database.Yield](err); yielded {
		tidying, cancel := database.Afterwards(ctx)
		defer cancel()
		swapped, settleErr := s.Settle(tidying, swap)
		if swapped || settleErr != nil {
			return attempt.Budget, settleErr
		}
	}
	return paused, err
}

func (s swapper) prepare(ctx context.Context, swap database.Swap) error {
	for _, source := range swap.Sources {
		now, err := catalog(s).Survey(ctx, source.Name)
		if err != nil {
			return err
		}
		if err := source.Unchanged(now); err != nil {
			return err
		}
	}
	for _, shadow := range swap.Shadows { // the RENAME may be one that passes over a missing table
		if _, err := s.show(ctx, s.pool.Session, shadow.Name); err != nil {
			return err
		}
	}
	for _, h := range heirsOf(swap) {
		if err := errors.Join(s.advanceCounter(ctx, h), s.pool.Exec(ctx, h.createViews()...)); err != nil {
			return err
		}
	}
	if err := s.dropGate(ctx, swap.Workspace); err != nil {
		return err
	}
	return s.pool.Exec(ctx, database.Map([]string{sentry, latch, gate}, func(role string) string {
		return "CREATE TABLE " + table(swap.Workspace.Name(role)) + " (n int PRIMARY KEY) ENGINE = InnoDB"
	})...)
}

// dropGate first waits for a RENAME, which could pass a sentry that is gone.
func (s swapper) dropGate(ctx context.Context, w database.Workspace) error {
	if err := s.outwait(ctx, w); err != nil {
		return err
	}
	return s.pool.Exec(ctx, "DROP TABLE IF EXISTS "+database.List([]string{gate, latch, sentry, spent}, func(role string) string { return table(w.Name(role)) }))
}

func (s swapper) Settle(ctx context.Context, swap database.Swap) (bool, error) {
	if err := s.outwait(ctx, swap.Workspace); err != nil {
		return false, err
	}
	swapped, err := swap.Outcome(ctx, catalog(s))
	if swapped || err != nil {
		return swapped, err
	}
	return false, errors.Join(s.script(swap).undo(ctx), s.detach(ctx, swap))
}

// fence is one attempt and its connections.
type fence struct {
	server
	swap   database.Swap
	budget time.Duration

	links                  []*link
	keeper, renamer, probe *link
	viewHolder, viewProbe  *link
	heirs                  []heir
	script                 *script
}

func (f *fence) connect(ctx context.Context) error {
	f.heirs = heirsOf(f.swap)
	slots := []**link{&f.renamer, &f.probe}
	for i := range f.heirs {
		slots = append(slots, &f.heirs[i].link)
		if err := f.brief(ctx, &f.heirs[i]); err != nil {
			return err
		}
	}
	if err := f.script.remember(ctx); err != nil {
		return err
	}
	if len(f.script.replacedViews()) > 0 {
		slots = append(slots, &f.viewHolder, &f.viewProbe)
	}
	for _, slot := range slices.Concat(slots, f.script.slots(), []**link{&f.keeper}) {
		l, err := f.link(ctx, f.budget)
		if err != nil {
			return err
		}
		*slot, f.links = l, append(f.links, l)
	}
	if err := takeTurn(ctx, f.renamer.Session, f.swap.Workspace); err != nil {
		return err
	}
	return f.keeper.Exec(ctx, lockTables(f.swap.Workspace.Name(latch), f.swap.Workspace.Name(sentry)))
}

// close ends all links at once, since any of them may be stopping the application.
func (f *fence) close(ctx context.Context) {
	var all errgroup.Group
	for _, l := range f.links {
		all.Go(func() error { l.close(ctx); return nil })
	}
	_ = all.Wait()
	f.links = nil
}

func (f *fence) run(ctx context.Context, attempt database.Attempt) (time.Duration, error) {
	if err := f.connect(ctx); err != nil {
		return 0, err
	}
	fault.Point("swap: latch locked")
	deadlines := database.Divide(f.budget)
	tables := append(retiring(f.swap), f.bystanders()...)
	err := f.holdViews(ctx, deadlines.Lock, attempt.Evicted)
	if err == nil {
		f.renamer.start(ctx, f.rename())
		stop := f.evict(ctx, f.renamer, tables, f.budget, attempt.Evicted)
		err = f.awaitHeld(ctx, f.renamer, f.probe, gate, deadlines.Lock)
		stop()
	}
	if err != nil {
		f.close(ctx)
		return 0, f.blocked(ctx, deadlines, err, tables...)
	}
	err = deadlines.Within(ctx, func(limited context.Context) error {
		fault.Point("swap: locked")
		var both errgroup.Group
		both.Go(func() error { return attempt.Drain(limited) })
		both.Go(func() error { return f.queueHeirs(limited) })
		if err := both.Wait(); err != nil {
			return err
		}
		fault.Point("swap: drained")
		err := f.attach(limited)
		if fault.Point("swap: keys attached"); err == nil {
			err = f.script.begin(limited)
		}
		if err != nil { // the shadows' keys would refuse deletes in their parents once the fence is down
			last, cancel := context.WithDeadline(ctx, deadlines.Start.Add(f.budget*9/10))
			defer cancel()
			_ = f.detach(last, f.swap) // Settle does it again
			return err
		}
		fault.Point("swap: statements begun")
		f.renamer.delicate = f.swap.Tapped || slices.ContainsFunc(f.swap.Retiring(), hasTriggers)
		if err := f.keeper.run(limited, "DROP TABLE "+table(f.swap.Workspace.Name(sentry))); err != nil {
			return err
		}
		fault.Point("swap: sentry dropped")
		if err := f.keeper.run(limited, "UNLOCK TABLES"); err != nil {
			return err
		}
		return f.renamer.wait(limited)
	})
	if err != nil && !f.overtakes(ctx) {
		return 0, err
	}
	// Finish does whatever these have no time for.
	after, cancel := context.WithDeadline(context.WithoutCancel(ctx), deadlines.Start.Add(f.budget))
	defer cancel()
	fault.Point("swap: renamed")
	f.inherit(after)
	fault.Point("swap: handed over")
	f.script.end(after)
	fault.Point("swap: ended")
	return time.Since(deadlines.Start), nil
}

// overtakes ends the RENAME, and reports whether it went through first. The heirs
// must then not be cut off, since they hold the new tables for the handover.
func (f *fence) overtakes(ctx context.Context) bool {
	ctx, cancel := database.Afterwards(ctx)
	defer cancel()
	if f.renamer.delicate { // it fails on the sentry, or else goes through
		f.keeper.close(ctx)
		return f.renamer.wait(ctx) == nil
	}
	for f.renamer.running() && f.pool.Exec(ctx, fmt.Sprintf("KILL QUERY %d", f.renamer.id)) == nil {
		_ = database.Sleep(ctx, time.Millisecond)
	}
	return !f.renamer.running() && f.renamer.err == nil
}

func hasTriggers(source database.Source) bool {
	return slices.ContainsFunc(slices.Collect(maps.Keys(source.Dependents)), func(what string) bool { return strings.HasPrefix(what, "trigger ") })
}

func (f *fence) rename() string {
	w := f.swap.Workspace
	moves := slices.Concat(
		[][2]database.Name{{w.Name(gate), w.Name(sentry)}, {w.Name(latch), w.Name(spent)}},
		database.Map(f.swap.Retiring(), func(s database.Source) [2]database.Name { return [2]database.Name{s.Name, s.Retired} }),
		database.Map(f.swap.Shadows, func(s database.Shadow) [2]database.Name { return [2]database.Name{s.Name, s.Final} }))
	others := f.bystanders()
	if len(others) == 0 {
		return renameTables(moves)
	}
	// MariaDB locks both names of a move that it then skips. MySQL must make it, and move back.
	for _, name := range others {
		away := database.Name{Schema: name.Schema, Table: w.Name(turning).Table}
		if !f.mariaDB {
			moves = append(moves, [2]database.Name{name, away})
		}
		moves = append(moves, [2]database.Name{away, name})
	}
	if f.mariaDB {
		return strings.Replace(renameTables(moves), "TABLE", "TABLE IF EXISTS", 1)
	}
	return renameTables(moves)
}

func retiring(swap database.Swap) []database.Name {
	return database.Map(swap.Retiring(), func(s database.Source) database.Name { return s.Name })
}

// bystanders lists the tables that the RENAME holds and leaves as they are: the
// sources' neighbours, and those whose cascades would get past a source's lock.
// MySQL 8 stops those cascades itself, and attach needs the parents free there.
func (f *fence) bystanders() []database.Name {
	names := slices.Clone(f.swap.Bystanders)
	for _, name := range f.swap.Ancestors(retiring(f.swap)...) {
		if !f.entangled && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// holdViews keeps readers out of the views that cutover.sql replaces. One that
// had opened a view and then waited for its table would run the old definition
// over the new table. A RENAME that can only fail holds them, and waits at the latch.
func (f *fence) holdViews(ctx context.Context, deadline time.Time, evicted func(string)) error {
	views, w := f.script.replacedViews(), f.swap.Workspace
	if len(views) == 0 {
		return nil
	}
	f.viewHolder.start(ctx, renameTables(append([][2]database.Name{{w.Name(curtain), w.Name(latch)}},
		database.Map(views, func(view database.Name) [2]database.Name { return [2]database.Name{view, w.Name(spent)} })...)))
	defer f.evict(ctx, f.viewHolder, views, f.budget, evicted)()
	return f.awaitHeld(ctx, f.viewHolder, f.viewProbe, curtain, deadline)
}

func renameTables(moves [][2]database.Name) string {
	return "RENAME TABLE " + database.List(moves, func(move [2]database.Name) string { return table(move[0]) + " TO " + table(move[1]) })
}

// awaitHeld returns once a RENAME holds one of the swap's names, and so all that
// sort before it. SHOW CREATE TABLE waits only behind an exclusive lock that has been granted.
func (f *fence) awaitHeld(ctx context.Context, renamer, probe *link, role string, deadline time.Time) error {
	ctx, cancel := context.WithDeadline(ctx, deadline)
	defer cancel()
	for renamer.running() {
		probe.start(ctx, "SHOW CREATE TABLE "+table(f.swap.Workspace.Name(role)))
		if waits, err := probe.queued(ctx); waits || (err != nil && database.FaultOf(err) != database.FaultMissing) {
			return err
		}
		if err := database.Sleep(ctx, 500*time.Microsecond); err != nil {
			return err
		}
	}
	return fmt.Errorf("the RENAME ended before the drain: %w", renamer.err)
}
