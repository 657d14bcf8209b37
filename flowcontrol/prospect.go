package flowcontrol

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// Prospect is what a migration would do. Its JSON form is part of refit's interface.
type Prospect struct {
	Name    string `json:"name"`
	Phase   Phase  `json:"phase"`
	Method  string `json:"method"`
	Reason  string `json:"reason"`
	Capture string `json:"capture,omitempty"`
	Rows    int64  `json:"rows"`
	Bytes   int64  `json:"bytes"`

	Manual              bool    `json:"manual"`
	BudgetSeconds       float64 `json:"budget_seconds"`
	RevertWindowSeconds float64 `json:"revert_window_seconds,omitempty"`
	// Notes says what else happens, and what was read from the keys.
	Notes  []Note     `json:"notes"`
	Tables []NewTable `json:"tables"`
	// Unsampled says why the tables have no sample.
	Unsampled string `json:"unsampled,omitempty"`
	// Beforehand and Statements are the SQL that runs on live tables, ahead of the swap and with it.
	Beforehand []string `json:"beforehand"`
	Statements []string `json:"statements"`
	Warnings   []string `json:"warnings"`
}

// Note is a line about a plan.
type Note struct {
	Topic string `json:"topic"`
	Text  string `json:"text"`
}

// NewTable is one that the swap puts into service.
type NewTable struct {
	Name string   `json:"name"`
	From []string `json:"from"`
	// Before is the DDL of the tables that it comes from.
	Before  string      `json:"before"`
	After   string      `json:"after"`
	Fates   []string    `json:"fates"`
	Columns []string    `json:"columns"`
	Sample  [][]*string `json:"sample"`
}

// Plan returns what Run would do, or refuses as Run would. Once a migration has
// begun, that is the plan in its journal.
func (m *Migration) Plan(ctx context.Context) (Prospect, error) {
	r, err := m.journal.load(ctx, m.file.Name)
	if err != nil {
		return Prospect{}, err
	}
	if r.phase != New && r.phase != Aborted {
		return m.prospect(r.phase, r.Plan, mapconvert.Preview{}), m.unedited(r)
	}
	plan, preview, err := mapconvert.CompilePreview(ctx, m.server, m.file, m.newID())
	if err := m.vet(ctx, plan, err); err != nil {
		return Prospect{}, err
	}
	return m.prospect(New, plan, preview), nil
}

func (m *Migration) prospect(phase Phase, plan mapconvert.Plan, preview mapconvert.Preview) Prospect {
	p := Prospect{
		Name: m.file.Name, Phase: phase, Method: MethodCopy, Reason: plan.Reason, Capture: "log", Rows: plan.Rows, Bytes: plan.Bytes,
		Manual: m.file.Cutover.Manual, BudgetSeconds: m.file.Cutover.Budget.Seconds(), RevertWindowSeconds: m.file.RevertWindow.Seconds(),
		Notes: notesOn(m.file.Cutover.Upgrade, plan), Unsampled: preview.Missing, Beforehand: []string{}, Warnings: append([]string{}, plan.Warnings...),
		Statements: slices.DeleteFunc(append([]string{}, plan.Swap.SQL...), func(s string) bool { return s == "" }),
	}
	if change := plan.Swap.InPlace; change != nil {
		p.Method, p.Capture, p.Statements = MethodInPlace, "", slices.Concat(change.Statements, p.Statements)
		p.Beforehand = database.Map(change.Indexes, func(i database.SpareIndex) string { return i.Build })
	} else if plan.Swap.Tapped {
		p.Capture = "triggers"
	}
	for n, shadow := range plan.Swap.Shadows {
		from := database.Map(shadow.Origins, func(o database.Origin) string { return o.Source.String() })
		p.Tables = append(p.Tables, NewTable{
			Name: shadow.Final.String(), From: from, After: shadow.DDL, Before: strings.Join(database.Map(from, func(name string) string { return plan.Before[name] }), "\n"),
			Fates: append([]string{}, plan.Fates[n]...), Columns: database.Names(shadow.Columns), Sample: append([][]*string{}, preview.Rows[shadow.Final.String()]...),
		})
	}
	return p
}

func notesOn(upgrade config.Upgrade, plan mapconvert.Plan) []Note {
	notes := []Note{}
	add := func(topic string, texts ...string) {
		notes = append(notes, database.Map(texts, func(text string) Note { return Note{topic, text} })...)
	}
	for _, trap := range upgrade.Traps {
		add("upgrade", "hold "+trap.Group.Value+", and release it to "+cmp.Or(trap.Upstream, "the same upstream"))
	}
	if hooks := upgrade.Hooks(); len(hooks) > 0 {
		add("upgrade", "hooks: "+strings.Join(config.Values(hooks), ", "))
	}
	add("soft", plan.Soft...)
	add("join", plan.Notes...)
	for _, source := range plan.Swap.Sources {
		if source.Kept() && plan.Swap.InPlace == nil {
			add("kept", source.Name.String()+" stays in service, unchanged")
		}
	}
	for _, cascade := range plan.Swap.Cascades {
		add("cascade", "changes of "+cascade.Child.String()+" are derived from those of "+cascade.Parent.String())
	}
	return notes
}

// Stands reports whether the tables still have the columns that a migration which is done has given them.
func (m *Migration) Stands(ctx context.Context) (bool, error) {
	r, err := m.journal.load(ctx, m.file.Name)
	for _, shadow := range r.Plan.Swap.Shadows {
		now, err := m.server.Catalog.Survey(ctx, shadow.Final)
		alike := func(a, b database.Column) bool { return a.Name == b.Name && a.SameType(b) && a.NotNull == b.NotNull }
		if err != nil || !slices.EqualFunc(now.Columns, shadow.Columns, alike) || len(now.Indexes) != len(shadow.Indexes) {
			return false, err
		}
	}
	return true, err
}
