package mapconvert

import (
	"context"
	"errors"
	"fmt"
	"regexp"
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

var drawsNumber = regexp.MustCompile(`(?i)nextval\(([^)]*)|next value for`)

// Harmless fails if converting rows would move a sequence that outlasts the workspace.
func (p Plan) Harmless() error {
	for _, spec := range p.Graph.Operators {
		if spec.Reshape == nil {
			continue
		}
		for _, stage := range spec.Reshape.Stages {
			values := database.Map(stage.Outputs, func(o engine.Output) string { return o.SQL })
			if stage.Where != nil {
				values = append(values, stage.Where.SQL)
			}
			for _, match := range drawsNumber.FindAllStringSubmatch(strings.Join(values, " "), -1) {
				if !strings.Contains(match[1], p.Swap.Workspace.ID) {
					return errors.New("converting rows would draw numbers from a live sequence")
				}
			}
		}
	}
	return nil
}

func (c *compiler) preview(ctx context.Context) Preview {
	if c.inPlace() {
		return Preview{}
	}
	e, preview := engine.Engine{Graph: c.plan.Graph, SQL: c.SQL, Swap: c.plan.Swap}, Preview{Rows: map[string][][]*string{}}
	err := c.plan.Harmless()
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
