package rig

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/go-sql-driver/mysql"
	_ "github.com/jackc/pgx/v5/stdlib" // registers "pgx"
)

// Database is a connection pool as the superuser.
type Database struct {
	*sql.DB
	Server *Server
	Name   string
}

// URL is a database's address for refit. The account may have a password after a colon.
func (s *Server) URL(account, database string) string {
	if s.Kind == Postgres {
		return fmt.Sprintf("postgres://%s@127.0.0.1:%d/%s", cmp.Or(account, "postgres"), s.Port, cmp.Or(database, "postgres"))
	}
	return fmt.Sprintf("mysql://%s@127.0.0.1:%d/%s", cmp.Or(account, "root"), s.Port, database)
}

// Connect opens a database, or with no name the server itself.
func (s *Server) Connect(name string) (*Database, error) {
	d := &Database{Server: s, Name: name}
	if s.Kind == Postgres {
		var err error
		if d.DB, err = sql.Open("pgx", s.URL("", name)+"?default_query_exec_mode=simple_protocol&sslmode=disable"); err != nil {
			return nil, err
		}
	} else {
		config := mysql.NewConfig()
		config.User, config.Net, config.Addr, config.DBName = "root", "tcp", fmt.Sprintf("127.0.0.1:%d", s.Port), name
		config.Logger = &mysql.NopLogger{}
		connector, err := mysql.NewConnector(config)
		if err != nil {
			return nil, err
		}
		d.DB = sql.OpenDB(connector)
	}
	d.SetMaxIdleConns(16)
	return d, nil
}

// Create makes an empty database.
func (s *Server) Create(ctx context.Context) (*Database, error) {
	admin, err := s.Connect("")
	if err != nil {
		return nil, err
	}
	defer admin.Close()
	name := "shop" + strconv.FormatInt(s.databases.Add(1), 10)
	if err := admin.Run(ctx, "CREATE DATABASE "+name); err != nil {
		return nil, err
	}
	return s.Connect(name)
}

var (
	alternatives = regexp.MustCompile(`(?s)<<(.*?) ?\| ?(.*?)>>`)
	flavours     = regexp.MustCompile(`(?s)\[\[(.*?) ?;; ?(.*?)\]\]`)
	createAs     = regexp.MustCompile(`^CREATE TABLE (\w+) AS (.*)`)
	series       = regexp.MustCompile(`\{1\.\.(\d+)\}`)
)

// Spell expands the notation that lets one text serve all servers:
// <<a | b>> is a on PostgreSQL and b on the others, [[a ;; b]] is b on MySQL and
// a on the others, {1..9} is a table of those numbers with the column n, and {db}
// is the database's name.
func (d *Database) Spell(text string) string {
	pick, flavour := "$1", "$1"
	if d.Server.Kind == MariaDB {
		pick = "$2"
	}
	if d.Server.Release == MySQL {
		flavour = "$2"
	}
	text = flavours.ReplaceAllString(alternatives.ReplaceAllString(text, pick), flavour)
	text = series.ReplaceAllStringFunc(text, func(match string) string { return d.numbers(series.FindStringSubmatch(match)[1]) })
	return strings.ReplaceAll(text, "{db}", d.Name)
}

func (d *Database) numbers(last string) string {
	switch {
	case d.Server.Kind == Postgres:
		return "generate_series(1, " + last + ") AS numbers (n)"
	case d.Server.Release != MySQL:
		return "(SELECT CAST(seq AS SIGNED) AS n FROM seq_1_to_" + last + ") AS numbers"
	}
	const digits = "(SELECT 0 AS d UNION SELECT 1 UNION SELECT 2 UNION SELECT 3 UNION SELECT 4 UNION SELECT 5 UNION SELECT 6 UNION SELECT 7 UNION SELECT 8 UNION SELECT 9)"
	sum, from := "0", "(SELECT 1) AS one"
	for i := range len(last) {
		sum, from = fmt.Sprintf("(%s) * 10 + d%d.d", sum, i), fmt.Sprintf("%s, %s AS d%d", from, digits, i)
	}
	return fmt.Sprintf("(SELECT %s + 1 AS n FROM %s ORDER BY n LIMIT %s) AS numbers", sum, from, last)
}

// Twins spells a statement. One that has {} after its tables' names is for
// those tables and for their twins, whose names end in _twin.
func (d *Database) Twins(statement string) []string {
	switch statement = d.Spell(statement); {
	case strings.TrimSpace(statement) == "":
		return nil
	case d.Server.Release == MySQL && createAs.MatchString(statement): // which GTIDs rule out
		return strings.Split(createAs.ReplaceAllString(statement,
			"CREATE TEMPORARY TABLE spare AS $2\x00CREATE TABLE $1 LIKE spare\x00INSERT INTO $1 SELECT * FROM spare\x00DROP TEMPORARY TABLE spare"), "\x00")
	case !strings.Contains(statement, "{}"):
		return []string{statement}
	default:
		return []string{strings.ReplaceAll(statement, "{}", ""), strings.ReplaceAll(statement, "{}", "_twin")}
	}
}

// Run spells statements and runs them on one connection.
func (d *Database) Run(ctx context.Context, statements ...string) error {
	conn, err := d.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	for _, statement := range statements {
		for _, spelt := range d.Twins(statement) {
			if _, err := conn.ExecContext(ctx, spelt); err != nil {
				return fmt.Errorf("%s: %w", spelt, err)
			}
		}
	}
	return nil
}

// Lines returns a query's rows in sorted order, each as one text.
func (d *Database) Lines(ctx context.Context, query string) ([]string, error) {
	query = d.Spell(query)
	if d.Server.Kind == Postgres { // the server's own text, which no driver has rounded
		query = "SELECT q::text FROM (" + query + ") AS q"
	}
	rows, err := d.QueryContext(ctx, query)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", query, err)
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	var lines []string
	values, targets, texts := make([]sql.NullString, len(columns)), make([]any, len(columns)), make([]string, len(columns))
	for i := range values {
		targets[i] = &values[i]
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return nil, err
		}
		for i, value := range values {
			if texts[i] = "NULL"; value.Valid {
				texts[i] = strconv.Quote(value.String)
			}
		}
		lines = append(lines, strings.Join(texts, ","))
	}
	slices.Sort(lines)
	return lines, rows.Err()
}

// Difference lists the rows that only one of two queries has.
func (d *Database) Difference(ctx context.Context, got, want string) ([]string, error) {
	a, err := d.Lines(ctx, got)
	if err != nil {
		return nil, err
	}
	b, err := d.Lines(ctx, want)
	var difference []string
	for len(a)+len(b) > 0 {
		switch {
		case len(b) == 0 || (len(a) > 0 && a[0] < b[0]):
			difference, a = append(difference, "unwanted "+a[0]), a[1:]
		case len(a) == 0 || b[0] < a[0]:
			difference, b = append(difference, "missing  "+b[0]), b[1:]
		default:
			a, b = a[1:], b[1:]
		}
	}
	return difference, err
}

// Int returns the one number of a query.
func (d *Database) Int(ctx context.Context, query string) (n int64, err error) {
	err = d.QueryRowContext(ctx, d.Spell(query)).Scan(&n)
	return n, err
}
