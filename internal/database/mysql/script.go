package mysql

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// moment is when a statement of cutover.sql runs. The server commits DDL at
// once, and no statement can open a table that the fence holds.
type moment int

const (
	never    moment = iota // refit could not undo it
	fenced                 // a routine is replaced inside the fence, and put back on failure
	held                   // a write runs inside the fence, and commits after the RENAME
	queued                 // a view is made right after the RENAME, ahead of its readers
	trailing               // a grant or a DROP follows the RENAME
)

func momentOf(s database.Statement) moment {
	switch {
	case s.Defines() && s.Kind == "VIEW":
		return queued
	case s.Defines():
		return fenced
	case s.At(0).Is("INSERT", "UPDATE", "DELETE", "REPLACE"):
		return held
	case s.Kind != "", s.At(0).Is("GRANT", "REVOKE"):
		return trailing
	}
	return never
}

func (r *rehearsal) Vet(ctx context.Context, statement string) error {
	s, _ := database.ReadStatement(r.syntax, statement)
	switch when := momentOf(s); {
	case when == never:
		return errors.New("on this server it may only create, alter or drop a view, a procedure or a function, create or drop a trigger of a migrated table, drop a foreign key to one, grant or revoke, or write another table; refit could not undo anything else")
	case when == held:
		if err := r.vetWrite(ctx, s); err != nil {
			return err
		}
	case s.Starts("CREATE") && s.Head().Has("EXISTS"):
		return errors.New("IF NOT EXISTS would leave an old definition in place; write CREATE OR REPLACE")
	case s.Starts("DROP") && len(s.Rest) > 0:
		return errors.New("on this server it may drop only one object; give each an entry of its own")
	}
	err := r.Try(ctx, "PREPARE _refit_vetted FROM "+text(s.String()))
	if reported, ok := errors.AsType[*database.Error](err); momentOf(s) != held && ok && reported.Fault != database.FaultSyntax {
		return nil // it was tried on the old tables
	}
	return err
}

// vetWrite refuses a write that would wait for the fence, or that could not be rolled back.
func (r *rehearsal) vetWrite(ctx context.Context, s database.Statement) error {
	held := slices.Concat(r.sources, r.finals)
	for i := 0; i < len(held); i++ {
		if s.Mentions(held[i].Table) {
			return fmt.Errorf("on this server it cannot use %s, which the swap holds; use set in a reshape", held[i])
		}
		views, err := r.views(ctx, held[i])
		if err != nil {
			return err
		}
		for _, view := range views {
			if !slices.Contains(held, view.name) {
				held = append(held, view.name)
			}
		}
	}
	others, err := r.pool.Texts(ctx, "SELECT table_name FROM information_schema.tables WHERE table_schema = DATABASE() AND engine <> 'InnoDB'")
	if i := slices.IndexFunc(others, s.Mentions); i >= 0 {
		return fmt.Errorf("%s has no transactions, so refit could not undo the write; convert it to InnoDB", others[i])
	}
	return err
}

// script runs cutover.sql. Its table has a row for each statement: whether it
// is done, and how the object that it replaces was defined.
type script struct {
	server
	name    database.Name
	steps   []*scriptStep
	writer  *link
	general *link
}

type scriptStep struct {
	database.Statement
	n      int
	when   moment
	sql    string
	what   string // for people
	exists bool
	link   *link // for a queued one
}

// script merges a DROP with the CREATE that follows it, so that the object is
// never missing and keeps its grants.
func (s server) script(swap database.Swap) *script {
	all := &script{server: s, name: swap.Workspace.Name("script")}
	given := len(swap.SQL)
	swap.SQL = slices.Concat(swap.SQL, swap.Attach)
	for i, statement := range swap.Statements(s.syntax) {
		if len(statement.Tokens) == 0 {
			continue
		}
		statement.Object.Schema = cmp.Or(statement.Object.Schema, s.schema)
		step := &scriptStep{Statement: statement, n: i + 1, when: momentOf(statement), sql: swap.SQL[i], what: fmt.Sprintf("statement %d of cutover.sql", i+1)}
		if i >= given {
			step.what = "the statement " + step.sql
		}
		if statement.Defines() || (statement.Starts("DROP") && statement.Kind != "") {
			all.steps = slices.DeleteFunc(all.steps, func(old *scriptStep) bool { return old.Kind == step.Kind && old.Object == step.Object })
		}
		if statement.Starts("CREATE") && !statement.Head().Has("REPLACE") && s.replaces(statement.Kind) {
			step.sql = createWord.ReplaceAllString(step.sql, "$0 OR REPLACE")
		}
		all.steps = append(all.steps, step)
	}
	return all
}

// replaces reports whether the server has CREATE OR REPLACE for a kind of object.
func (s server) replaces(kind string) bool { return s.mariaDB || kind == "VIEW" }

// clear makes way for an object that the server cannot replace.
func (s *script) clear(step *scriptStep) []string {
	if !step.Defines() || s.replaces(step.Kind) {
		return nil
	}
	return []string{"DROP " + step.Kind + " IF EXISTS " + table(step.Object)}
}

// createWord finds the start of a statement, so that its body can stay as it was written.
var createWord = regexp.MustCompile(`(?is)^(\s|(--|#)[^\n]*\n|/\*.*?\*/)*CREATE`)

// usual gives what a statement defines the server's sql_mode, and not refit's.
const usual = "SET sql_mode = @@GLOBAL.sql_mode"

// definition returns the statement that creates a step's object, and its
// sql_mode. The first is empty if there is no such object.
func (s *script) definition(ctx context.Context, step *scriptStep) (create, mode string, err error) {
	row, err := s.pool.Row(ctx, "SHOW CREATE "+step.Kind+" "+table(step.Object))
	switch {
	case database.FaultOf(err) == database.FaultMissing:
		return "", "", nil
	case err != nil:
		return "", "", err
	case step.Kind == "VIEW":
		return row.Text(1), "", nil
	case !row[2].Valid:
		return "", "", fmt.Errorf("the user cannot read the definition of %s, so a failed swap could not put it back; connect as its definer", step.Object)
	}
	return row.Text(2), row.Text(1), nil
}

// remember journals what an attempt may have to put back.
func (s *script) remember(ctx context.Context) error {
	if len(s.steps) == 0 {
		return nil
	}
	own := dialect{}.Own
	statements := []string{dialect{}.Create(database.Layout{Name: s.name, Key: []string{"n"}, Columns: []database.Column{
		own("n", database.OwnInteger), own("done", database.OwnInteger), own("definition", database.OwnText), own("mode", database.OwnText)}})}
	for _, step := range s.steps {
		var create, mode string
		if step.Defines() {
			var err error
			if create, mode, err = s.definition(ctx, step); err != nil {
				return err
			}
		}
		step.exists = create != ""
		statements = append(statements, fmt.Sprintf("INSERT INTO %s VALUES (%d, 0, %s, %s)", table(s.name), step.n, text(create), text(mode)))
	}
	return s.pool.Exec(ctx, statements...)
}

// slots lists the links that an attempt must open.
func (s *script) slots() []**link {
	if len(s.steps) == 0 {
		return nil
	}
	slots := []**link{&s.general, &s.writer}
	for _, step := range s.at(queued) {
		slots = append(slots, &step.link)
	}
	return slots
}

func (s *script) at(when moment) []*scriptStep {
	return slices.DeleteFunc(slices.Clone(s.steps), func(step *scriptStep) bool { return step.when != when })
}

// replacedViews lists the views that exist and get a new definition.
func (s *script) replacedViews() []database.Name {
	existing := slices.DeleteFunc(s.at(queued), func(step *scriptStep) bool { return !step.exists })
	return database.Map(existing, func(step *scriptStep) database.Name { return step.Object })
}

// statements runs a step and journals that.
func (s *script) statements(step *scriptStep) []string {
	return append(s.clear(step), usual, step.sql, fmt.Sprintf("UPDATE %s SET done = 1 WHERE n = %d", table(s.name), step.n))
}

// begin does what belongs inside the fence.
func (s *script) begin(ctx context.Context) error {
	for _, step := range slices.Concat(s.at(fenced), s.at(held), s.at(queued)) {
		var err error
		switch step.when {
		case fenced:
			err = s.general.run(ctx, s.statements(step)...)
		case held:
			err = s.writer.run(ctx, append([]string{"SET autocommit = 0"}, s.statements(step)...)...)
		default:
			step.link.start(ctx, s.statements(step)...)
			_, err = step.link.queued(ctx)
		}
		if err != nil {
			return fmt.Errorf("%s failed, so nothing was swapped: %w", step.what, err)
		}
	}
	return nil
}

// end follows the RENAME, and leaves to finish what fails.
func (s *script) end(ctx context.Context) {
	if len(s.steps) == 0 || s.writer.run(ctx, "COMMIT") != nil {
		return
	}
	for _, step := range s.at(queued) {
		if step.link.wait(ctx) != nil {
			return
		}
	}
	for _, step := range s.at(trailing) {
		if s.general.run(ctx, s.statements(step)...) != nil {
			return
		}
	}
}

// finish runs the statements that are not done. It is too late to give up, so
// one that fails is an alarm.
func (s *script) finish(ctx context.Context, budget time.Duration) (alarms []string, err error) {
	if len(s.steps) == 0 {
		return nil, nil
	}
	l, err := s.link(ctx, budget)
	if err != nil {
		return nil, err
	}
	defer l.close(ctx)
	for _, step := range slices.Concat(s.at(held), s.at(queued), s.at(trailing)) {
		err := l.Exec(ctx, "BEGIN")
		var done int64
		if err == nil { // the lock waits out an attempt's own commit
			done, err = l.Int(ctx, fmt.Sprintf("SELECT done FROM %s WHERE n = %d FOR UPDATE", table(s.name), step.n))
		}
		if err == nil && done == 0 {
			err = l.run(ctx, s.statements(step)...)
		}
		switch reported, ok := errors.AsType[*database.Error](err); {
		case ok && reported.Fault == database.FaultBusy:
			return nil, &database.Yield{Reason: step.what + " cannot get its locks"}
		case ok:
			alarms = append(alarms, fmt.Sprintf("%s failed after the swap (%s); correct it and run it by hand", step.what, err))
		case err != nil:
			return nil, err
		}
		if err := l.Exec(ctx, "COMMIT"); err != nil {
			return nil, err
		}
	}
	return alarms, nil
}

// undo puts back what a failed attempt has replaced.
func (s *script) undo(ctx context.Context) error {
	if len(s.steps) == 0 {
		return nil
	}
	saved, err := s.pool.Rows(ctx, "SELECT n, definition, mode FROM "+table(s.name)+" ORDER BY n")
	if database.FaultOf(err) == database.FaultMissing {
		return nil
	}
	if err != nil {
		return err
	}
	for _, row := range saved {
		step := s.steps[slices.IndexFunc(s.steps, func(step *scriptStep) bool { return int64(step.n) == row.Int(0) })]
		if !step.Defines() {
			continue
		}
		if err := s.restore(ctx, step, row.Text(1), row.Text(2)); err != nil {
			return fmt.Errorf("put back %s, whose definition is in %s: %w", step.Object, s.name, err)
		}
	}
	return s.pool.Exec(ctx, "DELETE FROM "+table(s.name))
}

func (s *script) restore(ctx context.Context, step *scriptStep, create, mode string) error {
	now, nowMode, err := s.definition(ctx, step)
	if err != nil || (now == create && nowMode == mode) {
		return err
	}
	l, err := s.link(ctx, database.SessionTimeout)
	if err != nil {
		return err
	}
	defer l.close(ctx)
	if create == "" {
		return l.run(ctx, "DROP "+step.Kind+" "+table(step.Object))
	}
	if step.Kind != "VIEW" { // whose text does not name its database
		if err := l.Exec(ctx, "USE "+ident(step.Object.Schema), "SET sql_mode = "+text(mode)); err != nil {
			return err
		}
	}
	if s.replaces(step.Kind) {
		create = "CREATE OR REPLACE" + create[len("CREATE"):]
	}
	return l.run(ctx, append(s.clear(step), create)...)
}
