package mysql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/refit-db/refit/internal/database"
)

// heir is a shadow that inherits what RENAME does not move: the names of foreign
// keys and triggers, other tables' keys to it, and the counter. It also loses its
// hidden columns. Nobody can read or alter the source inside the fence, so a LOCK
// TABLES queues behind the RENAME, gets both tables before any waiting write
// does, and hands over then.
//
// If refit dies first, the new table is still sound: it got its foreign keys and
// triggers, under spare names, inside the fence. Finish completes the handover.
type heir struct {
	shadow database.Shadow
	// sources are those of its origins that retire, and counted those whose counter it continues.
	sources, counted []database.Source
	incoming         []database.IncomingKey
	// near lists the tables that it must hold too. They are locked through views,
	// which the server opens after the heir's own table, whatever their names.
	near []database.Name
	link *link
	// queued is the statement that waits behind the RENAME.
	queued string
}

func heirsOf(swap database.Swap) []heir {
	var heirs []heir
	children := map[database.Name][]database.Name{}
	for _, shadow := range swap.Shadows {
		for _, key := range shadow.ForeignKeys {
			children[key.Parent] = append(children[key.Parent], shadow.Final)
		}
	}
	dropping := slices.DeleteFunc(slices.Clone(swap.Incoming), func(in database.IncomingKey) bool { return !in.Dropped })
	for _, shadow := range swap.Shadows {
		h, work := heir{shadow: shadow}, len(shadow.ForeignKeys)+len(shadow.Hidden)+len(shadow.Triggers)
		for _, origin := range shadow.Origins {
			source := swap.Source(origin.Source)
			if source.Kept() {
				continue
			}
			if h.sources, work = append(h.sources, source), work+len(source.ForeignKeys)+len(source.Dependents); sharesCounter(shadow, source, origin) {
				h.counted = append(h.counted, source)
			}
			dropping = slices.DeleteFunc(dropping, func(in database.IncomingKey) bool {
				if in.Source == source.Name {
					h.incoming = append(h.incoming, in)
				}
				return in.Source == source.Name
			})
		}
		for _, in := range swap.Incoming {
			if !in.Dropped && in.Parent == shadow.Final {
				h.incoming = append(h.incoming, in)
			}
		}
		// A view can name only a table that is there before the swap.
		h.near = slices.DeleteFunc(descendants(children, shadow.Final, len(swap.Shadows)), func(n database.Name) bool { return !slices.Contains(retiring(swap), n) })
		if len(h.near)+len(h.incoming) > 0 {
			h.near = append(h.near, swap.Bystanders...)
		}
		if work+len(h.counted) > 0 {
			heirs = append(heirs, h)
		}
	}
	return heirs
}

// viewed is how many tables a view may join.
const viewed = 50

func (h heir) view(n int) database.Name {
	return database.Name{Schema: h.shadow.Name.Schema, Table: h.shadow.Name.Table + "_near" + strconv.Itoa(n)}
}

// createViews uses no aliases, under which MySQL would not know that it holds a table.
func (h heir) createViews() (statements []string) {
	for tables := range slices.Chunk(h.near, viewed) {
		statements = append(statements, fmt.Sprintf("CREATE OR REPLACE ALGORITHM = MERGE VIEW %s AS SELECT 1 FROM %s", table(h.view(len(statements))), database.List(tables, table)))
	}
	return statements
}

// also lists what the handover locks besides the new table.
func (h heir) also() []database.Name {
	names := h.retired()
	for n := range h.createViews() {
		names = append(names, h.view(n))
	}
	return names
}

// urgent reports whether the heir's tables are unsound if the handover stops halfway.
func (h heir) urgent() bool { return len(h.incoming)+len(h.shadow.Triggers) > 0 }

// brief spells what an heir queues. MariaDB can take the urgent part of the
// handover in the same statement, and then sees it through even if refit dies.
func (s server) brief(ctx context.Context, h *heir) error {
	if h.queued = lockTables(append(h.also(), h.shadow.Final)...); !s.mariaDB || !h.urgent() {
		return nil
	}
	var spares []string
	for i := range h.shadow.Triggers {
		spares = append(spares, spareTriggerName(h.shadow.Name, i))
	}
	statements, err := s.urgencies(ctx, s.pool.Session, *h, database.Map(h.sources, func(s database.Source) database.Name { return s.Name }), spares)
	h.queued = "BEGIN NOT ATOMIC " + strings.Join(database.Map(append([]string{h.queued, unchecked}, statements...), func(statement string) string {
		return "EXECUTE IMMEDIATE " + text(statement) + "; "
	}), "") + "END"
	return err
}

// urgencies moves the keys and triggers of the old tables, which have the given names.
func (s server) urgencies(ctx context.Context, session database.Session, h heir, old []database.Name, triggers []string) ([]string, error) {
	keys, err := s.repoint(ctx, session, h, old)
	if err != nil {
		return nil, err
	}
	renames, err := renameTriggers(ctx, session, h, old, triggers)
	return append(keys, renames...), err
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
	f.links = append(f.links, l)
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
			if h.urgent() {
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
			clauses = append(clauses, dropForeignKey(spare), addForeignKey(key.Name, key))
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
