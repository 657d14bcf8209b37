package mapconvert

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// alteration is the DDL of a reshape, checked against the table that it gets.
type alteration struct {
	database.Alteration
	places []config.Text // of each clause
	// inputs gives the input column behind each name that is left after rename and drop.
	inputs map[string]database.Column
}

// find returns the exact spelling of a name that the user wrote.
func (c *compiler) find(kind string, name config.Text, known []string) (string, error) {
	if i := slices.IndexFunc(known, func(k string) bool { return c.SQL.SameIdent(k, name.Value) }); i >= 0 {
		return known[i], nil
	}
	return "", name.Errorf("there is no %s %q%s", kind, name.Value,
		cmp.Or(config.Suggest(name.Value, known), "; at this point the table has "+cmp.Or(strings.Join(known, ", "), "none")))
}

func (c *compiler) readAlteration(input database.Table, step *config.Reshape) (alteration, error) {
	a := alteration{inputs: map[string]database.Column{}}
	names, problems := c.readRenames(&a, input, step.Rename)
	for _, drop := range step.Drop {
		name, err := c.find("column", drop, names)
		if problems = append(problems, err); err == nil && !slices.Contains(a.Drop, name) {
			a.Drop = append(a.Drop, name)
			delete(a.inputs, name)
		}
	}
	for _, drop := range step.DropIndexes {
		name, err := c.find("index", drop, database.Map(input.Indexes, func(i database.Index) string { return i.Name }))
		a.DropIndexes, problems = append(a.DropIndexes, name), append(problems, err)
	}
	for _, text := range step.Alter {
		problems = append(problems, c.readClauses(&a, text))
	}
	if step.PartitionBy.Value != "" {
		problems = append(problems, c.readPartitioning(&a, step))
	}
	a.PrimaryKey = config.Values(step.PrimaryKey)
	a.Computed = database.Map(step.Set, func(p config.Pair) string { return p.Key.Value })
	a.AddIndexes = database.Map(step.AddIndexes, func(i config.Index) database.NewIndex {
		return database.NewIndex{Name: i.Name.Value, Columns: config.Values(i.Columns), Unique: i.Unique}
	})
	return a, errors.Join(problems...)
}

// readRenames returns the columns' names after the renames, which happen at once.
func (c *compiler) readRenames(a *alteration, input database.Table, renames []config.Pair) (names []string, problems []error) {
	a.Rename = map[string]string{}
	for _, pair := range renames {
		from, err := c.find("column", pair.Key, database.Names(input.Columns))
		if problems = append(problems, err); err == nil && from != pair.Value.Value {
			a.Rename[from] = pair.Value.Value
		}
	}
	for _, column := range input.Columns {
		name := cmp.Or(a.Rename[column.Name], column.Name)
		names, a.inputs[name] = append(names, name), column
	}
	for _, pair := range renames {
		same := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !c.SQL.SameIdent(name, pair.Value.Value) })
		if len(same) > 1 {
			problems = append(problems, pair.Value.Errorf("two columns would be called %q; rename the other too, or drop it in an earlier step", pair.Value.Value))
		}
	}
	return names, problems
}

func (c *compiler) readClauses(a *alteration, text config.Text) error {
	tokens, err := c.SQL.Syntax().Fragment(text.Value)
	if err != nil {
		return text.Errorf("cannot read this alter clause: %w", err)
	}
	var problems []error
	for _, clause := range tokens.Split() {
		// "CHARACTER SET x, COLLATE y" and "ORDER BY a, b" survive, since the parts are joined again.
		if err := database.VetClause(clause); err != nil {
			problems = append(problems, locate(text, err))
		}
		a.Clauses, a.places = append(a.Clauses, clause), append(a.places, text)
	}
	return errors.Join(problems...)
}

func (c *compiler) readPartitioning(a *alteration, step *config.Reshape) error {
	var problems []error
	read := func(text config.Text) sqltext.Tokens {
		tokens, err := c.SQL.Syntax().Fragment(text.Value)
		if err != nil {
			problems = append(problems, text.Errorf("cannot read this: %w", err))
		}
		return tokens
	}
	if a.Partitioning = new(database.Partitioning); !strings.EqualFold(step.PartitionBy.Value, "none") {
		a.Partitioning.By = read(step.PartitionBy)
	}
	for _, part := range step.Partitions {
		a.Partitioning.Names, a.Partitioning.Bounds = append(a.Partitioning.Names, part.Key.Value), append(a.Partitioning.Bounds, read(part.Value))
	}
	return errors.Join(problems...)
}

// blame places an error of the server at the clause that caused it.
func (a alteration) blame(step *config.Reshape, err error) error {
	if clause, ok := errors.AsType[*database.ClauseError](err); ok {
		return a.places[clause.Clause].Errorf("the server refuses %q: %w", a.Clauses[clause.Clause].String(), err)
	}
	return step.Table.Errorf("the server refuses this reshape: %w; check its rename, drop, primary_key, indexes and partitions", err)
}
