package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// Preview is a few real rows, as the shadows will have them. It is never stored.
type Preview struct {
	// Rows has the texts of each shadow's columns, by its final name. NULL is nil.
	Rows map[string][][]*string `json:"rows,omitempty"`
	// Missing says why there are none.
	Missing string `json:"missing,omitempty"`
}

// The rows that a preview reads of a source and shows of a shadow, and the characters that it shows of a value.
const previewRead, previewShown, previewWidth = 20, 3, 60

// CompilePreview converts the sources' first rows into empty copies, whatever the method. It leaves nothing behind.
func CompilePreview(ctx context.Context, server *database.Server, m *config.Migration, id string) (plan Plan, preview Preview, err error) {
	compile := func(m *config.Migration) (Plan, error) {
		c, err := newCompiler(ctx, server, m)
		if err != nil {
			return Plan{}, err
		}
		c.previewed = &preview
		return c.compileSteps(ctx, m, id, false)
	}
	if plan, err = compile(m); err == nil && plan.Swap.InPlace != nil {
		copying := *m
		copying.AlwaysCopy, copying.Triggers = true, true // so that the log need not be on
		if _, err := compile(&copying); err != nil {
			preview.Missing = "they are shown by a copy, which this table does not allow"
		}
	}
	return plan, preview, err
}

// Harmless fails if converting rows might change something that outlasts the workspace.
func (p Plan) Harmless(ctx context.Context, server *database.Server) error {
	var values []string
	for _, spec := range p.Graph.Operators {
		for _, stage := range cmp.Or(spec.Reshape, &engine.Reshape{}).Stages {
			values = append(values, cmp.Or(stage.Where, &engine.Value{}).SQL)
			values = append(values, database.Map(stage.Outputs, func(o engine.Output) string { return o.SQL })...)
		}
	}
	all, err := server.SQL.Syntax().Lex(strings.Join(values, "\n"))
	if err != nil {
		return err
	}
	for i, token := range all {
		called := slices.Contains([]string{"nextval", "setval"}, strings.ToLower(token.Value)) && !strings.Contains(all.At(i+2).Text, p.Swap.Workspace.ID)
		if called || all[i:].Starts("NEXT", "VALUE") {
			return errors.New("converting rows would draw numbers from a live sequence")
		}
	}
	writers, err := server.Catalog.Writers(ctx, all)
	if len(writers) > 0 {
		return fmt.Errorf("converting rows would call %s, which may change data", writers[0])
	}
	return err
}

func (c *compiler) preview(ctx context.Context) Preview {
	if c.inPlace() {
		return Preview{}
	}
	e, preview := engine.Engine{Graph: c.plan.Graph, SQL: c.SQL, Swap: c.plan.Swap}, Preview{Rows: map[string][][]*string{}}
	err := c.plan.Harmless(ctx, c.Server)
	if err == nil {
		err = c.rehearsal.Do(ctx, func(s database.Session) error { return c.convertFirst(ctx, s, e) })
	}
	for _, shadow := range e.Swap.Shadows {
		if err == nil {
			err = c.rehearsal.Do(ctx, func(s database.Session) (err error) {
				preview.Rows[shadow.Final.String()], err = c.show(ctx, s, shadow.Table)
				return err
			})
		}
	}
	if database.BlamesRows(err) {
		return Preview{Missing: "one of the first is a bad row (" + err.Error() + "); plan --check lists them"}
	} else if err != nil {
		return Preview{Missing: err.Error()}
	}
	return preview
}

// convertFirst populates from the first rows of each source. Of a join's right side it takes their matches instead.
func (c *compiler) convertFirst(ctx context.Context, s database.Session, e engine.Engine) error {
	picked := map[database.Name]string{}
	for _, source := range e.Swap.Sources {
		if source.Watched {
			continue
		}
		keys := database.Keyset{SQL: c.SQL, Table: source.Name, Columns: source.KeyColumns()}
		head, _, _, err := keys.Split(ctx, c.Walk.Session, database.Range{}, previewRead)
		if err != nil {
			return err
		}
		picked[source.Name] = keys.Condition(keys.Within(head))
	}
	for _, j := range e.Joins {
		left, on := sourceOf(e, j.Left, j.LeftOn)
		right, matches := sourceOf(e, j.Right, j.RightOn)
		switch {
		case picked[right] == "TRUE", on != nil && left == right: // it is all there, or comes of the same rows
		case on == nil || matches == nil:
			return errors.New("the matches of a join on computed values cannot be found without reading all rows")
		default:
			picked[right] = fmt.Sprintf("(%s) IN (SELECT %s FROM %s WHERE %s)", database.List(matches, c.SQL.Ident), database.List(on, c.SQL.Ident), c.SQL.Table(left), picked[left])
		}
	}
	for n, spec := range e.Operators {
		operator, err := e.Operator(n)
		if err != nil {
			return err
		}
		where, isSource := picked[spec.Input]
		if !isSource {
			where = "TRUE"
		}
		if err := operator.Populate(ctx, s, engine.Rows{Table: spec.Input, Where: where}); err != nil {
			return err
		}
	}
	return nil
}

// sourceOf follows columns back to a source that has their values. It returns no columns if there is none.
func sourceOf(e engine.Engine, table database.Name, columns []string) (database.Name, []string) {
	if !e.IsInner(table) {
		return table, columns
	}
	for _, spec := range e.Operators {
		if spec.Output != table {
			continue
		}
		before := columns
		if spec.Reshape != nil {
			before = database.Map(columns, func(column string) string { return spec.Reshape.Verbatim[column] })
		}
		if !slices.Contains(before, "") {
			return sourceOf(e, spec.Input, before)
		}
	}
	return table, nil
}

func (c *compiler) show(ctx context.Context, s database.Session, t database.Table) ([][]*string, error) {
	order := ""
	if len(t.Key) > 0 {
		order = " ORDER BY " + strings.Join(database.Qualify("t", database.Map(t.Key, c.SQL.Ident)), ", ")
	}
	values := database.List(t.Columns, func(column database.Column) string {
		return fmt.Sprintf("left(%s, %d)", c.SQL.Display(column, c.SQL.Ident(column.Name)), previewWidth)
	})
	rows, err := s.Rows(ctx, fmt.Sprintf("SELECT %s FROM %s AS t%s LIMIT %d", values, c.SQL.Table(t.Name), order, previewShown))
	return database.Map(rows, func(row database.Row) []*string {
		return database.Map(row, func(v database.Value) *string {
			if !v.Valid {
				return nil
			}
			return &v.String
		})
	}), err
}
