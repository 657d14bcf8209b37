package mapconvert

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// readStatements takes in cutover.sql.
func (c *compiler) readStatements(texts []config.Text) {
	for _, text := range texts {
		s, err := database.ReadStatement(c.SQL.Syntax(), text.Value)
		switch password := s.Index("PASSWORD"); {
		case err != nil:
			c.problems = append(c.problems, text.Errorf("cannot read this statement: %w", err))
		case s.Has("IDENTIFIED") || (password >= 0 && s.At(password+1).Kind == sqltext.String):
			c.problems = append(c.problems, text.Errorf("this statement sets a password, which would be stored in the journal; run it by hand"))
			s = database.Statement{}
		}
		c.statements, c.plan.Swap.SQL = append(c.statements, s), append(c.plan.Swap.SQL, text.Value)
	}
}

// vetStatements finds what it can of the mistakes in cutover.sql, which
// otherwise show only at the swap. Views are tried against the shadows, for as
// long as no statement before them may have made something that they need.
func (c *compiler) vetStatements(ctx context.Context, texts []config.Text) {
	tables := database.Map(c.plan.Swap.Shadows, func(s database.Shadow) string {
		return fmt.Sprintf("%s AS (SELECT * FROM %s)", c.SQL.Ident(s.Final.Table), c.SQL.Table(s.Name))
	})
	testable := len(texts) > 0 && len(c.problems) == 0 && c.rehearsal.Try(ctx, "WITH "+tables[0]+" SELECT 1") == nil
	for i, s := range c.statements {
		if len(s.Tokens) == 0 || c.plan.Swap.SQL[i] == "" {
			continue
		}
		err := c.rehearsal.Vet(ctx, texts[i].Value)
		switch {
		case err == nil && testable && s.Kind == "VIEW" && s.Defines() && !s.Has("RECURSIVE", "MATERIALIZED"):
			tables = append(tables, c.asTable(s))
			if err = c.readsRetired(s); err == nil {
				err = c.rehearsal.Try(ctx, "WITH "+strings.Join(tables, ", ")+" SELECT 1 FROM "+c.SQL.Ident(s.Object.Table)+" LIMIT 0")
			}
			if err != nil && strings.Contains(err.Error(), "GROUP BY") { // an entry of WITH has no key to group by
				testable, err = false, nil
			}
		case s.Kind != "PROCEDURE" && !s.At(0).Is("DROP", "GRANT", "REVOKE", "COMMENT", "INSERT", "UPDATE", "DELETE"):
			testable = false
		}
		if err != nil {
			testable = false
			c.problems = append(c.problems, texts[i].Errorf("this statement of cutover.sql cannot run: %w", err))
		}
	}
}

// asTable spells a view as an entry of WITH. The new tables lose their schemas, so that such entries can stand in for them.
func (c *compiler) asTable(view database.Statement) string {
	as := view.Rest.Index("AS")
	head, body := c.SQL.Ident(view.Object.Table), view.Rest[as+1:]
	if columns, _ := view.Rest.Group(); view.Rest.Starts("(") {
		head += " (" + columns.String() + ")"
	}
	if check := body.Index("CHECK", "OPTION"); check >= 0 {
		for body = body[:check]; body.At(len(body)-1).Is("WITH", "LOCAL", "CASCADED"); {
			body = body[:len(body)-1]
		}
	}
	var query sqltext.Tokens
	for i := 0; i < len(body); i++ {
		token := body[i]
		if schema, table, _ := body[i:].Name(); c.isFinal(database.Name{Schema: schema, Table: table}) {
			token.Text, i = body[i+2].Text, i+2
		}
		query = append(query, token)
	}
	return head + " AS (" + query.String() + ")"
}

func (c *compiler) isFinal(name database.Name) bool {
	return slices.ContainsFunc(c.plan.Swap.Shadows, func(s database.Shadow) bool { return s.Final == name })
}

// readsRetired fails if a view reads a table that no shadow replaces.
func (c *compiler) readsRetired(view database.Statement) error {
	for i, token := range view.Rest {
		schema, table, _ := view.Rest[i+1:].Name()
		for _, s := range c.plan.Swap.Retiring() {
			if token.Is("FROM", "JOIN") && table == s.Name.Table && (schema == "" || schema == s.Name.Schema) && !c.isFinal(s.Name) {
				return fmt.Errorf("%s will be gone; read the table that takes its place", s.Name)
			}
		}
	}
	return nil
}
