package engine

import (
	"context"
	"fmt"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

func (t *tally) ToCompare() []string { return nil }

// Compare checks Extracted against the members' own values, not their digests
// or counters. A key flagged U is a bad row already.
func (t *tally) Compare(ctx context.Context, s database.Session, _ database.Name, keys database.Filter, collect func(string) error) error {
	if err := s.Exec(ctx, t.SQL.JoinByIndex()...); err != nil {
		return err
	}
	members, extracted, key := t.SQL.Table(t.Members), t.SQL.Table(t.Extracted), KeyColumns(t.Key())
	member, known := t.idents("member_row", t.On), t.idents("known", t.On)
	differences := append([]string{"FALSE"}, database.Map(t.compared(), func(c database.Column) string {
		return t.SQL.Differ(c, "member_row."+t.SQL.Ident(c.Name), "known."+t.SQL.Ident(c.Name))
	})...)
	missingOrWrong := fmt.Sprintf("SELECT %s FROM %s AS member_row LEFT JOIN %s AS known ON %s WHERE %s AND (%s IS NULL OR (NOT (known.%s) AND (%s)))",
		strings.Join(aliased(member, key), ", "), members, extracted, database.Equal(known, member), keys(member), known[0], Unknown, strings.Join(differences, " OR "))
	if err := collect(missingOrWrong); err != nil {
		return err
	}
	return collect(fmt.Sprintf("SELECT %s FROM %s AS known WHERE %s AND (SELECT 1 FROM %s AS member_row WHERE %s LIMIT 1) IS NULL",
		strings.Join(aliased(known, key), ", "), extracted, keys(known), members, database.Equal(member, known)))
}

// explain describes the first key flagged U among some rows of Extracted: its
// competing values, each with its count and a few of its rows.
func (t *tally) explain(ctx context.Context, s database.Session, unknown string) (string, error) {
	const shownVariants, shownRows, shownRunes = 4, 3, 60
	first, compared := fmt.Sprintf("SELECT %s FROM (%s) AS unknown_keys LIMIT 1", t.list(t.On), unknown), t.compared()
	columns := append([]string{variantColumn, counterColumn}, database.Map(compared, func(c database.Column) string {
		return t.SQL.Display(c, "hit."+t.SQL.Ident(c.Name))
	})...)
	variants, err := s.Rows(ctx, fmt.Sprintf("%s ORDER BY %s DESC, %s LIMIT %d",
		t.matches(columns, t.variants.Name, t.On, first, t.On), counterColumn, variantColumn, shownVariants+1))
	if err != nil {
		return "", err
	}
	var parts []string
	for i, variant := range variants {
		if i == shownVariants {
			parts = append(parts, "and more")
			break
		}
		members := fmt.Sprintf("SELECT members.*, '' AS %s FROM (%s) AS members WHERE %s = %s LIMIT %d", NoteColumn,
			t.matches([]string{"hit.*"}, t.Members, t.On, first, t.On), t.variant(), t.SQL.Text(variant.Text(0)), shownRows)
		samples, err := t.Trace(ctx, s, t.Members, members)
		if err != nil {
			return "", err
		}
		values := database.List(variant[2:], func(v database.Value) string {
			if !v.Valid {
				return "NULL"
			}
			return fmt.Sprintf("%.*q", shownRunes, v.String)
		})
		rows := "row"
		if variant.Int(1) > 1 {
			rows = "rows, such as"
		}
		parts = append(parts, fmt.Sprintf("%s in %d %s %s", values, variant.Int(1), rows, database.List(samples, Origin.String)))
	}
	return fmt.Sprintf("rows with this key disagree on %s: %s", strings.Join(database.Names(compared), ", "), strings.Join(parts, "; ")), nil
}
