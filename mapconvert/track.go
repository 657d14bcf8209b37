package mapconvert

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/engine"
	"github.com/refit-db/refit/internal/database"
)

// track follows one source through the steps that touch it.
type track struct {
	survey database.Survey
	steps  []*config.Reshape
	name   database.Name // after the steps assigned so far

	// After the steps compiled so far:
	draft   database.Draft
	shape   database.Table
	alias   string
	lineage map[string]string // the source's name for each column that came from it
	intact  map[string]bool   // the columns that hold their source's values
	stages  []engine.Stage
}

// assign gives a step to the track of the table that it names.
func (c *compiler) assign(ctx context.Context, step *config.Reshape) error {
	t, err := c.trackOf(ctx, step.Table)
	if err != nil {
		return err
	}
	t.steps = append(t.steps, step)
	if step.Into.Value != "" {
		into := c.readName(step.Into.Value)[0]
		t.name = database.Name{Schema: cmp.Or(into.Schema, t.name.Schema), Table: into.Table}
	}
	return nil
}

// readName lists what a name may mean, likeliest first. Quotes settle it.
func (c *compiler) readName(text string) []database.Name {
	if tokens, err := c.SQL.Syntax().Lex(text); err == nil && strings.ContainsAny(text, "\"`") {
		if schema, table, rest := tokens.Name(); len(rest) == 0 && table != "" {
			return []database.Name{{Schema: schema, Table: table}, {Table: text}}
		}
	}
	if schema, table, dotted := strings.Cut(text, "."); dotted {
		return []database.Name{{Schema: schema, Table: table}, {Table: text}}
	}
	return []database.Name{{Table: text}}
}

func (c *compiler) trackOf(ctx context.Context, table config.Text) (*track, error) {
	readings := c.readName(table.Value)
	for _, name := range readings {
		found, err := c.Catalog.Find(ctx, name)
		missing := errors.Is(err, database.ErrNoTable)
		if err != nil && !missing {
			return nil, table.Errorf("look for table %q: %w", table.Value, err)
		}
		for _, t := range c.tracks {
			if t.name == found || (missing && name.Schema == "" && t.name.Table == name.Table) {
				return t, nil
			}
		}
		if !missing && c.isMigrated(found) {
			return nil, table.Errorf("an earlier step has renamed %s; use its new name", found)
		}
		if !missing {
			return c.newTrack(ctx, table, found)
		}
	}
	known, err := c.Catalog.Tables(ctx, readings[0].Schema)
	if err != nil {
		return nil, err
	}
	known = append(known, database.Map(c.tracks, func(t *track) string { return t.name.Table })...)
	return nil, table.Errorf("table %q does not exist%s", table.Value,
		cmp.Or(config.Suggest(readings[0].Table, known), "; check its name, and the database in the URL"))
}

func (c *compiler) newTrack(ctx context.Context, at config.Text, name database.Name) (*track, error) {
	survey, err := c.Catalog.Survey(ctx, name)
	if err != nil {
		return nil, locate(at, err)
	}
	for _, refusal := range survey.Refusals {
		c.problems = append(c.problems, locate(at, refusal))
	}
	if len(survey.Key) == 0 {
		c.problems = append(c.problems, at.Errorf("%s has no usable key; add a primary key, or a unique index over whole NOT NULL columns that is not deferrable", name))
	}
	survey.Rows = c.countRows(ctx, survey)
	t := &track{survey: survey, name: name, shape: survey.Table, alias: name.Table, lineage: map[string]string{}, intact: map[string]bool{}}
	for _, column := range survey.Columns {
		t.lineage[column.Name], t.intact[column.Name] = column.Name, true
	}
	c.tracks = append(c.tracks, t)
	return t, nil
}

// holds reports whether the columns have the values of the source's, one for one.
func (t *track) holds(columns, of []string) bool {
	return slices.EqualFunc(columns, of, func(column, old string) bool { return t.intact[column] && t.lineage[column] == old })
}

// vouchesFor reports whether a foreign key of the source implies this one.
func (t *track) vouchesFor(key database.ForeignKey) bool {
	return slices.ContainsFunc(t.survey.ForeignKeys, func(old database.ForeignKey) bool {
		return !old.NotValid && old.Parent == key.Parent && slices.Equal(old.ParentColumns, key.ParentColumns) && t.holds(key.Columns, old.Columns)
	})
}

func (t *track) operator(shadow database.Shadow) *engine.Reshape {
	reshape := &engine.Reshape{Stages: t.stages, Rekeyed: !t.holds(shadow.Key, t.survey.Key)}
	for _, column := range shadow.Columns {
		old, _ := t.survey.Column(t.lineage[column.Name])
		if column.FillsNull && column.Generated == "" && (!t.intact[column.Name] || !old.NotNull) {
			reshape.NotNull = append(reshape.NotNull, column.Name)
		}
	}
	return reshape
}

// fates says what becomes of the objects that depend on the source.
func (t *track) fates(shadow database.Shadow) []string {
	fates := database.Map(t.survey.Carried, func(object string) string { return "kept: " + object })
	compare := func(kind string, before, after []string) {
		for _, name := range before {
			if slices.Contains(after, name) {
				fates = append(fates, "kept: "+kind+name)
			} else {
				fates = append(fates, "dropped: "+kind+name)
			}
		}
		for _, name := range after {
			if !slices.Contains(before, name) {
				fates = append(fates, "added: "+kind+name)
			}
		}
	}
	index := func(i database.Index) string { return i.Name }
	key := func(k database.ForeignKey) string { return k.Name + " to " + k.Parent.String() }
	compare("index ", database.Map(t.survey.Indexes, index), database.Map(shadow.Indexes, index))
	compare("foreign key ", database.Map(t.survey.ForeignKeys, key), database.Map(shadow.ForeignKeys, key))
	return fates
}
