package mysql

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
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

var nextNumber = regexp.MustCompile(`(\n\) ENGINE=\w+) AUTO_INCREMENT=\d+`)

func (c catalog) Survey(ctx context.Context, name database.Name) (database.Survey, error) {
	var survey database.Survey
	facts, err := c.pool.Row(ctx, "SELECT table_type, table_rows, data_length + index_length FROM information_schema.tables WHERE "+named(name))
	if err != nil {
		return survey, fmt.Errorf("read the definition of %s: %w", name, err)
	}
	switch kind := facts.Text(0); kind {
	case "BASE TABLE":
	case "VIEW":
		return survey, fmt.Errorf("%s is a view, not a table; name the table that has the rows", name)
	default:
		return survey, fmt.Errorf("%s is not an ordinary table (%s); use the server's own ALTER TABLE", name, strings.ToLower(kind))
	}
	r, err := c.describe(ctx, name)
	if err != nil {
		return survey, err
	}
	survey.Table, survey.Definition, survey.Carried = r.Table, r.digest(), []string{"comments and table options"}
	survey.DDL = nextNumber.ReplaceAllString(strings.Replace(r.create, ident(name.Table), table(name), 1), "$1") + ";"
	for _, key := range r.ForeignKeys {
		survey.DDL = strings.Replace(survey.DDL, "REFERENCES "+ident(key.Parent.Table)+" (", "REFERENCES "+table(key.Parent)+" (", 1)
	}
	survey.Rows, survey.Bytes = facts.Int(1), facts.Int(2)

	lacking, err := c.lackingOn(ctx, name.Schema)
	if err != nil {
		return survey, err
	}
	if name.Schema != c.schema { // Unmet names those
		survey.Refusals = lacking
	}
	survey.Refusals = append(survey.Refusals, r.refusals()...)
	if !c.mariaDB && !steadyZone.MatchString(c.zone) && slices.ContainsFunc(r.KeyColumns(), func(c database.Column) bool { return c.Family == "timestamp" }) {
		survey.Uncopied = append(survey.Uncopied, fmt.Errorf(
			"the key of %s has a TIMESTAMP, which MySQL looks up by its local time, and the clocks of %s may go back; add time-zone=+00:00 to the database URL", name, c.zone))
	}
	survey.Unfollowed = c.filtered(ctx, name.Schema)
	survey.Unlogged = slices.DeleteFunc(slices.Clone(r.ForeignKeys), func(k database.ForeignKey) bool { return k.On("DELETE")+k.On("UPDATE") == "" })
	triggers, err := c.triggers(ctx, name)
	if err != nil {
		return survey, err
	}
	views, err := c.views(ctx, name)
	if err != nil {
		return survey, err
	}
	survey.Found = append(database.Map(triggers, func(t trigger) database.Dependent { return t.dependent(r.Table) }),
		database.Map(views, func(v view) database.Dependent { return v.dependent(r.Table) })...)
	return survey, c.surveyReferrers(ctx, &survey)
}

var steadyZone = regexp.MustCompile(`^([-+]\d\d:\d\d|UTC)$`)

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
	return refusals
}

// moving names what may give another value in another statement.
var moving = []string{
	"select", "now", "sysdate", "curdate", "curtime", "current_timestamp", "current_date", "current_time", "localtime",
	"localtimestamp", "utc_timestamp", "utc_date", "utc_time", "unix_timestamp", "rand", "random_bytes", "uuid", "uuid_short",
	"uuid_v4", "uuid_v7", "sys_guid", "nextval", "next", "connection_id", "encrypt", "@",
}

func (c catalog) Volatile(ctx context.Context, expr sqltext.Tokens) (bool, error) {
	if expr.Has(moving...) {
		return true, nil
	}
	writers, err := c.Writers(ctx, expr)
	return len(writers) > 0, err
}

// Writers lists every stored function, since the server does not hold one to what it declares.
func (c catalog) Writers(ctx context.Context, expr sqltext.Tokens) ([]string, error) {
	if len(expr.Calls()) == 0 {
		return nil, nil
	}
	return c.pool.Texts(ctx, "SELECT routine_name FROM information_schema.routines WHERE routine_name IN ("+database.List(expr.Calls(), text)+")")
}
