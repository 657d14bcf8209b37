package database

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
)

// Dependent is an object that depends on a table.
type Dependent struct {
	What string // for people; no other dependent of the table has the same
	Kind DependentKind
	// Name is that of a view or a function, or else of the table that the object is on.
	Name Name
	// Label is the own name of an object that is on a table.
	Label string
	// Columns lists those of the table that the server has bound it to, and Spelt
	// those that it only names in its text.
	Columns, Spelt []string
	// ByName means that it finds the table itself by its name.
	ByName bool
	// Key is set for a foreign key that refit can move.
	Key *ForeignKey
	// Children defines the key's own columns.
	Children []Column
	// Digest changes with its definition.
	Digest string
	// Obstacle says why the user may not change it, with the remedy.
	Obstacle string
}

// DependentKind is the keyword of a dependent that a migration can provide for.
type DependentKind string

// The kinds of dependent. Any other is empty.
const (
	DependentView         DependentKind = "VIEW"
	DependentMaterialized DependentKind = "MATERIALIZED VIEW"
	DependentFunction     DependentKind = "FUNCTION"
	DependentKey          DependentKind = "CONSTRAINT"
	DependentTrigger      DependentKind = "TRIGGER"
	DependentPolicy       DependentKind = "POLICY"
	DependentRule         DependentKind = "RULE"
	DependentStatistics   DependentKind = "STATISTICS"
	DependentPublication  DependentKind = "PUBLICATION"
)

// Standalone reports whether such an object has a name in a schema, and is on no table.
func (k DependentKind) Standalone() bool {
	return k == DependentView || k == DependentMaterialized || k == DependentFunction || k == DependentStatistics
}

// Succession says what takes the place of a source that retires.
type Succession struct {
	Source Source
	// Heir has a row for each of the source's. It is nil if no shadow does.
	Heir *Shadow
	// Columns gives the heir's name for each column that it has of the source.
	Columns map[string]string
}

// Lacks says why an object that uses some columns cannot follow, or is nil.
func (s Succession) Lacks(columns []string) error {
	if s.Heir == nil {
		return errors.New("no new table has just the rows of the old")
	}
	for _, column := range columns {
		if s.Columns[column] == "" {
			return fmt.Errorf("it uses the column %s, which %s will not have", column, s.Heir.Final)
		}
	}
	return nil
}

// Fate is what becomes of a dependent.
type Fate struct {
	Dependent
	Source Name
	// Outcome is a word or two for people, and Refusal is set instead if it cannot follow.
	Outcome string
	Refusal error
}

// The outcomes that all servers have.
const (
	Kept     = "kept"
	Replaced = "replaced by cutover.sql"
)

// IncomingKey is a foreign key to a source, of a table that stays in service.
type IncomingKey struct {
	Child Name `json:"child"`
	// ForeignKey is as it will be after the swap, unless the swap drops it.
	ForeignKey
	Source  Name `json:"source"`
	Dropped bool `json:"dropped,omitempty"`
}

// Trigger is one that a shadow gets at the swap, on a server whose trigger names are unique in a schema.
type Trigger struct {
	Name string `json:"name"`
	// Create makes it on the final table, and Spare under another name on the shadow.
	Create string `json:"create"`
	Spare  string `json:"spare"`
	// Settings is the SQL that gives a session those under which it was made.
	Settings string `json:"settings"`
}

// Cascade is a foreign key whose actions must be derived from its parent's changes.
type Cascade struct {
	Child Name `json:"child"`
	// Copy is an inner table with the child's rows, but for those in its Temp Table.
	Copy          Name     `json:"copy"`
	Carried       []string `json:"carried"` // its columns
	Columns       []string `json:"columns"`
	Parent        Name     `json:"parent"`
	ParentColumns []string `json:"parent_columns"`
	OnDelete      Action   `json:"on_delete,omitempty"`
	OnUpdate      Action   `json:"on_update,omitempty"`
}

// Action is what a foreign key does to its rows. One that does nothing is empty.
type Action string

// The actions.
const (
	Follow  Action = "CASCADE"
	SetNull Action = "SET NULL"
)

// On reads the key's action for DELETE or UPDATE.
func (f ForeignKey) On(event string) Action {
	for _, action := range []Action{Follow, SetNull} {
		if strings.Contains(f.Options, "ON "+event+" "+string(action)) {
			return action
		}
	}
	return ""
}

// Digest stands for texts in the journal.
func Digest(texts ...string) string {
	sum := sha256.Sum256([]byte(strings.Join(texts, "\x00")))
	return hex.EncodeToString(sum[:])
}
