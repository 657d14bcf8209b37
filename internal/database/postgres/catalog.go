package postgres

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

//go:embed refusals.sql
var refusalsQuery string

//go:embed dependents.sql
var dependentsQuery string

type catalog struct{ database.Session }

func (c catalog) Find(ctx context.Context, name database.Name) (database.Name, error) {
	rows, err := c.Rows(ctx, `
		SELECT nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
		WHERE c.oid = to_regclass(`+text(table(name))+`)`)
	if err != nil {
		return name, err
	}
	if len(rows) == 0 {
		return name, database.ErrNoTable
	}
	return database.Name{Schema: rows[0].Text(0), Table: rows[0].Text(1)}, nil
}

func (c catalog) Tables(ctx context.Context, schema string) ([]string, error) {
	return c.Texts(ctx, fmt.Sprintf(`
		SELECT tablename FROM pg_tables
		WHERE schemaname = %[1]s OR (%[1]s = '' AND schemaname = ANY (current_schemas(false)))`, text(schema)))
}

func (c catalog) Survey(ctx context.Context, name database.Name) (database.Survey, error) {
	survey, err := c.definition(ctx, name)
	if err != nil {
		return survey, err
	}
	size, err := c.Row(ctx, about(`
		SELECT CASE WHEN relpages > 0 THEN reltuples / relpages * (pg_relation_size(oid) / current_setting('block_size')::int)
		            ELSE pg_relation_size(oid) / 100 END::bigint, pg_total_relation_size(oid)
		FROM pg_class WHERE oid = :table::regclass`, name))
	if err != nil {
		return survey, err
	}
	survey.Rows, survey.Bytes = size.Int(0), size.Int(1)
	return survey, nil
}

// definition is the part of a survey that the swap repeats under its lock.
func (c catalog) definition(ctx context.Context, name database.Name) (database.Survey, error) {
	r, err := describe(ctx, c.Session, name)
	if err != nil {
		return database.Survey{}, err
	}
	causes, err := c.Texts(ctx, about(refusalsQuery, name))
	if err != nil {
		return database.Survey{}, err
	}
	survey := database.Survey{Refusals: database.Map(causes, errors.New), Carried: []string{"owner " + r.Owner + ", grants, comments and storage options"}}
	survey.Table = r.table()
	if survey.Found, err = c.dependents(ctx, name); err != nil {
		return survey, err
	}
	if slices.ContainsFunc(r.Grants, func(g grant) bool { return g.Delegated }) {
		survey.Refusals = append(survey.Refusals, fmt.Errorf("%s has grants that its owner did not make, which refit cannot carry over; grant them again as the owner", name))
	}
	if !r.logsWholeRows() {
		survey.Open = alterTable(name, "REPLICA IDENTITY FULL")
		survey.Restore = alterTable(name, r.replicaIdentity())
		survey.Warnings = []string{name.String() + " has REPLICA IDENTITY FULL until the swap, so its updates and deletes write more WAL"}
	}
	survey.Definition, err = r.digest()
	return survey, err
}

func (c catalog) dependents(ctx context.Context, name database.Name) ([]database.Dependent, error) {
	rows, err := c.Rows(ctx, about(dependentsQuery, name))
	return database.Map(rows, func(r database.Row) database.Dependent {
		return database.Dependent{What: r.Text(0), Kind: database.DependentKind(r.Text(1)), Name: database.Name{Schema: r.Text(2), Table: r.Text(3)}}
	}), err
}

// logsWholeRows reports whether the log has each change's key and all of its
// new values. An update omits unchanged out-of-line values; only the old row
// of REPLICA IDENTITY FULL has them.
func (r relation) logsWholeRows() bool {
	keyed := slices.ContainsFunc(r.Indexes, func(i index) bool { return i.Primary && len(i.Columns) > 0 })
	return r.Identity == "f" || (r.Identity == "d" && keyed && !r.Toasted)
}

// digest leaves out the replica identity, which refit itself changes.
func (r relation) digest() (string, error) {
	r.Identity, r.Indexes = "", slices.Clone(r.Indexes)
	for i := range r.Indexes {
		r.Indexes[i].Identity = false
	}
	encoded, err := json.Marshal(r)
	sum := sha256.Sum256(encoded)
	return hex.EncodeToString(sum[:]), err
}

func (c catalog) Unmet(ctx context.Context) ([]error, error) {
	needs, err := c.Texts(ctx, `
		SELECT format('the server is version %s; refit needs PostgreSQL 14 or later', current_setting('server_version'))
		WHERE current_setting('server_version_num')::int < 140000
		UNION ALL SELECT 'the server is a standby; connect to the primary' WHERE pg_is_in_recovery()
		UNION ALL SELECT format('wal_level is %s; run ALTER SYSTEM SET wal_level = logical and restart the server', current_setting('wal_level'))
		WHERE current_setting('wal_level') <> 'logical'
		UNION ALL SELECT 'no replication slot is free; drop an unused one, or raise max_replication_slots and restart the server'
		WHERE (SELECT count(*) FROM pg_replication_slots) >= current_setting('max_replication_slots')::int
		UNION ALL SELECT 'no WAL sender is free; raise max_wal_senders and restart the server'
		WHERE (SELECT count(*) FROM pg_stat_replication) >= current_setting('max_wal_senders')::int
		UNION ALL SELECT format('%1$I cannot read the log; run ALTER ROLE %1$I REPLICATION', current_user)
		FROM pg_roles WHERE rolname = current_user AND NOT (rolsuper OR rolreplication)
		AND NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'rds_replication' AND pg_has_role(oid, 'USAGE'))
		UNION ALL SELECT format('%1$I cannot make refit''s own tables; run GRANT %2$s ON DATABASE %3$I TO %1$I', current_user, p, current_database())
		FROM unnest(ARRAY['CREATE', 'TEMPORARY']) AS p WHERE NOT has_database_privilege(current_database(), p)`)
	return database.Map(needs, errors.New), err
}

// moving names what is not marked volatile, yet changes between transactions.
var moving = []string{
	"select", "table", "now", "age", "statement_timestamp", "transaction_timestamp", "current_timestamp", "current_date",
	"current_time", "localtime", "localtimestamp", "current_setting", "txid_current", "pg_current_xact_id", "pg_backend_pid",
}

func (c catalog) Volatile(ctx context.Context, expr sqltext.Tokens) (bool, error) {
	relative := slices.ContainsFunc(expr, func(t sqltext.Token) bool {
		return t.Kind == sqltext.String && slices.Contains([]string{"'now'", "'today'", "'tomorrow'", "'yesterday'"}, strings.ToLower(t.Text))
	})
	if relative || expr.Has(moving...) {
		return true, nil
	}
	return c.Exists(ctx, `
		SELECT FROM pg_proc WHERE proname = ANY (ARRAY[`+database.List(expr.Calls(), text)+`]::name[])
		AND (provolatile = 'v' OR (provolatile = 's' AND pronamespace <> 'pg_catalog'::regnamespace)) LIMIT 1`)
}
