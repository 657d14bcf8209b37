package mapconvert

import (
	"context"
	"errors"
	"slices"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// retraceReshape takes each old column from undo, or else from the column that it became.
func (t *tracing) retraceReshape(ctx context.Context, s *step) error {
	in, out, forward := s.in[0], s.out[0], s.reshaped
	over, err := t.scopeOf(ctx, &relation{name: out.name, shape: database.Table{Columns: t.told[out]}})
	if err != nil {
		return err
	}
	r := Retrace{step: s, input: in, Kept: lineage{}, Intact: lineage{}, Stage: engine.Stage{Alias: over.alias}, fillers: map[string]string{}}
	undo, problems := map[string]config.Text{}, []error{t.noteDropped(&r)}
	for _, pair := range s.Reshape.Undo {
		name, err := t.find("old column", pair.Key, database.Names(in.shape.Columns))
		undo[name], problems = pair.Value, append(problems, err)
	}
	became := map[string]database.Column{}
	for name, from := range forward.ddl.inputs {
		became[from.Name], _ = out.shape.Column(name)
	}
	for _, old := range in.shape.Columns {
		now, lives := became[old.Name]
		if lives {
			r.Kept[old.Name], r.fillers[old.Name] = now.Name, t.fillers[out][now.Name]
		}
		switch text, given := undo[old.Name]; {
		case given:
			problems = append(problems, r.undo(ctx, over, old, text))
		case !lives && t.purpose != "revert_window" && forward.reads(old.Name):
			problems = append(problems, s.Reshape.Table.Errorf("%s would compute new values from %q, which is dropped; give it an expression over the new columns under undo", t.purpose, old.Name))
		case !lives || !t.tells(out, now.Name):
		case forward.computes(now) && now.Generated == "":
			problems = append(problems, s.Reshape.Table.Errorf("%s needs to know the old value of %q, which this step computes anew; give it an expression over the new columns under undo", t.purpose, old.Name))
		default:
			problems = append(problems, r.convertBack(ctx, over, now, old))
		}
	}
	t.add(r)
	return errors.Join(problems...)
}

// undo compiles an entry of that key. One that reads no column is for new rows only.
func (r *Retrace) undo(ctx context.Context, over *scope, old database.Column, text config.Text) error {
	value, err := over.expression(ctx, text, old)
	expr, _ := over.SQL.Syntax().Fragment(text.Value)
	switch {
	case err != nil:
		return err
	case len(mentioned(expr, over.input.Columns)) == 0 && r.Kept[old.Name] == "":
		r.fillers[old.Name] = value.SQL
	case value.Once != nil:
		return text.Errorf("undo must give the same value each time; leave out what is volatile, and any subquery")
	default:
		r.Stage.Outputs = append(r.Stage.Outputs, engine.Output{Name: old.Name, Value: value})
	}
	return nil
}

// convertBack gives a column its old type again.
func (r *Retrace) convertBack(ctx context.Context, over *scope, now, old database.Column) error {
	at := r.step.Reshape.Table
	value, err := over.retyped(at, now, old)
	if at.Value = value.SQL; err != nil || over.try(ctx, at, "("+value.SQL+") IS NULL") != nil {
		return at.Errorf("the server cannot turn %s back into %s by itself; give %q an expression under undo", now.Type, old.Type, old.Name)
	}
	if r.Stage.Outputs = append(r.Stage.Outputs, engine.Output{Name: old.Name, Value: value}); over.SQL.Preserves(old, now) {
		r.Intact[old.Name] = now.Name // a value that does not fit makes a bad row
	}
	return nil
}

// noteDropped has the rows listed that a where leaves out, so that a revert leaves them alone.
func (t *tracing) noteDropped(r *Retrace) error {
	where, in := r.step.reshaped.where, r.input
	switch {
	case where == nil || t.purpose != "revert_window":
		return nil
	case !in.untouched || where.Once != nil:
		return r.step.Reshape.Where.Errorf("revert_window must tell from the old table which rows were left out; put this where in the first step of its table, and keep it free of volatile functions and subqueries")
	}
	keys := database.Table{Columns: in.shape.KeyColumns(), Key: in.shape.Key, Secured: in.shape.Secured}
	r.Dropped = t.note(in, keys, database.List(keys.Key, t.SQL.Ident), where.SQL+" IS NOT TRUE")
	return nil
}

// reads reports whether an expression of set uses a column.
func (r *reshaping) reads(column string) bool {
	return slices.ContainsFunc(r.step.Set, func(pair config.Pair) bool {
		expr, _ := r.SQL.Syntax().Lex(pair.Value.Value)
		return expr.Mentions(column)
	})
}
