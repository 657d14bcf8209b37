package rig

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

//go:embed dump.sql
var catalogDump string

// noise is what differs between two databases of one schema.
var noise = regexp.MustCompile(`(?m)^(--|\\(un)?restrict ).*\n| AUTO_INCREMENT=\d+`)

// Dump returns the lines of the schema's definition, without refit's journal.
func (d *Database) Dump(ctx context.Context) ([]string, error) {
	dump := d.show
	if d.Server.Kind == Postgres {
		dump = d.pgDump
	}
	text, err := dump(ctx)
	text = strings.ReplaceAll(noise.ReplaceAllString(text, ""), d.Name, "{db}")
	return slices.DeleteFunc(strings.Split(text, "\n"), func(line string) bool { return line == "" }), err
}

// pgDump reads the catalog itself if the server is too new for the installed pg_dump.
func (d *Database) pgDump(ctx context.Context) (string, error) {
	program, err := locate("pg_dump")
	if err != nil {
		return "", err
	}
	output, err := exec.CommandContext(ctx, program, "--schema-only", "--exclude-schema=refit", d.Server.URL("", d.Name)).CombinedOutput()
	switch {
	case err == nil:
		return string(output), nil
	case !strings.Contains(string(output), "version mismatch"):
		return "", fmt.Errorf("pg_dump: %w\n%s", err, output)
	}
	lines, err := d.Lines(ctx, catalogDump)
	return strings.Join(lines, "\n"), err
}

// show has the statements from which mysqldump makes its output.
func (d *Database) show(ctx context.Context) (string, error) {
	statements, err := d.Lines(ctx, `
		SELECT CONCAT('SHOW CREATE TABLE `+"`', REPLACE(table_name, '`', '``'), '`'"+`) FROM information_schema.tables
		WHERE table_schema = DATABASE() AND table_name <> '_refit_migrations'`)
	var all []string
	for _, quoted := range append(statements, strconv.Quote(`
		SELECT event_object_table, trigger_name, action_timing, event_manipulation, action_order, action_statement, definer, sql_mode,
		  character_set_client, collation_connection FROM information_schema.triggers WHERE trigger_schema = DATABASE()`)) {
		statement, unquoted := strconv.Unquote(quoted)
		lines, failed := d.Lines(ctx, statement)
		all, err = append(all, lines...), errors.Join(err, unquoted, failed)
	}
	return strings.ReplaceAll(strings.Join(all, "\n"), `\n`, "\n"), err
}
