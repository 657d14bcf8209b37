package mysql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Shelter has no search path to lean on, so the view gets another name.
func (*rehearsal) Shelter(source database.Name, _ int) database.Name {
	if source.Table != "" {
		source.Table += "_old"
	}
	return source
}

// Soften makes views as cutover.sql would. They have no triggers here, so only the
// view of a reshape may take writes, as far as the server can pass them on.
func (r *rehearsal) Soften(ctx context.Context, swap *database.Swap, shapes []database.OldShape) (notes []string, err error) {
	held, err := catalog{r.server}.rights(ctx, r.workspace.Schema)
	if err = errors.Join(append(held.lacking(ident(r.workspace.Schema)+".*", "CREATE VIEW"), err)...); err != nil {
		return nil, err
	}
	for _, s := range shapes {
		taken, err := database.Exists(ctx, catalog{r.server}, s.View)
		if err != nil {
			return nil, err
		}
		if (taken && s.View != s.Name) || len([]rune(s.View.Table)) > 64 {
			return nil, fmt.Errorf("strategy: soft needs the name %s for the old shape of %s, and it is in use or too long; free it, or give the result another name with into", s.View, s.Name)
		}
		query, reach := s.Query, "is read-only"
		if s.Reshape != nil && s.Bases[0].Final {
			reach = writable(s)
		} else { // the server still merges a derived table into queries, and writes through none
			query = "SELECT * FROM (" + query + ") AS frozen"
		}
		swap.Attach = append(swap.Attach, "CREATE VIEW "+table(s.View)+" AS "+query)
		swap.OldShapes, swap.Untidy = append(swap.OldShapes, s.View), append(swap.Untidy, "DROP VIEW IF EXISTS "+table(s.View))
		notes = append(notes, fmt.Sprintf("%s stays as the view %s, which %s", s.Name, s.View, reach))
	}
	return notes, nil
}

func writable(s database.OldShape) string {
	fixed := slices.DeleteFunc(database.Names(s.Columns), func(column string) bool {
		return slices.ContainsFunc(s.Reshape.Old, func(a database.Assignment) bool {
			return a.Column == column && slices.ContainsFunc(s.Bases[0].Columns, func(c database.Column) bool { return ident(c.Name) == a.SQL })
		})
	})
	switch {
	case len(fixed) > 0:
		return "takes no INSERT, and is read-only in " + strings.Join(fixed, ", ") + "; an UPDATE through it computes nothing under set"
	case !s.Reshape.Plain:
		return "takes all writes, but computes nothing under set for them"
	}
	return "takes all writes"
}
