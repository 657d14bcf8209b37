package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// refit's own triggers are named after their functions, which are in the workspace.

func triggerName(function database.Name) string { return ident(function.Schema + "_" + function.Table) }

// triggerFunction makes one that runs with its owner's rights.
func triggerFunction(name database.Name, body string) string {
	return fmt.Sprintf("CREATE FUNCTION %s() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS %s; REVOKE ALL ON FUNCTION %[1]s FROM PUBLIC",
		table(name), text("#variable_conflict use_column\n"+body))
}

// dropTriggers drops the workspace's functions whose names start alike, and their triggers wherever those are now.
func dropTriggers(ctx context.Context, pool *database.Pool, w database.Workspace, role string, budget time.Duration) error {
	functions, err := pool.Texts(ctx, fmt.Sprintf("SELECT oid::regprocedure FROM pg_proc WHERE pronamespace = to_regnamespace(%s) AND starts_with(proname, %s)", text(w.Schema), text(role)))
	for i := 0; i < len(functions) && err == nil; i++ {
		var rows []database.Row
		if rows, err = pool.Rows(ctx, `
			SELECT nspname, relname FROM pg_trigger JOIN pg_class c ON c.oid = tgrelid JOIN pg_namespace n ON n.oid = relnamespace
			WHERE tgparentid = 0 AND tgfoid = `+text(functions[i])+"::regprocedure ORDER BY relispartition"); err != nil {
			return err
		}
		drop := func(ctx context.Context, s database.Session) error {
			return s.Exec(ctx, "DROP FUNCTION "+functions[i]+" CASCADE")
		}
		tables := database.Map(rows, func(row database.Row) database.Name { return database.Name{Schema: row.Text(0), Table: row.Text(1)} })
		if len(tables) == 0 {
			err = drop(ctx, pool.Session)
		} else {
			_, err = fence{pool: pool, tables: tables, exclusive: true, budget: budget}.run(ctx, drop)
		}
	}
	return err
}

// sentinel is a trigger against transactions whose snapshot is older than the swap. They
// cannot see the rows that refit wrote since, so an update would pass those over in silence.
const sentinel = "sentinel"

// postSentinels runs in the swap's transaction. The time keeps a restored dump, whose
// transactions have other numbers, from refusing any.
func postSentinels(swap database.Swap) []string {
	function := swap.Workspace.Name(sentinel)
	statements := []string{triggerFunction(function, `BEGIN RAISE serialization_failure USING MESSAGE = format(
		'%s was replaced by a schema migration after this transaction took its snapshot', TG_TABLE_NAME), HINT = 'Retry the transaction.'; END`)}
	for _, shadow := range swap.Shadows {
		statements = append(statements, "DO "+text(fmt.Sprintf(`BEGIN EXECUTE format($$CREATE TRIGGER %s BEFORE UPDATE OR DELETE ON %%s FOR EACH STATEMENT
			WHEN (now() < %%L AND current_setting('transaction_isolation') <> 'read committed' AND NOT pg_visible_in_snapshot(%%L, pg_current_snapshot()))
			EXECUTE FUNCTION %s()$$, %s, clock_timestamp() + interval '10 min', pg_current_xact_id()); END`, triggerName(function), table(function), class(shadow.Final))))
	}
	return append(statements, sealRetired(swap)...)
}

// sealRetired is against a call of a function that knows its table by number, and has waited
// for the swap's lock. It would write the retired table. Only a revert may.
func sealRetired(swap database.Swap) (statements []string) {
	function := swap.Workspace.Name(sentinel + "_retired")
	for _, source := range swap.Retiring() {
		for _, member := range source.Members() {
			if source.Called {
				statements = append(statements, fmt.Sprintf("CREATE TRIGGER %s BEFORE INSERT OR UPDATE OR DELETE ON %s FOR EACH STATEMENT EXECUTE FUNCTION %s()",
					triggerName(function), table(database.Name{Schema: source.Retired.Schema, Table: member.Table}), table(function)))
			}
		}
	}
	if statements == nil {
		return nil
	}
	return slices.Insert(statements, 0, triggerFunction(function, `BEGIN
		IF starts_with(TG_TABLE_SCHEMA, 'refit_') AND current_setting('application_name') <> 'refit' THEN
			RAISE serialization_failure USING MESSAGE = format('%s was replaced by a schema migration while this statement waited', TG_TABLE_NAME), HINT = 'Retry the transaction.';
		END IF;
		RETURN NULL; END`))
}

// relieveSentinels takes them away if that is safe and easy now, and else leaves them to Tidy.
func (s swapper) relieveSentinels(ctx context.Context, w database.Workspace, budget time.Duration) error {
	needed, err := s.pool.Exists(ctx, fmt.Sprintf(`
		SELECT FROM pg_stat_activity, pg_proc p WHERE p.oid = to_regproc(%s) AND datname = current_database()
		AND application_name <> 'refit' AND usename IS NOT NULL AND age(backend_xmin) >= age(p.xmin) LIMIT 1`, class(w.Name(sentinel))))
	if err == nil && !needed {
		err = dropTriggers(ctx, s.pool, w, sentinel, budget)
	}
	if _, yielded := errors.AsType[*database.Yield](err); yielded {
		return nil
	}
	return err
}

func (s swapper) Tidy(ctx context.Context, swap database.Swap, budget time.Duration) error {
	err := s.pool.Tx(ctx, nil, func(session database.Session) error {
		return session.Exec(ctx, append([]string{"SET LOCAL lock_timeout = " + milliseconds(budget/2)}, swap.Untidy...)...)
	})
	if database.FaultOf(err) == database.FaultBusy {
		return &database.Yield{Reason: "a transaction is still using " + database.List(swap.OldShapes, database.Name.String)}
	}
	if err != nil {
		return err
	}
	return dropTriggers(ctx, s.pool, swap.Workspace, sentinel, budget)
}
