package mysql

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// settingNeeds lists the server's settings that matter. One that a server does
// not have is no obstacle.
var settingNeeds = []struct{ name, want, remedy string }{
	{"log_bin", "ON", "add log_bin to the server's configuration and restart it" + database.OfferTriggers},
	{"binlog_format", "ROW", "run SET GLOBAL binlog_format = 'ROW', add it to the configuration, and let the application reconnect"},
	{"binlog_row_image", "FULL", "run SET GLOBAL binlog_row_image = 'FULL', add it to the configuration, and let the application reconnect"},
	{"binlog_row_value_options", "", "run SET GLOBAL binlog_row_value_options = '' and let the application reconnect"},
	{"read_only", "OFF", "connect to the primary"},
	{"wsrep_on", "OFF", "refit's locks do not reach the other nodes of a Galera cluster, so use the cluster's own methods"},
}

func (c catalog) Unmet(ctx context.Context, n database.Needs) ([]error, error) {
	settings := map[string]string{}
	for _, query := range []string{"SHOW GLOBAL VARIABLES", "SHOW GLOBAL STATUS LIKE 'Slave_running'"} {
		rows, err := c.pool.Rows(ctx, query)
		if err != nil {
			return nil, err
		}
		for _, row := range rows {
			settings[strings.ToLower(row.Text(0))] = row.Text(1)
		}
	}
	var unmet []error
	for _, need := range settingNeeds {
		if value, known := settings[need.name]; known && value != need.want && (n.Log || !strings.Contains(need.name, "bin")) {
			unmet = append(unmet, fmt.Errorf("%s is %s; %s", need.name, value, need.remedy))
		}
	}
	switch replica := settings["slave_running"] == "ON"; {
	case replica && !n.Log:
		unmet = append(unmet, errors.New("the server is a replica, whose replicated writes fire no triggers; connect to the primary"))
	case replica && settings["log_slave_updates"] == "OFF":
		unmet = append(unmet, fmt.Errorf("the server is a replica, and log_slave_updates is OFF, so replicated writes are not in its log; connect to the primary"))
	}

	held, err := c.rights(ctx, "")
	if err != nil {
		return nil, err
	}
	global := []string{"PROCESS"}
	if n.Log {
		global = []string{"REPLICATION SLAVE", "REPLICATION CLIENT", "PROCESS"}
	}
	unmet = append(unmet, held.lacking("*.*", global...)...)
	lacking, err := c.lackingOn(ctx, c.schema)
	return append(unmet, lacking...), err
}

// LogStatus reads the end of the binary log: file, offset, and the databases
// that it is limited to and that it leaves out.
func LogStatus(ctx context.Context, s database.Session) (database.Row, error) {
	status, err := s.Row(ctx, "SHOW MASTER STATUS")
	if err != nil {
		if renamed, renamedErr := s.Row(ctx, "SHOW BINARY LOG STATUS"); renamedErr == nil { // MySQL 8.4
			return renamed, nil
		}
	}
	return status, err
}

// lackingOn names what keeps refit from migrating tables of a schema.
func (c catalog) lackingOn(ctx context.Context, schema string) ([]error, error) {
	held, err := c.rights(ctx, schema)
	if err != nil {
		return nil, err
	}
	// Without TRIGGER and SHOW VIEW the catalog hides those dependents.
	lacking := held.lacking(ident(schema)+".*", "SELECT", "INSERT", "UPDATE", "DELETE", "CREATE", "DROP", "ALTER",
		"REFERENCES", "LOCK TABLES", "CREATE TEMPORARY TABLES", "TRIGGER", "SHOW VIEW")
	return lacking, nil
}

// filtered refuses a schema that is not in the log.
func (c catalog) filtered(ctx context.Context, schema string) (lacking []error) {
	// The status is unreadable only for a cause that Unmet names.
	if status, err := LogStatus(ctx, c.pool.Session); err == nil {
		only, except := strings.Split(status.Text(2), ","), strings.Split(status.Text(3), ",")
		if slices.Contains(except, schema) || (only[0] != "" && !slices.Contains(only, schema)) {
			lacking = append(lacking, fmt.Errorf("the binary log leaves out %s; change binlog_do_db or binlog_ignore_db and restart the server", schema))
		}
	}
	return lacking
}

// rights is what the user may do on a schema or on the whole server.
type rights struct {
	user    string // as SQL
	granted []string
}

// rights reads SHOW GRANTS, which includes the active roles.
func (c catalog) rights(ctx context.Context, schema string) (rights, error) {
	account, err := c.pool.Row(ctx, "SELECT CURRENT_USER()")
	if err != nil {
		return rights{}, err
	}
	at := strings.LastIndex(account.Text(0), "@")
	held := rights{user: text(account.Text(0)[:at]) + "@" + text(account.Text(0)[at+1:])}
	grants, err := c.pool.Texts(ctx, "SHOW GRANTS")
	if err != nil {
		return held, err
	}
	for _, grant := range grants {
		tokens, _ := c.syntax.Lex(grant)
		on := tokens.Index("ON")
		if !tokens.Starts("GRANT") || on < 0 || !tokens.At(on+3).Is("*") {
			continue
		}
		applies := tokens[on+1].Is("*")
		if !applies && schema != "" {
			if applies, err = c.pool.Exists(ctx, "SELECT 1 FROM DUAL WHERE "+text(schema)+" LIKE BINARY "+text(tokens[on+1].Value)); err != nil {
				return held, err
			}
		}
		if applies {
			for _, right := range tokens[1:on].Split() {
				held.granted = append(held.granted, right.String())
			}
		}
	}
	return held, nil
}

func (r rights) has(right string) bool {
	names := []string{right, "ALL PRIVILEGES"}
	if right == "REPLICATION CLIENT" {
		names = append(names, "BINLOG MONITOR", "SUPER")
	}
	return slices.ContainsFunc(names, func(name string) bool { return slices.Contains(r.granted, name) })
}

func (r rights) lacking(scope string, needed ...string) []error {
	if needed = slices.DeleteFunc(needed, r.has); len(needed) == 0 {
		return nil
	}
	return []error{fmt.Errorf("the user lacks rights; run GRANT %s ON %s TO %s", strings.Join(needed, ", "), scope, r.user)}
}
