// Package postgres implements the database package for PostgreSQL 14 and later.
//
// Each shadow is made in a schema of its own, so the table, its indexes and its
// sequences carry their final names from the start, and no application can see
// them. The swap only moves tables between schemas.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/refit-db/refit/internal/database"
)

// textSettings make a value's text mean the same to the session that prints
// it and the one that reads it.
var textSettings = map[string]string{
	"DateStyle":     "ISO",
	"IntervalStyle": "postgres",
	"TimeZone":      "UTC",
	"bytea_output":  "hex",
	"lc_monetary":   "C",
	"xmloption":     "content",
	"array_nulls":   "on",
}

// lateSettings need the database's own values, or a server that has them.
const lateSettings = `
	SET DateStyle = ISO;
	SELECT set_config(name, '0', false) FROM unnest(ARRAY['idle_session_timeout', 'transaction_timeout']) AS name WHERE current_setting(name, true) <> '0';
	SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off';
	SELECT set_config(name, '1000', false) FROM concat('client_connection_check_interval') AS name WHERE current_setting(name, true) IS NOT NULL AND version() LIKE '%linux%'`

// Open connects to a database.
func Open(ctx context.Context, address *url.URL) (*database.Server, error) {
	ordinary, err := parse(address)
	if err != nil {
		return nil, err
	}
	exact, err := ExactConfig(address)
	if err != nil {
		return nil, err
	}
	ordinary.RuntimeParams["plan_cache_mode"] = "force_generic_plan" // see planned
	pool := newPool(ordinary)
	if err := pool.Exec(ctx, "SELECT 1"); err != nil {
		return nil, errors.Join(fmt.Errorf("cannot connect: %w; check the database URL and that the server is up", err), pool.Close())
	}
	walking := ordinary.Copy()
	walking.RuntimeParams["enable_sort"] = "off"
	return &database.Server{
		Walk:    newPool(walking),
		Pool:    pool,
		Intake:  newPool(exact),
		SQL:     dialect{},
		Catalog: catalog{pool.Session},
		Builder: builder{pool},
		Locks:   locks{pool},
		Swapper: swapper{pool},
		Alterer: alterer{pool},
		Tapper:  tapper{pool},
	}, nil
}

// ExactConfig configures a connection whose values pass as text without loss.
func ExactConfig(address *url.URL) (*pgx.ConnConfig, error) {
	config, err := parse(address)
	if err == nil {
		maps.Copy(config.RuntimeParams, textSettings)
	}
	return config, err
}

func parse(address *url.URL) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(address.String())
	if err != nil {
		// The driver's own text repeats the URL.
		cause := "a parameter is invalid"
		if inner := errors.Unwrap(err); inner != nil && !strings.Contains(inner.Error(), "://") {
			cause = inner.Error()
		}
		return nil, fmt.Errorf("the database URL cannot be used: %s; check its port and parameters", cause)
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 10 * time.Second
	}
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	maps.Copy(config.RuntimeParams, map[string]string{
		"application_name":                    "refit",
		"client_encoding":                     "UTF8",
		"standard_conforming_strings":         "on",
		"extra_float_digits":                  "3",
		"row_security":                        "off",
		"jit":                                 "off",
		"default_transaction_isolation":       "read committed",
		"statement_timeout":                   "0",
		"lock_timeout":                        "0",
		"idle_in_transaction_session_timeout": milliseconds(database.SessionTimeout),
	})
	return config, nil
}

func newPool(config *pgx.ConnConfig) *database.Pool {
	return database.NewPool(stdlib.GetConnector(*config, stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, lateSettings)
		return err
	})), classify)
}

// milliseconds never returns 0, which would turn a timeout off.
func milliseconds(d time.Duration) string { return strconv.FormatInt(max(d.Milliseconds(), 1), 10) }

func classify(err error) error {
	server, ok := err.(*pgconn.PgError) //nolint:errorlint // a wrapped one is a failure to connect, whose text says where
	// Those classes are connections, resources and shutdowns.
	if !ok || slices.ContainsFunc([]string{"08", "53", "57P", "25P03", "25006"}, func(class string) bool { return strings.HasPrefix(server.Code, class) }) {
		return &database.Down{Err: err}
	}
	classified := &database.Error{Message: server.Message}
	switch code, class := server.Code, server.Code[:min(2, len(server.Code))]; {
	case code == "23505", code == "23P01": // unique, exclusion
		classified.Fault = database.FaultConflict
		classified.Message += ": " + strings.TrimSuffix(server.Detail, ".")
	case code == "2200H": // no row is to blame
		classified.Message += "; give the column a wider type, or its sequence more room"
	case class == "21", class == "22", class == "23", class == "2F", class == "38", class == "P0", code == "54000":
		classified.Fault = database.FaultValue
	case code == "40001", code == "40P01", code == "55P03", code == "57014":
		classified.Fault = database.FaultBusy
	case code == "42P01", code == "3F000":
		classified.Fault = database.FaultMissing
	case code == "42601":
		classified.Fault = database.FaultSyntax
	case code == "2BP01": // dependent objects
		classified.Message += ": " + server.Detail
	}
	return classified
}
