package postgres

import (
	"context"
	_ "embed"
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

type catalog struct{ database.Session }

func (c catalog) Find(ctx context.Context, name database.Name) (database.Name, error) {
	rows, err := c.Rows(ctx, `
		SELECT nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
		WHERE c.oid = to_regclass(`+class(name)+`)`)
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
	for i, d := range survey.Found {
		if d.Key != nil {
			child, err := describe(ctx, c.Session, d.Name)
			if err != nil {
				return survey, err
			}
			survey.Found[i].Children = child.table().Named(d.Key.Columns)
		}
	}
	size, err := c.Row(ctx, about(`
		SELECT sum(CASE WHEN relpages > 0 THEN reltuples / relpages * (pg_relation_size(oid) / current_setting('block_size')::int)
		                ELSE pg_relation_size(oid) / 100 END)::bigint, sum(pg_total_relation_size(oid))::bigint
		FROM pg_class WHERE oid = :table::regclass OR oid IN (SELECT relid FROM pg_partition_tree(:table))`, name))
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
	causes, err := planned(ctx, c.Session, refusalsQuery, table(name))
	if err != nil {
		return database.Survey{}, err
	}
	survey := database.Survey{Refusals: database.Map(causes, errors.New), Carried: []string{"owner " + r.Owner + ", grants, comments and storage options"}}
	survey.Table = r.table()
	survey.DDL = r.show(name, survey.ForeignKeys)
	nodes, err := readNodes(ctx, c.Session, survey.Members())
	if err != nil {
		return survey, err
	}
	survey.Found = database.Map(nodes, func(n *node) database.Dependent { return n.dependent(survey.Table) })
	var open, restore []string
	for _, m := range r.members() {
		if m.Partitioning == "" && !m.logsWholeRows(r) {
			open, restore = append(open, alterTable(m.Name, "REPLICA IDENTITY FULL")), append(restore, alterTable(m.Name, m.replicaIdentity()))
		}
	}
	if survey.Open, survey.Restore = strings.Join(open, "; "), strings.Join(restore, "; "); open != nil {
		survey.Warnings = []string{name.String() + " has REPLICA IDENTITY FULL until the swap, so its updates and deletes write more WAL"}
	}
	if open != nil || r.Identity == "f" {
		if survey.Unfollowed, err = c.unfitForFull(ctx, r, nodes); err != nil {
			return survey, err
		}
	}
	survey.Definition, err = r.digest()
	return survey, err
}

// unfitForFull names what would make the application's updates fail under REPLICA IDENTITY FULL.
func (c catalog) unfitForFull(ctx context.Context, r relation, nodes []*node) ([]error, error) {
	causes, err := c.Texts(ctx, about(`
		SELECT format('its column %I is virtual; drop that first, and add it again under alter', attname)
		FROM pg_attribute WHERE attrelid = :table::regclass AND attgenerated = 'v'
		UNION SELECT format('publication %1$I leaves out its generated columns; run ALTER PUBLICATION %1$I SET (publish_generated_columns = stored)', pubname)
		FROM pg_publication p, pg_attribute WHERE to_jsonb(p) ->> 'pubgencols' = 'n' AND attrelid = :table::regclass AND attgenerated = 's'
		AND attrelid IN (SELECT coalesce(pg_partition_root(relid), relid) FROM pg_get_publication_tables(pubname::text))`, r.Name))
	for _, n := range nodes {
		if n.Kind == database.DependentPublication && len(n.Detail) > 0 {
			causes = append(causes, "publication "+n.Label+" lists only some of its columns; publish all of them for the migration")
		}
	}
	return database.Map(causes, func(cause string) error {
		return fmt.Errorf("%s needs REPLICA IDENTITY FULL for a copy, and then its updates would fail, because %s", r.Name, cause)
	}), err
}

// logsWholeRows reports whether the log has each change's key and all of its
// new values. An update omits unchanged out-of-line values; only the old row
// of REPLICA IDENTITY FULL has them.
func (r relation) logsWholeRows(root relation) bool {
	keyed := slices.ContainsFunc(root.Indexes, func(i index) bool { return i.Primary && len(i.Columns) > 0 })
	return r.Identity == "f" || (r.Identity == "d" && keyed && !r.Toasted)
}

// digest leaves out the replica identity, which refit itself changes.
func (r relation) digest() (string, error) {
	members := r.members()
	for n := range members {
		m := &members[n]
		m.Identity, m.Partitions, m.Indexes = "", nil, append([]index{}, m.Indexes...)
		for i := range m.Indexes {
			m.Indexes[i].Identity = false
		}
	}
	encoded, err := json.Marshal(members)
	return database.Digest(string(encoded)), err
}

func (c catalog) Unmet(ctx context.Context, n database.Needs) ([]error, error) {
	query := `
		SELECT format('the server is version %s; refit needs PostgreSQL 14 or later', current_setting('server_version'))
		WHERE current_setting('server_version_num')::int < 140000
		UNION ALL SELECT 'the server is a standby; connect to the primary' WHERE pg_is_in_recovery()
		UNION ALL SELECT format('%1$I cannot make refit''s own tables; run GRANT %2$s ON DATABASE %3$I TO %1$I', current_user, p, current_database())
		FROM unnest(ARRAY['CREATE', 'TEMPORARY']) AS p WHERE NOT has_database_privilege(current_database(), p)`
	if n.Log {
		query += `
		UNION ALL SELECT format('wal_level is %s; run ALTER SYSTEM SET wal_level = logical and restart the server` + database.OfferTriggers + `', current_setting('wal_level'))
		WHERE current_setting('wal_level') <> 'logical'
		UNION ALL SELECT 'no replication slot is free; drop an unused one, or raise max_replication_slots and restart the server'
		WHERE (SELECT count(*) FROM pg_replication_slots) >= current_setting('max_replication_slots')::int
		UNION ALL SELECT 'no WAL sender is free; raise max_wal_senders and restart the server'
		WHERE (SELECT count(*) FROM pg_stat_replication) >= current_setting('max_wal_senders')::int
		UNION ALL SELECT format('%1$I cannot read the log; run ALTER ROLE %1$I REPLICATION', current_user)
		FROM pg_roles WHERE rolname = current_user AND NOT (rolsuper OR rolreplication)
		AND NOT EXISTS (SELECT FROM pg_roles WHERE rolname = 'rds_replication' AND pg_has_role(oid, 'USAGE'))`
	}
	needs, err := c.Texts(ctx, query)
	return database.Map(needs, errors.New), err
}

func (catalog) Doors(context.Context, database.Name) ([]database.Name, error) { return nil, nil }

// These are not marked volatile, yet change between transactions. A column may have the name of one of the functions.
var (
	moving      = []string{"select", "table", "current_timestamp", "current_date", "current_time", "localtime", "localtimestamp"}
	movingCalls = []string{"now", "age", "statement_timestamp", "transaction_timestamp", "current_setting", "txid_current", "pg_current_xact_id", "pg_backend_pid"}
)

func (c catalog) Volatile(ctx context.Context, expr sqltext.Tokens) (bool, error) {
	relative := slices.ContainsFunc(expr, func(t sqltext.Token) bool {
		return t.Kind == sqltext.String && slices.Contains([]string{"'now'", "'today'", "'tomorrow'", "'yesterday'"}, strings.ToLower(t.Text))
	})
	if relative || expr.Has(moving...) || slices.ContainsFunc(expr.Calls(), func(name string) bool { return slices.Contains(movingCalls, strings.ToLower(name)) }) {
		return true, nil
	}
	return c.Exists(ctx, `
		SELECT FROM pg_proc WHERE proname = ANY (ARRAY[`+database.List(expr.Calls(), text)+`]::name[])
		AND (provolatile = 'v' OR (provolatile = 's' AND pronamespace <> 'pg_catalog'::regnamespace)) LIMIT 1`)
}

func (c catalog) Writers(ctx context.Context, expr sqltext.Tokens) ([]string, error) {
	return c.Texts(ctx, `
		SELECT proname FROM pg_proc JOIN pg_language l ON l.oid = prolang
		WHERE proname = ANY (ARRAY[`+database.List(expr.Calls(), text)+`]::name[]) AND provolatile = 'v' AND lanname NOT IN ('c', 'internal')`)
}
