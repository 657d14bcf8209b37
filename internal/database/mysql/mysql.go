// Package mysql implements the database package for MariaDB and MySQL.
//
// refit's tables stand beside the application's, under names that sort after
// them: the swap depends on the order in which RENAME TABLE takes its locks.
package mysql

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	mysqldriver "github.com/go-sql-driver/mysql"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// server is what all parts of the dialect need to know.
type server struct {
	pool    *database.Pool
	schema  string // the URL's database
	mariaDB bool
	syntax  sqltext.Syntax
	// entangled means that locks on a table reach along its foreign keys, as from MySQL 8 on.
	entangled bool
	zone      string // of its sessions
}

// readingModes are the parts of the server's sql_mode that refit keeps, because
// they decide what a user's expression means.
var readingModes = []string{
	"ANSI_QUOTES", "PIPES_AS_CONCAT", "REAL_AS_FLOAT", "HIGH_NOT_PRECEDENCE", "IGNORE_SPACE",
	"NO_UNSIGNED_SUBTRACTION", "TIME_ROUND_FRACTIONAL", "TIME_TRUNCATE_FRACTIONAL",
}

// Open connects to a database.
func Open(ctx context.Context, address *url.URL) (*database.Server, error) {
	config, err := Config(address)
	if err != nil {
		return nil, err
	}
	base, err := mysqldriver.NewConnector(config)
	if err != nil {
		return nil, fmt.Errorf("the database URL cannot be used: %w; check its parameters", err)
	}
	first := database.NewPool(base, classify)
	facts, err := first.Row(ctx, "SELECT VERSION(), DATABASE(), @@GLOBAL.sql_mode, IF(@@time_zone = 'SYSTEM', @@system_time_zone, @@time_zone)")
	if err = errors.Join(err, first.Close()); err != nil {
		return nil, fmt.Errorf("cannot connect: %w; check the database URL and that the server is up", err)
	}

	s := server{schema: facts.Text(1), mariaDB: strings.Contains(facts.Text(0), "MariaDB"), syntax: sqltext.MySQL, zone: facts.Text(3)}
	s.entangled = !s.mariaDB && !strings.HasPrefix(facts.Text(0), "5.")
	modes := slices.DeleteFunc(strings.Split(facts.Text(2), ","), func(m string) bool { return !slices.Contains(readingModes, m) })
	if slices.Contains(modes, "ANSI_QUOTES") {
		s.syntax = sqltext.MySQLANSI
	}
	modes = append(modes, "STRICT_ALL_TABLES", "ERROR_FOR_DIVISION_BY_ZERO", "NO_AUTO_VALUE_ON_ZERO", "NO_ENGINE_SUBSTITUTION")
	s.pool = s.newPool(base, "sql_mode = "+text(strings.Join(modes, ",")))
	return &database.Server{
		Pool: s.pool,
		Walk: s.pool,
		// The log may hold values that were stored under a lax mode.
		Intake:  s.newPool(base, "sql_mode = 'NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES', time_zone = '+00:00'"),
		SQL:     dialect{s.syntax, s.mariaDB},
		Catalog: catalog{s},
		Builder: builder{s},
		Locks:   locks{s},
		Swapper: swapper{s},
		Alterer: alterer{s},
		Tapper:  tapper{s},
	}, nil
}

func (s server) newPool(base driver.Connector, settings string) *database.Pool {
	unlimited := "max_execution_time = 0"
	if s.mariaDB {
		unlimited = "max_statement_time = 0"
	}
	return database.NewPool(connector{base, []string{
		// At this level INSERT ... SELECT takes no locks on the rows that it reads.
		"SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED",
		fmt.Sprintf(`SET NAMES utf8mb4, autocommit = 1, completion_type = 0, sql_quote_show_create = 1, sql_safe_updates = 0, sql_big_selects = 1,
			sql_select_limit = 18446744073709551615, group_concat_max_len = 4194304, lock_wait_timeout = %[1]d, wait_timeout = %[1]d, %[2]s, %[3]s`,
			seconds(database.SessionTimeout), unlimited, settings),
	}}, classify)
}

// connector runs statements on each new connection.
type connector struct {
	driver.Connector
	setup []string
}

func (c connector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	for _, statement := range c.setup {
		if _, err := conn.(driver.ExecerContext).ExecContext(ctx, statement, nil); err != nil {
			return nil, errors.Join(err, conn.Close())
		}
	}
	return conn, nil
}

// seconds rounds up, for the timeouts that take whole seconds.
func seconds(d time.Duration) int64 { return int64((d + time.Second - 1) / time.Second) }

// valueErrors are about one row's values, yet have no SQLSTATE that says so.
var valueErrors = []uint16{
	1139, 1242, 1265, 1300, 1301, 1364, 1366, 1411, 1526, 1591, 1644, 1977, // both
	3140, 3141, 3819, // MySQL
	4035, 4036, 4037, 4038, 4039, 4040, // MariaDB
}

// goingAway are errors of a server that is full, shutting down or read-only, and of a killed connection.
var goingAway = []uint16{1021, 1040, 1053, 1114, 1152, 1159, 1161, 1203, 1290, 1317, 1927}

func classify(err error) error {
	reported, ok := errors.AsType[*mysqldriver.MySQLError](err)
	if !ok || slices.Contains(goingAway, reported.Number) {
		return &database.Down{Err: err}
	}
	classified := &database.Error{Message: reported.Message}
	switch number, class := reported.Number, string(reported.SQLState[:2]); {
	case number == 167, number == 1467: // no row is to blame
		classified.Message += "; the AUTO_INCREMENT column has run out of numbers, so give it a wider type"
	case number == 1062, number == 1586:
		classified.Fault = database.FaultConflict
	case number == 1052: // an ambiguous column, filed under 23000
	case class == "22", class == "23", slices.Contains(valueErrors, number):
		classified.Fault = database.FaultValue
	case number == 1205, number == 1213:
		classified.Fault = database.FaultBusy
	case number == 1146, number == 1305, number == 1347: // no such table, routine, view
		classified.Fault = database.FaultMissing
	case number == 1064:
		classified.Fault = database.FaultSyntax
	}
	return classified
}
