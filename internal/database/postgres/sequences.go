package postgres

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// succession passes the sources' sequences on to the shadows.
type succession struct {
	*exchange
	old    map[database.Name]relation
	handed []string // the serials' sequences that have a new owner
}

func (s swapper) handOverSequences(ctx context.Context, x *exchange, swap database.Swap) error {
	all := &succession{exchange: x, old: map[database.Name]relation{}}
	for _, source := range swap.Sources {
		old, err := describe(ctx, s.pool.Session, source.Name)
		if err != nil {
			return err
		}
		all.old[source.Name] = old
		for _, sequence := range old.Sequences {
			if !source.Kept() { // LOCK takes no sequence; giving one to its owner locks it and changes nothing
				x.locks = append(x.locks, "ALTER SEQUENCE "+old.beside(sequence.Name)+" OWNER TO "+ident(old.Owner))
			}
		}
	}
	// Of the parts of a divide, the one with the table's name has the first claim.
	shadows := slices.Clone(swap.Shadows)
	rank := func(s database.Shadow) int {
		return slices.IndexFunc(s.Origins, func(o database.Origin) bool { return o.Source == s.Final })
	}
	slices.SortStableFunc(shadows, func(a, b database.Shadow) int { return rank(b) - rank(a) })
	for _, shadow := range shadows {
		fresh, err := describe(ctx, s.pool.Session, shadow.Name)
		if err != nil {
			return err
		}
		for _, c := range fresh.Columns {
			all.pass(swap, shadow, fresh, c)
		}
	}
	return all.spare(ctx, s.pool.Session, swap)
}

// counter is the sequence that a column draws on, as SQL, or empty.
func (c column) counter() string {
	tokens, _ := sqltext.Postgres.Lex(c.Default)
	if name := tokens.At(2); c.Counts() && name.Kind == sqltext.String {
		return strings.ReplaceAll(name.Text[1:len(name.Text)-1], "''", "'")
	}
	return ""
}

// pass gives a serial's sequence to the new column, and copies the position of
// an identity's, which cannot change tables. In a union the first table's
// counter goes on, from the greatest position.
func (s *succession) pass(swap database.Swap, shadow database.Shadow, fresh relation, c column) {
	heir := c.counter()
	for n, origin := range shadow.Origins {
		old := s.old[origin.Source]
		i := slices.IndexFunc(old.Columns, func(was column) bool { return was.Name == origin.Lineage[c.Name] })
		if i < 0 {
			continue
		}
		was := old.Columns[i]
		switch from := was.counter(); {
		case n > 0 && heir != "" && from != "" && from != heir:
			s.retire = append(s.retire, advance(heir, "SELECT last_value FROM "+from))
			continue
		case was.Identity != "" && c.Identity != "":
			s.retire = append(s.retire, fmt.Sprintf("SELECT setval(%s, old.last_value, old.is_called) FROM %s AS old, %s AS heir WHERE heir.is_called", text(heir), from, heir))
		case c.Identity != "" && from != "": // a serial becomes one
			s.retire = append(s.retire, advance(heir, "SELECT last_value FROM "+from+" WHERE is_called"))
		case n > 0 && heir == "":
			continue
		}
		serial, owned := old.sequenceOf(was.Name, false)
		if name := old.beside(serial.Name); owned && !swap.Source(origin.Source).Kept() && !slices.Contains(s.handed, name) && !slices.Contains(fresh.names(), serial.Name) {
			s.handOver(name, serial, shadow.Final, fresh.Owner, c)
		}
	}
	if heir != "" && slices.Contains(shadow.Recount, c.Name) && slices.Contains(integers, c.Family) {
		s.retire = append(s.retire, advance(heir, "SELECT max("+ident(c.Name)+")::bigint FROM "+table(shadow.Name)))
	}
}

// spare leaves in service a serial's sequence that has no heir, if another table draws on it.
func (s *succession) spare(ctx context.Context, session database.Session, swap database.Swap) error {
	for _, source := range swap.Retiring() {
		old := s.old[source.Name]
		for _, sequence := range old.Sequences {
			name := old.beside(sequence.Name)
			if sequence.Identity || slices.Contains(s.handed, name) {
				continue
			}
			used, err := session.Exists(ctx, fmt.Sprintf(`
				SELECT FROM pg_depend JOIN pg_attrdef d ON classid = 'pg_attrdef'::regclass AND d.oid = objid JOIN pg_class c ON c.oid = adrelid
				WHERE refobjid = %s::regclass AND c.oid <> ALL (ARRAY[%s]::regclass[])
				AND (c.oid = ANY (ARRAY[%s]::regclass[]) OR NOT starts_with(relnamespace::regnamespace::text, %s))`, text(name),
				database.List(retiring(swap), class),
				database.List(swap.Shadows, func(s database.Shadow) string { return class(s.Name) }), text(swap.Workspace.Schema)))
			if err != nil {
				return err
			}
			if used {
				s.retire = append(s.retire, "ALTER SEQUENCE "+name+" OWNED BY NONE")
			}
		}
	}
	return nil
}

// advance moves a rising sequence past the number that a query gives.
func advance(sequence, query string) string {
	return fmt.Sprintf(`SELECT setval(seqrelid, n) FROM pg_sequence, %s AS heir, (%s) AS used (n)
		WHERE seqrelid = %s::regclass AND seqincrement > 0 AND n BETWEEN heir.last_value AND seqmax`, sequence, query, text(sequence))
}

func (s *succession) handOver(name string, sequence sequence, final database.Name, owner string, c column) {
	s.handed = append(s.handed, name)
	s.retire = append(s.retire, "ALTER SEQUENCE "+name+" OWNED BY NONE")
	if c.Family != sequence.Family && widens(sequence.Family, c.Family) {
		s.retire = append(s.retire, "ALTER SEQUENCE "+name+" AS "+c.Type)
	}
	s.attach = append(s.attach,
		"ALTER SEQUENCE "+name+" OWNER TO "+ident(owner),
		"ALTER SEQUENCE "+name+" SET SCHEMA "+ident(final.Schema),
		"ALTER SEQUENCE "+table(database.Name{Schema: final.Schema, Table: sequence.Name})+" OWNED BY "+table(final)+"."+ident(c.Name))
}
