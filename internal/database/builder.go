package database

import (
	"context"

	"github.com/refit-db/refit/internal/database/sqltext"
)

// Workspace names everything that one migration makes. It is stored in the journal.
type Workspace struct {
	// ID is random, so no name that holds it can be somebody else's.
	ID     string `json:"id"`
	Schema string `json:"schema"`
	Prefix string `json:"prefix,omitempty"`
}

// Name names a bookkeeping table.
func (w Workspace) Name(role string) Name { return Name{w.Schema, w.Prefix + role} }

// Builder makes and removes refit's own objects.
type Builder interface {
	// Journal names the table of all migrations, with the statements that make
	// a place for it.
	Journal() (Name, []string)
	// Workspace chooses names for a migration that takes or leaves the given ones.
	Workspace(id string, tables []Name) Workspace
	// Rehearse starts to make shadows. The caller closes the rehearsal.
	Rehearse(ctx context.Context, w Workspace) (Rehearsal, error)
	// Unbuilt lists the late indexes that a shadow still lacks.
	Unbuilt(ctx context.Context, shadow Shadow) ([]Index, error)
	// Build makes indexes. Some may exist when it fails.
	Build(ctx context.Context, shadow Shadow, indexes []Index) error
	// Analyze refreshes a table's statistics.
	Analyze(ctx context.Context, table Name) error
	// Discard drops every table of the workspace, retired ones too. Call
	// Swapper.Settle first.
	Discard(ctx context.Context, w Workspace) error
}

// Rehearsal applies steps to empty copies of the sources, so that the server
// itself says what they mean. It takes no lock that a writer would wait for.
type Rehearsal interface {
	// Draft makes an empty copy of the nth source, and names its retired form.
	Draft(ctx context.Context, n int, source Table) (draft Draft, retired Name, err error)
	// Try runs statements; their failure does not spoil the rehearsal.
	Try(ctx context.Context, statements ...string) error
	// Do is Try for work that needs a session.
	Do(ctx context.Context, work func(Session) error) error
	// Keep makes the drafts last beyond Close.
	Keep(ctx context.Context) error
	Close(ctx context.Context) error
}

// Draft is an empty table on its way to being a shadow.
type Draft interface {
	// Alter applies a step. Its error is a *ClauseError if one clause is to blame.
	Alter(ctx context.Context, a Alteration) (Altered, error)
	// Finish takes off what must wait for the end of the copy or for the swap.
	// Warnings are for the operator to read.
	Finish(ctx context.Context, final Name, lineage map[string]string) (shadow Shadow, warnings []string, err error)
}

// Alteration is the DDL of a step. Names in it are exact.
type Alteration struct {
	Rename      map[string]string
	Drop        []string
	DropIndexes []string
	Clauses     []sqltext.Tokens
	PrimaryKey  []string
	AddIndexes  []NewIndex
	// Computed lists the columns whose old values need no cast to their new type.
	Computed []string
}

// NewIndex is an index to add. The server chooses an empty name.
type NewIndex struct {
	Name    string
	Columns []string
	Unique  bool
}

// Altered is a draft after a step.
type Altered struct {
	Table Table
	// Using holds the USING expression of each column that had one.
	Using map[string]sqltext.Tokens
}

// ClauseError blames one of Alteration.Clauses.
type ClauseError struct {
	Clause int
	Err    error
}

func (e *ClauseError) Error() string { return e.Err.Error() }
func (e *ClauseError) Unwrap() error { return e.Err }
