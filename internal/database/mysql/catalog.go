package mysql

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

type catalog struct{ server }

func (c catalog) Find(ctx context.Context, name database.Name) (database.Name, error) {
	rows, err := c.pool.Rows(ctx, "SELECT table_schema, table_name FROM information_schema.tables WHERE "+
		named(database.Name{Schema: cmp.Or(name.Schema, c.schema), Table: name.Table}))
	if err != nil {
		return name, err
	}
	if len(rows) == 0 {
		return name, database.ErrNoTable
	}
	return database.Name{Schema: rows[0].Text(0), Table: rows[0].Text(1)}, nil
}

func (c catalog) Tables(ctx context.Context, schema string) ([]string, error) {
	return c.pool.Texts(ctx, "SELECT table_name FROM information_schema.tables WHERE table_schema = "+text(cmp.Or(schema, c.schema)))
}

func (c catalog) Survey(ctx context.Context, name database.Name) (database.Survey, error) {
	var survey database.Survey
	facts, err := c.pool.Row(ctx, "SELECT table_type, table_rows, data_length + index_length FROM information_schema.tables WHERE "+named(name))
	if err != nil {
		return survey, fmt.Errorf("read the definition of %s: %w", name, err)
	}
	if kind := facts.Text(0); kind != "BASE TABLE" {
		return survey, fmt.Errorf("%s is not an ordinary table (%s); name a table without system versioning", name, strings.ToLower(kind))
	}
	r, err := c.describe(ctx, name)
	if err != nil {
		return survey, err
	}
	sum := sha256.Sum256([]byte(r.definition()))
	survey.Table, survey.Definition = r.Table, hex.EncodeToString(sum[:])
	survey.Rows, survey.Bytes = facts.Int(1), facts.Int(2)

	lacking, err := c.lackingOn(ctx, name.Schema)
	if err != nil {
		return survey, err
	}
	if name.Schema != c.schema { // Unmet names those
		survey.Refusals = lacking
	}
	if survey.Found, err = c.dependents(ctx, name); err != nil {
		return survey, err
	}
	survey.Refusals = append(survey.Refusals, r.refusals()...)

	views, err := c.views(ctx, name)
	survey.Found, survey.Carried = append(survey.Found, views...), []string{"comments and table options"}
	return survey, err
}

// refusals names what the table itself has that would not come through.
func (r relation) refusals() []error {
	var refusals []error
	refuse := func(format string, args ...any) {
		refusals = append(refusals, errors.New(r.Name.String()+" "+fmt.Sprintf(format, args...)))
	}
	if engine := r.option("ENGINE"); engine != "InnoDB" {
		refuse("uses the engine %s, which has no transactions that refit could follow; convert it to InnoDB", engine)
	}
	if r.options.Has("DIRECTORY") {
		refuse("has a DATA DIRECTORY, which refit cannot carry over; use the server's own ALTER TABLE")
	}
	for _, c := range r.Columns {
		item := r.item(c.Name)
		if classOf(c) == other || item.Index("COMPRESSED") >= 0 || (classOf(c) == temporal && strings.Contains(c.Type, "/*")) {
			refuse("has the column %s of type %s, which refit cannot read from the log exactly; change that column with the server's own ALTER TABLE", c.Name, c.Type)
		}
	}
	for _, item := range r.items {
		if _, options := item.Group(); item.Starts("UNIQUE") && options.Has("HASH") {
			refuse("has the long unique key %s, whose hidden column refit cannot follow; drop it first, and add it again under alter", item[2].Value)
		}
	}
	for _, key := range r.ForeignKeys {
		if strings.Contains(key.Options, "CASCADE") || strings.Contains(key.Options, "SET ") {
			refuse("has the foreign key %s with %s, and the changes that it makes are not in the log; make it RESTRICT for the migration", key.Name, key.Options)
		}
	}
	return refusals
}

// dependents lists what would follow the retired table. InnoDB's own list of
// foreign keys covers the databases that the user cannot see.
func (c catalog) dependents(ctx context.Context, name database.Name) ([]database.Dependent, error) {
	triggers, err := c.pool.Texts(ctx, fmt.Sprintf(`
		SELECT CONCAT('trigger ', trigger_name) FROM information_schema.triggers
		WHERE event_object_schema = %s AND event_object_table = %s`, text(name.Schema), text(name.Table)))
	if err != nil {
		return nil, err
	}
	dependents := database.Map(triggers, func(what string) database.Dependent { return database.Dependent{What: what} })
	held, err := c.rights(ctx, "")
	if err != nil || !held.has("PROCESS") { // which Unmet names
		return dependents, err
	}
	list, err := c.pool.Row(ctx, `
		SELECT table_name FROM information_schema.tables
		WHERE table_schema = 'information_schema' AND table_name IN ('INNODB_SYS_FOREIGN', 'INNODB_FOREIGN')`)
	if err != nil {
		return nil, err
	}
	keys, err := c.pool.Rows(ctx, fmt.Sprintf(`
		SELECT CONCAT('foreign key ', SUBSTRING(id, LOCATE('/', id) + 1), ' of ', REPLACE(for_name, '/', '.')),
		       CONVERT(CONVERT(CAST(SUBSTRING_INDEX(for_name, '/', 1) AS BINARY) USING filename) USING utf8mb4),
		       CONVERT(CONVERT(CAST(SUBSTRING_INDEX(for_name, '/', -1) AS BINARY) USING filename) USING utf8mb4)
		FROM information_schema.%[1]s
		WHERE CAST(ref_name AS BINARY) IN (
		  CONCAT(CAST(CONVERT(%[2]s USING filename) AS BINARY), '/', CAST(CONVERT(%[3]s USING filename) AS BINARY)),
		  CAST(CONCAT(%[2]s, '/', %[3]s) AS BINARY))`, list.Text(0), text(name.Schema), text(name.Table)))
	for _, key := range keys {
		dependents = append(dependents, database.Dependent{What: key.Text(0), Kind: database.DependentKey, Name: database.Name{Schema: key.Text(1), Table: key.Text(2)}})
	}
	return dependents, err
}

// views lists the views that name a table.
func (s server) views(ctx context.Context, of database.Name) ([]database.Dependent, error) {
	rows, err := s.pool.Rows(ctx, `
		SELECT table_schema, table_name, view_definition FROM information_schema.views
		WHERE table_schema NOT IN ('sys', 'mysql') AND LOCATE(`+text(table(of))+`, REPLACE(view_definition, '"', '`+"`"+`'))`)
	return database.Map(rows, func(row database.Row) database.Dependent {
		name := database.Name{Schema: row.Text(0), Table: row.Text(1)}
		body, _ := s.syntax.Lex(row.Text(2))
		return database.Dependent{What: "view " + name.String(), Kind: database.DependentView, Name: name, Body: body}
	}), err
}

// moving names what may give another value in another statement.
var moving = []string{
	"select", "now", "sysdate", "curdate", "curtime", "current_timestamp", "current_date", "current_time", "localtime",
	"localtimestamp", "utc_timestamp", "utc_date", "utc_time", "unix_timestamp", "rand", "random_bytes", "uuid", "uuid_short",
	"uuid_v4", "uuid_v7", "sys_guid", "nextval", "next", "connection_id", "encrypt", "@",
}

func (c catalog) Volatile(ctx context.Context, expr sqltext.Tokens) (bool, error) {
	if calls := expr.Calls(); !expr.Has(moving...) && len(calls) > 0 {
		return c.pool.Exists(ctx, "SELECT 1 FROM information_schema.routines WHERE routine_name IN ("+database.List(calls, text)+") LIMIT 1")
	}
	return expr.Has(moving...), nil
}
