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

func (f *fence) queueHeirs(ctx context.Context) error {
	for _, h := range f.heirs {
		if err := h.link.Exec(ctx, "USE "+ident(h.shadow.Final.Schema)); err != nil {
			return err
		}
		h.link.start(ctx, h.queued)
		if _, err := h.link.queued(ctx); err != nil {
			return err
		}
	}
	return nil
}

// attach runs after the drain, when a shadow's rows are the source's and refit writes no more.
func (f *fence) attach(ctx context.Context) error {
	statements := []string{unchecked}
	for _, h := range f.heirs {
		for _, t := range h.shadow.Triggers {
			statements = append(statements, t.Settings, t.Spare, "SET NAMES utf8mb4")
		}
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
	f.links, l.delicate = append(f.links, l), slices.ContainsFunc(f.heirs, func(h heir) bool { return len(h.shadow.Triggers) > 0 })
	return l.run(ctx, statements...)
}

// detach undoes attach after an attempt that failed.
func (s server) detach(ctx context.Context, swap database.Swap) error {
	for _, h := range heirsOf(swap) {
		triggers, err := triggerNames(ctx, s.pool.Session, h.shadow.Name)
		if err == nil {
			err = s.pool.Exec(ctx, database.Map(triggers, func(name string) string { return dropTrigger(h.shadow.Name, name) })...)
		}
		if err != nil {
			return err
		}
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

// inherit hands over as much as the budget allows, and what is urgent in any case. Finish does the rest.
func (f *fence) inherit(ctx context.Context) {
	var all errgroup.Group
	for _, h := range f.heirs {
		all.Go(func() error {
			ctx := ctx
			if h.link.delicate = f.renamer.delicate; h.urgent() {
				var cancel context.CancelFunc
				ctx, cancel = database.Afterwards(ctx)
				defer cancel()
			}
			defer h.link.close(ctx) // another heir may be waiting for its tables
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
	triggers, err := triggerNames(ctx, session, live.Name)
	if err != nil {
		return nil, err
	}
	statements, err := s.urgencies(ctx, session, h, h.retired(), triggers)
	if err != nil {
		return nil, err
	}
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
		if live.hasKey(spare.Name) {
			clauses = append(clauses, dropForeignKey(spare))
		}
		if !live.hasKey(key.Name) {
			clauses = append(clauses, addForeignKey(key.Name, key))
		}
	}
	if clauses != nil {
		statements = append(statements, alterTable(live.Name, clauses...))
	}
	if statements == nil {
		return nil, nil
	}
	return append([]string{"USE " + ident(live.Name.Schema), unchecked}, statements...), nil
}

func (s swapper) Finish(ctx context.Context, swap database.Swap, budget time.Duration) ([]string, error) {
	if err := s.outwait(ctx, swap.Workspace); err != nil {
		return nil, err
	}
	alarms, err := s.script(swap).finish(ctx, budget)
	if err != nil {
		return nil, err
	}
	for _, h := range heirsOf(swap) {
		raised, err := s.complete(ctx, h, budget)
		if err != nil {
			return nil, err
		}
		alarms = append(alarms, raised...)
	}
	return alarms, s.dropGate(ctx, swap.Workspace)
}

// complete does what is left of a handover, and looks for the orphans that a late one lets in.
func (s swapper) complete(ctx context.Context, h heir, budget time.Duration) (alarms []string, err error) {
	late, err := s.repoint(ctx, s.pool.Session, h, h.retired())
	if err != nil {
		return nil, err
	}
	statements, err := s.handover(ctx, s.pool.Session, h)
	if err == nil && len(statements) > 0 {
		err = locks(s).Hold(ctx, database.Hold{Table: h.shadow.Final, Also: h.also(), Budget: budget}, func(ctx context.Context, session database.Session) (err error) {
			if statements, err = s.handover(ctx, session, h); err != nil { // a dead runner's statement may have done more by now
				return err
			}
			return session.Exec(context.WithoutCancel(ctx), statements...)
		})
	}
	if _, refused := errors.AsType[*database.Error](err); refused && statements != nil && database.FaultOf(err) != database.FaultBusy {
		alarms = append(alarms, fmt.Sprintf("%s is in service, but the server refuses its last touches (%s); correct and run: %s", h.shadow.Final, err, strings.Join(statements, "; ")))
	} else if err != nil {
		return nil, err
	}
	keys := database.Map(h.shadow.ForeignKeys, func(k database.ForeignKey) database.IncomingKey {
		return database.IncomingKey{Child: h.shadow.Final, ForeignKey: k}
	})
	for i, key := range append(keys, h.incoming...) {
		if key.Dropped || (!key.Unproven && (i < len(keys) || late == nil)) {
			continue
		}
		found, err := s.pool.Exists(ctx, fmt.Sprintf("SELECT 1 FROM %s AS t WHERE %s LIMIT 1", table(key.Child),
			key.Orphaned(dialect{}, database.Qualify("t", database.Map(key.Columns, ident)))))
		if err != nil {
			return nil, err
		}
		if found {
			alarms = append(alarms, fmt.Sprintf("rows of %s have no parent in %s, though foreign key %s now holds for new rows; mend them", key.Child, key.Parent, key.Name))
		}
	}
	return alarms, nil
}

func (s swapper) Tidy(ctx context.Context, swap database.Swap, budget time.Duration) error {
	l, err := s.link(ctx, budget)
	if err != nil {
		return err
	}
	defer l.close(ctx)
	return s.blocked(ctx, database.Divide(time.Hour), l.run(ctx, swap.Untidy...), swap.OldShapes...)
}
