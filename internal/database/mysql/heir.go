package mysql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/internal/database"
)

// heir is a shadow that inherits what RENAME does not move: the names of
// foreign keys, and the counter. It also loses its hidden columns.
// Nobody can read or alter the source inside the
// fence, so a LOCK TABLES queues behind the RENAME, gets both tables before any
// waiting write does, and hands over then.
//
// If refit dies first, the new table is still sound: it got its foreign keys,
// under spare names, inside the fence. Finish completes the handover.
type heir struct {
	shadow database.Shadow
	// sources are those of its origins that retire, and counted those whose counter it continues.
	sources, counted []database.Source
	link             *link
}

func heirsOf(swap database.Swap) []heir {
	var heirs []heir
	for _, shadow := range swap.Shadows {
		h, keys := heir{shadow: shadow}, len(shadow.ForeignKeys)
		for _, origin := range shadow.Origins {
			source := swap.Source(origin.Source)
			if source.Kept() {
				continue
			}
			if h.sources, keys = append(h.sources, source), keys+len(source.ForeignKeys); sharesCounter(shadow, source, origin) {
				h.counted = append(h.counted, source)
			}
		}
		if keys+len(h.counted)+len(shadow.Hidden) > 0 {
			heirs = append(heirs, h)
		}
	}
	return heirs
}

func sharesCounter(shadow database.Shadow, source database.Source, origin database.Origin) bool {
	return slices.ContainsFunc(shadow.Columns, func(c database.Column) bool {
		old, _ := source.Column(origin.Lineage[c.Name])
		return c.Numbered && old.Numbered
	})
}

func (h heir) retired() []database.Name {
	return database.Map(h.sources, func(s database.Source) database.Name { return s.Retired })
}

// unchecked lets a foreign key be added without reading the table.
const unchecked = "SET foreign_key_checks = 0"

// counterClause is empty unless one of some tables has a counter that is ahead.
func (s server) counterClause(ctx context.Context, session database.Session, from []database.Name, to relation) ([]string, error) {
	var clause []string
	next := to.counter()
	for _, name := range from {
		r, err := s.show(ctx, session, name)
		if err != nil {
			return nil, err
		}
		if r.counter() > next {
			next, clause = r.counter(), []string{fmt.Sprintf("AUTO_INCREMENT = %d", r.counter())}
		}
	}
	return clause, nil
}

// advanceCounter leaves little for the handover to add.
func (s server) advanceCounter(ctx context.Context, h heir) error {
	shadow, err := s.show(ctx, s.pool.Session, h.shadow.Name)
	if err != nil {
		return err
	}
	clause, err := s.counterClause(ctx, s.pool.Session, database.Map(h.counted, func(s database.Source) database.Name { return s.Name }), shadow)
	if err != nil || clause == nil {
		return err
	}
	return s.pool.Exec(ctx, alterTable(h.shadow.Name, clause...))
}

func (f *fence) queueHeirs(ctx context.Context) error {
	for _, h := range f.heirs {
		h.link.start(ctx, lockTables(append(h.retired(), h.shadow.Final)...))
		if _, err := h.link.queued(ctx); err != nil {
			return err
		}
	}
	return nil
}

// attachKeys runs after the drain, when a shadow's rows are the source's.
func (f *fence) attachKeys(ctx context.Context) error {
	statements := []string{unchecked}
	for _, h := range f.heirs {
		var clauses []string
		for i, key := range h.shadow.ForeignKeys {
			clauses = append(clauses, addForeignKey(spareKeyName(h.shadow.Name, i), key.BeforeSwap()))
		}
		if clauses != nil {
			statements = append(statements, alterTable(h.shadow.Name, clauses...))
		}
	}
	if len(statements) == 1 {
		return nil
	}
	l, err := f.link(ctx, f.budget)
	if err != nil {
		return err
	}
	f.links = append(f.links, l)
	return l.run(ctx, statements...)
}

// detachKeys undoes attachKeys after an attempt that failed.
func (s server) detachKeys(ctx context.Context, swap database.Swap) error {
	for _, h := range heirsOf(swap) {
		r, err := s.show(ctx, s.pool.Session, h.shadow.Name)
		if err == nil && len(r.ForeignKeys) > 0 {
			err = s.pool.Exec(ctx, alterTable(h.shadow.Name, database.Map(r.ForeignKeys, dropForeignKey)...))
		}
		if err != nil && database.FaultOf(err) != database.FaultMissing {
			return err
		}
	}
	return nil
}

// inherit hands over as much as the budget allows. Finish does the rest.
func (f *fence) inherit(ctx context.Context) {
	var all errgroup.Group
	for _, h := range f.heirs {
		all.Go(func() error {
			if err := h.link.wait(ctx); err != nil {
				return err
			}
			statements, err := f.handover(ctx, h.link.Session, h)
			if err != nil {
				return err
			}
			return h.link.run(ctx, append(statements, "UNLOCK TABLES")...)
		})
	}
	_ = all.Wait()
}

// handover lists the statements that an heir still needs.
func (s server) handover(ctx context.Context, session database.Session, h heir) ([]string, error) {
	live, err := s.show(ctx, session, h.shadow.Final)
	if err != nil {
		return nil, err
	}
	var statements []string
	for _, name := range h.retired() {
		retired, err := s.show(ctx, session, name)
		if err != nil {
			return nil, err
		}
		if len(retired.ForeignKeys) > 0 {
			statements = append(statements, alterTable(name, database.Map(retired.ForeignKeys, dropForeignKey)...))
		}
	}
	if len(h.shadow.Hidden) > 0 && live.item(h.shadow.Hidden[0][0]) != nil {
		statements = append(statements, unhide(live.Name, h.shadow.Hidden)...)
	}
	clauses, err := s.counterClause(ctx, session, heir{sources: h.counted}.retired(), live)
	if err != nil {
		return nil, err
	}
	for i, key := range h.shadow.ForeignKeys {
		spare := database.ForeignKey{Name: spareKeyName(h.shadow.Name, i)}
		if slices.ContainsFunc(live.ForeignKeys, func(k database.ForeignKey) bool { return k.Name == spare.Name }) {
			clauses = append(clauses, dropForeignKey(spare), addForeignKey(key.Name, key))
		}
	}
	if clauses != nil {
		statements = append(statements, unchecked, alterTable(live.Name, clauses...))
	}
	return statements, nil
}

func (s swapper) Finish(ctx context.Context, swap database.Swap, budget time.Duration) ([]string, error) {
	alarms, err := s.script(swap).finish(ctx, budget)
	if err != nil {
		return nil, err
	}
	for _, h := range heirsOf(swap) {
		statements, err := s.handover(ctx, s.pool.Session, h)
		if err == nil && len(statements) > 0 {
			hold := database.Hold{Table: h.shadow.Final, Also: h.retired(), Budget: budget}
			err = locks(s).Hold(ctx, hold, func(ctx context.Context, session database.Session) error { return session.Exec(ctx, statements...) })
		}
		if _, refused := errors.AsType[*database.Error](err); refused && statements != nil && database.FaultOf(err) != database.FaultBusy {
			alarms = append(alarms, fmt.Sprintf("%s is in service, but the server refuses its last touches (%s); correct and run: %s", h.shadow.Final, err, strings.Join(statements, "; ")))
		} else if err != nil {
			return nil, err
		}
		for _, key := range h.shadow.ForeignKeys {
			if !key.Unproven {
				continue
			}
			orphans := fmt.Sprintf("SELECT 1 FROM %s AS t WHERE %s LIMIT 1", table(h.shadow.Final),
				key.Orphaned(dialect{}, database.Qualify("t", database.Map(key.Columns, ident))))
			found, err := s.pool.Exists(ctx, orphans)
			if err != nil {
				return nil, err
			}
			if found {
				alarms = append(alarms, fmt.Sprintf("rows of %s have no parent in %s, though foreign key %s now holds for new rows; mend them", h.shadow.Final, key.Parent, key.Name))
			}
		}
	}
	return alarms, s.dropGate(ctx, swap.Workspace)
}
