package mysql

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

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
// If the RENAME fails instead, it frees the parents from the shadow's keys.
func (s server) brief(ctx context.Context, h *heir) error {
	if h.queued = lockTables(append(h.also(), h.shadow.Final)...); !s.mariaDB || (!h.urgent() && len(h.shadow.ForeignKeys) == 0) {
		return nil
	}
	var spares []string
	for i := range h.shadow.Triggers {
		spares = append(spares, spareTriggerName(h.shadow.Name, i))
	}
	statements, err := s.urgencies(ctx, s.pool.Session, *h, database.Map(h.sources, func(s database.Source) database.Name { return s.Name }), spares)
	retreat := "RESIGNAL;"
	for i := range h.shadow.ForeignKeys {
		retreat = fmt.Sprintf("ALTER TABLE IF EXISTS %s DROP FOREIGN KEY IF EXISTS %s; %s", table(h.shadow.Name), ident(spareKeyName(h.shadow.Name, i)), retreat)
	}
	h.queued = "BEGIN NOT ATOMIC DECLARE EXIT HANDLER FOR 1146 BEGIN " + retreat + " END; " + strings.Join(database.Map(append([]string{h.queued, unchecked}, statements...), func(statement string) string {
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
