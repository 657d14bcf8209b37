package postgres

import (
	"context"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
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
	for _, shadow := range swap.Shadows {
		fresh, err := describe(ctx, s.pool.Session, shadow.Name)
		if err != nil {
			return err
		}
		for _, c := range fresh.Columns {
			all.pass(swap, shadow, fresh, c)
		}
	}
	return nil
}

// pass gives a serial's sequence to the new column, and copies the position of
// an identity's, which cannot change tables. A sequence with no column goes.
func (s *succession) pass(swap database.Swap, shadow database.Shadow, fresh relation, c column) {
	heir := "" // the sequence that the column will draw on
	if own, ok := fresh.sequenceOf(c.Name, c.Identity != ""); ok {
		heir = fresh.beside(own.Name)
	}
	for n, origin := range shadow.Origins {
		old := s.old[origin.Source]
		for _, sequence := range old.Sequences {
			name := old.beside(sequence.Name)
			switch {
			case sequence.Column != origin.Lineage[c.Name]:
			case n > 0 && heir != "": // the tables of a union
				s.retire = append(s.retire, advance(heir, "SELECT last_value FROM "+name))
			case sequence.Identity && c.Identity != "":
				s.retire = append(s.retire, fmt.Sprintf("SELECT setval(%s, old.last_value, old.is_called) FROM %s AS old, %s AS heir WHERE heir.is_called", text(heir), name, heir))
			case n == 0 && !sequence.Identity && !slices.Contains(fresh.names(), sequence.Name):
				if heir = name; !swap.Source(origin.Source).Kept() && !slices.Contains(s.handed, name) {
					s.handOver(name, sequence, shadow.Final, fresh.Owner, c)
				}
			}
		}
	}
	if heir != "" && slices.Contains(shadow.Recount, c.Name) {
		s.retire = append(s.retire, advance(heir, "SELECT max("+ident(c.Name)+")::bigint FROM "+table(shadow.Name)))
	}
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
