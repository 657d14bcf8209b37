package mysql

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// trigger is one as it was written.
type trigger struct {
	name     string
	create   string
	tokens   sqltext.Tokens
	settings string
}

// triggerNames lists a table's triggers in the order in which they fire.
func triggerNames(ctx context.Context, s database.Session, on database.Name) ([]string, error) {
	return s.Texts(ctx, fmt.Sprintf(`
		SELECT trigger_name FROM information_schema.triggers
		WHERE event_object_schema = %s AND event_object_table = %s ORDER BY action_order, trigger_name`, text(on.Schema), text(on.Table)))
}

func dropTrigger(on database.Name, name string) string {
	return "DROP TRIGGER " + table(database.Name{Schema: on.Schema, Table: name})
}

func (s server) triggers(ctx context.Context, on database.Name) ([]trigger, error) {
	names, err := triggerNames(ctx, s.pool.Session, on)
	if err != nil {
		return nil, err
	}
	names = slices.DeleteFunc(names, IsOwn)
	all := make([]trigger, len(names))
	for i, name := range names {
		row, err := s.pool.Row(ctx, "SHOW CREATE TRIGGER "+table(database.Name{Schema: on.Schema, Table: name}))
		if err != nil {
			return nil, err
		}
		t, syntax := trigger{name: name, create: row.Text(2), settings: "SET NAMES utf8mb4, sql_mode = " + text(row.Text(1))}, sqltext.MySQL
		if strings.Contains(row.Text(1), "ANSI_QUOTES") {
			syntax = sqltext.MySQLANSI
		}
		// refit sends UTF-8, which another character set reads alike only as far as ASCII goes.
		if strings.HasPrefix(row.Text(3), "utf8") || utf8.RuneCountInString(t.create) == len(t.create) {
			t.settings += fmt.Sprintf(", character_set_client = %s, collation_connection = %s", text(row.Text(3)), text(row.Text(4)))
		}
		t.tokens, _ = syntax.Lex(t.create)
		all[i] = t
	}
	return all, nil
}

func (t trigger) dependent(on database.Table) database.Dependent {
	d := database.Dependent{What: "trigger " + t.name, Kind: database.DependentTrigger, Name: on.Name, Label: t.name, Digest: database.Digest(t.create, t.settings)}
	for _, i := range t.tokens.RowFields() {
		d.Spelt = append(d.Spelt, exactly(on, t.tokens[i].Value))
	}
	return d
}

// exactly spells a column's name as its table does.
func exactly(t database.Table, column string) string {
	if i := slices.IndexFunc(t.Columns, func(c database.Column) bool { return strings.EqualFold(c.Name, column) }); i >= 0 {
		return t.Columns[i].Name
	}
	return column
}

// rename changes the name, with or without its schema, that starts at a token.
func rename(tokens sqltext.Tokens, changes map[int]string, at int, to database.Name) {
	if changes[at] = table(to); tokens.At(at + 1).Is(".") {
		changes[at+1], changes[at+2] = "", ""
	}
}

// attachTrigger gives a shadow a trigger, once the server has taken it there.
func (r *rehearsal) attachTrigger(ctx context.Context, shadow *database.Shadow, t trigger, changes map[int]string) error {
	if shadow.Final.Schema != shadow.Name.Schema {
		return fmt.Errorf("the server cannot move a trigger between databases, and this migration has tables in %s too", shadow.Name.Schema)
	}
	name, on := t.tokens.Index("TRIGGER")+1, t.tokens.Index("ON")+1
	if t.tokens[name:].Starts("IF", "NOT", "EXISTS") {
		name += 3
	}
	if _, was, _ := t.tokens[on:].Name(); was != shadow.Final.Table {
		rename(t.tokens, changes, on, shadow.Final)
	}
	made := database.Trigger{Name: t.name, Settings: t.settings, Create: t.tokens.Respell(t.create, changes)}
	spare := spareTriggerName(shadow.Name, len(shadow.Triggers))
	rename(t.tokens, changes, name, database.Name{Schema: shadow.Name.Schema, Table: spare})
	rename(t.tokens, changes, on, shadow.Name)
	made.Spare = t.tokens.Respell(t.create, changes)
	if err := r.alone(ctx, t.settings, made.Spare, dropTrigger(shadow.Name, spare)); err != nil {
		return fmt.Errorf("the server refuses it on the new table (%w)", err)
	}
	shadow.Triggers = append(shadow.Triggers, made)
	return nil
}

// alone runs statements that change their session's settings.
func (r *rehearsal) alone(ctx context.Context, statements ...string) error {
	conn, err := r.pool.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Exec(context.WithoutCancel(ctx), statements...)
}

func spareTriggerName(shadow database.Name, i int) string {
	return shadow.Table + "_trigger" + strconv.Itoa(i)
}

// carryTrigger has the fields of NEW and OLD follow their columns.
func (r *rehearsal) carryTrigger(ctx context.Context, s database.Succession, t trigger) error {
	if err := s.Lacks(t.dependent(s.Source.Table).Spelt); err != nil {
		return err
	}
	changes := map[int]string{}
	for _, i := range t.tokens.RowFields() {
		if was := exactly(s.Source.Table, t.tokens[i].Value); s.Columns[was] != was {
			changes[i] = ident(s.Columns[was])
		}
	}
	return r.attachTrigger(ctx, s.Heir, t, changes)
}

// adoptTriggers makes those that cutover.sql creates on the new tables part of the swap itself.
func (r *rehearsal) adoptTriggers(ctx context.Context, swap *database.Swap) error {
	for n, s := range swap.Statements(r.syntax) {
		name, rest := s.Named(database.DependentTrigger)
		schema, on, _ := rest[rest.Index("ON")+1:].Name()
		i := slices.IndexFunc(swap.Shadows, func(shadow database.Shadow) bool {
			return shadow.Final == database.Name{Schema: cmp.Or(schema, r.schema), Table: on}
		})
		if !s.Starts("CREATE") || i < 0 {
			continue
		}
		t := trigger{name: name, create: swap.SQL[n], tokens: s.Tokens, settings: usual}
		if err := r.attachTrigger(ctx, &swap.Shadows[i], t, map[int]string{}); err != nil {
			return fmt.Errorf("statement %d of cutover.sql cannot run: %w", n+1, err)
		}
		swap.SQL[n] = ""
	}
	return nil
}

// renameTriggers lists the statements that take the triggers off the old tables,
// and give the heir's their real names. Present lists those that it has.
func renameTriggers(ctx context.Context, session database.Session, h heir, old []database.Name, present []string) ([]string, error) {
	var statements []string
	for _, on := range old {
		names, err := triggerNames(ctx, session, on)
		if err != nil {
			return nil, err
		}
		statements = append(statements, database.Map(names, func(name string) string { return dropTrigger(on, name) })...)
	}
	for i, t := range h.shadow.Triggers {
		if spare := spareTriggerName(h.shadow.Name, i); slices.Contains(present, spare) {
			statements = append(statements, dropTrigger(h.shadow.Final, spare))
		}
		if !slices.Contains(present, t.Name) {
			statements = append(statements, t.Settings, t.Create, "SET NAMES utf8mb4, sql_mode = ''")
		}
	}
	return statements, nil
}
