package engine

import (
	"context"
	"fmt"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// Once makes a volatile value behave as a function of its row: it is evaluated
// when the row is first met, and again only if a column that it reads changes.
type Once struct {
	Table database.Name     `json:"table"`
	Reads []database.Column `json:"reads,omitempty"`
}

const (
	valueColumn  = database.ReservedPrefix + "value"
	digestColumn = database.ReservedPrefix + "digest"
)

// volatile lists the values that are remembered.
func (p pipeline) volatile() []Value {
	var values []Value
	for _, stage := range p.stages {
		if stage.Where != nil && stage.Where.Once != nil {
			values = append(values, *stage.Where)
		}
		for _, output := range stage.Outputs {
			if output.Once != nil {
				values = append(values, output.Value)
			}
		}
	}
	return values
}

func (p pipeline) memory(v Value) database.Layout {
	value := v.Type.As(valueColumn)
	value.Numbered = v.Type.Numbered
	return database.Layout{
		Name: v.Once.Table, Key: p.keys(), Secured: p.source.Secured,
		Columns: append(numbered("k", p.source.KeyColumns()), value, p.sql.Own(digestColumn, database.OwnLabel)),
	}
}

// evaluate returns the SQL for a value. For a volatile one that is a look-up,
// which is NULL where the row has not been written yet.
func (p pipeline) evaluate(ctx context.Context, s database.Session, v Value, in scope, why purpose) (string, error) {
	if v.Once == nil {
		return v.SQL, nil
	}
	keys, digest := p.keys(), "''"
	if len(v.Once.Reads) > 0 {
		digest = p.sql.Digest(v.Once.Reads)
	}
	remembered := fmt.Sprintf("SELECT %s FROM %s AS _refit_once WHERE %s", valueColumn, p.sql.Table(v.Once.Table),
		database.Equal(database.Qualify("_refit_once", keys), database.Qualify(in.alias, keys)))
	lookUp := fmt.Sprintf("(%s AND %s = %s)", remembered, digestColumn, digest)
	if !why.writes {
		return lookUp, nil
	}

	var statements []string
	if len(v.Once.Reads) > 0 {
		statements = append(statements, p.sql.DeleteMatched(v.Once.Table, in.selects(append(p.keys(), digest+" AS "+digestColumn)...),
			fmt.Sprintf("%s AND t.%[2]s <> m.%[2]s", matching(keys, keys), digestColumn)))
	}
	in.where += " AND NOT EXISTS (" + remembered + ") ORDER BY " + strings.Join(keys, ", ")
	fresh := in.selects(append(p.keys(), v.SQL, digest)...)
	return lookUp, s.Exec(ctx, append(statements, p.sql.Insert(v.Once.Table, database.Names(p.memory(v).Columns), fresh))...)
}

// forget drops the values of rows that are gone.
func (p pipeline) forget(ctx context.Context, s database.Session, rows Rows) error {
	return s.Exec(ctx, database.Map(p.volatile(), func(v Value) string {
		return p.sql.DeleteMatched(v.Once.Table, p.selectKeys(rows), matching(p.keys(), p.keys()))
	})...)
}

// matching is the condition of Dialect.DeleteMatched.
func matching(target, matched []string) string {
	return database.Equal(database.Qualify("t", target), database.Qualify("m", matched))
}
