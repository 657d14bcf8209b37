package mysql

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// view is one as the server prints it, with each table's schema and each column's table.
type view struct {
	name database.Name
	body sqltext.Tokens
}

// views lists those that name a table.
func (s server) views(ctx context.Context, of database.Name) ([]view, error) {
	rows, err := s.pool.Rows(ctx, `
		SELECT table_schema, table_name, view_definition FROM information_schema.views
		WHERE table_schema NOT IN ('sys', 'mysql') AND LOCATE(`+text(table(of))+`, REPLACE(view_definition, '"', '`+"`"+`'))`)
	views := database.Map(rows, func(row database.Row) view {
		body, _ := sqltext.MySQLANSI.Lex(row.Text(2))
		return view{database.Name{Schema: row.Text(0), Table: row.Text(1)}, body}
	})
	return slices.DeleteFunc(views, func(v view) bool {
		return IsOwn(v.name.Table) || len(v.uses(of).tables) == 0
	}), err
}

// uses is the places at which a view names a table and its columns.
type uses struct {
	tables, columns []int // of the schema, and of the column
	// doubtful means that an alias of the table stands for another as well.
	doubtful bool
}

func (v view) uses(of database.Name) (u uses) {
	var aliases []int
	for i := range v.body {
		if schema, name, rest := v.body[i:].Name(); (database.Name{Schema: schema, Table: name}) == of && !v.body.At(i-1).Is(".") {
			if u.tables = append(u.tables, i); rest.Starts(".") {
				u.columns = append(u.columns, i+4)
			} else if rest.At(0).Kind == sqltext.Quoted {
				aliases = append(aliases, i+3)
			}
		}
	}
	for i, token := range v.body {
		switch before := v.body.At(i - 1); {
		case before.Is(".", "AS") || !slices.ContainsFunc(aliases, func(at int) bool { return v.body[at].Value == token.Value }):
		case !v.body.At(i + 1).Is("."):
			u.doubtful = u.doubtful || !slices.Contains(aliases, i)
		case !v.body.At(i+3).Is(".") && !slices.Contains(u.tables, i):
			u.columns = append(u.columns, i+2)
		}
	}
	return u
}

func (v view) dependent(of database.Table) database.Dependent {
	d := database.Dependent{What: "view " + v.name.String(), Kind: database.DependentView, Name: v.name, ByName: true, Digest: database.Digest(v.body.String())}
	for _, i := range v.uses(of.Name).columns {
		if c, known := of.Column(exactly(of, v.body.At(i).Value)); known {
			d.Spelt = append(d.Spelt, c.Name)
		}
	}
	return d
}

// follow notes the new names of a source and its columns.
func (v view) follow(s database.Succession, changes map[int]string) error {
	u := v.uses(s.Source.Name)
	if len(u.tables) == 0 {
		return nil
	}
	if err := s.Lacks(v.dependent(s.Source.Table).Spelt); err != nil {
		return err
	}
	for _, i := range u.columns {
		if was := exactly(s.Source.Table, v.body.At(i).Value); cmp.Or(s.Columns[was], was) != was {
			if changes[i] = ident(s.Columns[was]); u.doubtful {
				return fmt.Errorf("it has one alias for two tables, so refit cannot tell which %s is renamed", was)
			}
		}
	}
	for _, i := range u.tables {
		if s.Heir.Final != s.Source.Name {
			rename(v.body, changes, i, s.Heir.Final)
		}
	}
	return nil
}

// carryView returns the statement that a view needs. It reads by name, so it
// needs none unless a name changes.
func (r *rehearsal) carryView(ctx context.Context, name database.Name, successions []database.Succession) (string, error) {
	conn, err := r.pool.Conn(ctx)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	if err := conn.Exec(ctx, "USE information_schema", "SET sql_mode = ''"); err != nil { // so that every name has its schema
		return "", err
	}
	row, err := conn.Row(ctx, "SHOW CREATE VIEW "+table(name))
	if err != nil {
		return "", err
	}
	v, changes := view{name: name}, map[int]string{}
	v.body, _ = sqltext.MySQL.Lex(row.Text(1))
	for _, s := range successions {
		if err := v.follow(s, changes); err != nil {
			return "", err
		}
	}
	if len(changes) == 0 {
		return "", nil
	}
	trial := table(r.workspace.Name("view"))
	if err := r.Try(ctx, v.body[:v.body.Index("VIEW")+1].String()+" "+trial+" AS SELECT 1", "DROP VIEW "+trial); err != nil {
		return "", fmt.Errorf("the user cannot make it again under its definer (%w)", err)
	}
	return v.body.Respell(row.Text(1), changes), nil
}

func (c catalog) Doors(ctx context.Context, name database.Name) ([]database.Name, error) {
	const own = " NOT IN ('sys', 'mysql')"
	var objects []view
	for _, query := range []string{
		"SELECT table_schema, table_name, view_definition FROM information_schema.views WHERE table_schema" + own,
		"SELECT event_object_schema, event_object_table, action_statement FROM information_schema.triggers WHERE trigger_schema" + own,
		"SELECT routine_schema, routine_name, routine_definition FROM information_schema.routines WHERE routine_schema" + own,
	} {
		rows, err := c.pool.Rows(ctx, query)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			body, _ := sqltext.MySQLANSI.Lex(row.Text(2))
			objects = append(objects, view{database.Name{Schema: row.Text(0), Table: row.Text(1)}, body})
		}
	}
	doors := []database.Name{name}
	for i := 0; i < len(doors); i++ {
		for _, o := range objects {
			if o.body.Mentions(doors[i].Table) && (o.name.Schema == doors[i].Schema || o.body.Mentions(doors[i].Schema)) && !slices.Contains(doors, o.name) {
				doors = append(doors, o.name)
			}
		}
	}
	return doors[1:], nil
}
