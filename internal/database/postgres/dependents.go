package postgres

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

//go:embed dependents.sql
var dependentsQuery string

// node is a dependent object, with the statements that make it again.
type node struct {
	ID, What, Label string
	Kind            database.DependentKind
	Name            database.Name
	Uses            []use
	// Create makes it or replaces its body, and Dress gives a new one its owner, grants and comments.
	Create, Dress []string
	Drop          string
	Obstacle      string
	// Detail is the column types of a view; the schema, name and text of a
	// trigger's function; the definition and comment of a foreign key; and not
	// empty for a publication of some columns.
	Detail []string
}

// use is a dependency on another node, or on one of the tables that were asked about.
type use struct {
	ID     string
	Table  *database.Name
	Column string
	ByType bool // on its row type
}

// readNodes lists what depends on some tables, each after the nodes that it uses.
func readNodes(ctx context.Context, s database.Session, tables []database.Name) ([]*node, error) {
	texts, err := planned(ctx, s, dependentsQuery, database.Map(tables, table))
	if err == nil {
		err = s.Exec(ctx, "RESET search_path") // in a transaction, the query's setting would last
	}
	found, byID := make([]*node, len(texts)), map[string]*node{}
	for i := 0; i < len(texts) && err == nil; i++ {
		found[i] = new(node)
		err = json.Unmarshal([]byte(texts[i]), found[i])
		byID[found[i].ID] = found[i]
	}
	if err != nil {
		return nil, fmt.Errorf("read what depends on %s: %w", tables[0], err)
	}
	var sorted []*node
	var visit func(id string)
	visit = func(id string) {
		if n := byID[id]; n != nil {
			delete(byID, id)
			for _, u := range n.Uses {
				visit(u.ID)
			}
			sorted = append(sorted, n)
		}
	}
	for _, n := range found {
		visit(n.ID)
	}
	return sorted, nil
}

// class spells a table's name as a value.
func class(name database.Name) string { return text(table(name)) }

// on lists the columns of a table or its partitions that the node uses.
func (n *node) on(t database.Table) (columns []string, uses bool) {
	for _, u := range n.Uses {
		if u.Table != nil && slices.Contains(t.Members(), *u.Table) {
			if uses = true; u.Column != "" {
				columns = append(columns, u.Column)
			}
		}
	}
	return columns, uses
}

// spelt lists the columns that a trigger's function or arguments name.
func (n *node) spelt(t database.Table) []string {
	if n.Kind != database.DependentTrigger || !slices.Contains(t.Members(), n.Name) {
		return nil
	}
	body, _ := sqltext.Postgres.Lex(n.Detail[2])
	_, call, _ := strings.Cut(n.Create[0], " EXECUTE FUNCTION ")
	return slices.DeleteFunc(database.Names(t.Columns), func(column string) bool {
		return !strings.Contains(call, text(column)) && !slices.ContainsFunc(body.RowFields(), func(i int) bool { return body[i].Value == column })
	})
}

// dependent is the node as seen from one of the tables.
func (n *node) dependent(t database.Table) database.Dependent {
	d := database.Dependent{
		What: n.What, Kind: n.Kind, Name: n.Name, Label: n.Label, Obstacle: n.Obstacle, Spelt: n.spelt(t),
		Digest: database.Digest(slices.Concat(n.Create, n.Dress)...),
	}
	d.Columns, _ = n.on(t)
	if n.Kind == database.DependentKey {
		d.Digest = database.Digest(n.Detail...)
		whole := slices.ContainsFunc(n.Uses, func(u use) bool { return u.Table != nil && *u.Table == t.Name })
		if definition := n.Detail[0]; whole && !strings.Contains(definition, " PERIOD ") && !strings.Contains(definition, " NOT ENFORCED") {
			d.Key = new(constraint{Name: n.Label, Definition: definition, Valid: !strings.HasSuffix(definition, " NOT VALID"), Comment: n.Detail[1], Parent: &t.Name}.foreignKey())
		}
	}
	return d
}
