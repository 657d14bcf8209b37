package database

import (
	"context"
	"fmt"
	"hash/crc32"
	"regexp"
	"strings"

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

// Under is the same workspace with another ID.
func (w Workspace) Under(id string) Workspace {
	return Workspace{id, strings.ReplaceAll(w.Schema, w.ID, id), strings.ReplaceAll(w.Prefix, w.ID, id)}
}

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
	// Draft makes an empty copy of a source.
	Draft(ctx context.Context, source Table) (Draft, error)
	// Retire frees a source's names for the shadows, and names its retired form.
	Retire(ctx context.Context, source Table) (Name, error)
	// Vet refuses a statement that could not commit with the swap, as far as its text tells.
	Vet(ctx context.Context, statement string) error
	// Carry adds to a swap what moves the sources' dependents to their heirs, but for foreign keys.
	Carry(ctx context.Context, swap *Swap, successions []Succession) ([]Fate, error)
	// Shelter names the view for a source whose own name is taken. With no source, it names the nth view
	// that lies between others, or returns no name if the server must have those written out.
	Shelter(source Name, n int) Name
	// Soften adds the views to a swap, each after its bases. It says what the application must know of them.
	Soften(ctx context.Context, swap *Swap, shapes []OldShape) (notes []string, err error)
	// Try runs statements; their failure does not spoil the rehearsal.
	Try(ctx context.Context, statements ...string) error
	// Do is Try for work that needs a session.
	Do(ctx context.Context, work func(Session) error) error
	// Keep makes the finished drafts last beyond Close.
	Keep(ctx context.Context) error
	Close(ctx context.Context) error
}

// Draft is an empty table on its way to being a shadow.
type Draft interface {
	Name() Name
	// Alter applies a step. Its error is a *ClauseError if one clause is to blame.
	Alter(ctx context.Context, a Alteration) (Altered, error)
	// Fork makes a copy for a table of another name. If an order is given, it
	// lists all columns, and the copy does not have the draft's storage options.
	Fork(ctx context.Context, table string, order []string) (Draft, error)
	// Loosen takes off what does not hold for the rows that the draft will have.
	Loosen(ctx context.Context, l Loosening) (Table, error)
	// Absorb appends another draft's columns, with their indexes and constraints.
	// That one must be Plain and have no primary key.
	Absorb(ctx context.Context, other Draft) error
	// Share takes away the grants that another draft lacks, and names their holders.
	Share(ctx context.Context, other Draft) ([]string, error)
	// InPlace finds the server's own DDL that does to a source what Alter has done
	// to the draft. If that would touch rows, the error is a *NeedsCopy.
	InPlace(ctx context.Context, source Table, final Name) (InPlace, error)
	// Finish takes off what must wait for the end of the copy or for the swap.
	// Warnings are for the operator to read.
	Finish(ctx context.Context, f Finishing) (shadow Shadow, warnings []string, err error)
}

// NeedsCopy says why a change cannot be made in place.
type NeedsCopy struct{ Reason string }

func (n *NeedsCopy) Error() string { return n.Reason }

// Partitioning is a new division of a table. With no method it has none.
type Partitioning struct {
	By sqltext.Tokens
	// Names and Bounds have an entry for each partition.
	Names  []string
	Bounds []sqltext.Tokens
}

// Loosening says how a draft's rows differ from those that it was made for.
type Loosening struct {
	// Drop lists columns, which take their indexes and constraints with them.
	Drop []string
	// DropKeys lists foreign keys.
	DropKeys []string
	// Nullable means that all columns may be NULL at once.
	Nullable bool
	// Repeated means that a row may come more than once.
	Repeated bool
	// Unkeyed means that another primary key is to come. Nullable implies it.
	Unkeyed bool
	// Plain means that no column is to be generated or counted.
	Plain bool
}

// Finishing is what a draft needs to become a shadow.
type Finishing struct {
	Final Name
	// Early lists the indexes that the redo needs, besides that of the key.
	Early []string
	// Keyed means that the copy must find a second row with one key at once.
	// Otherwise a server that can cheaply search without them may build even those late.
	Keyed bool
	// Hidden lists bookkeeping columns, with an index for each group.
	Hidden [][]Column
	// Repoint gives a foreign key the parent that it will have after the swap.
	Repoint func(ForeignKey) ForeignKey
}

// Alteration is the DDL of a step. Names in it are exact.
type Alteration struct {
	Rename       map[string]string
	Drop         []string
	DropIndexes  []string
	Clauses      []sqltext.Tokens
	PrimaryKey   []string
	AddIndexes   []NewIndex
	Partitioning *Partitioning
	// Computed lists the columns whose old values need no cast to their new type.
	Computed []string
	// Parent finds the table, or the draft, that a REFERENCES clause means.
	Parent func(Name) (Name, error)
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

// Rebrand names an index or a constraint of one table for a copy of that table.
func Rebrand(name, from, to string) string {
	if from == to {
		return name
	}
	// The table's name counts only as whole words, or as the start of a name in camel case.
	word := regexp.MustCompile(`(^|_)` + regexp.QuoteMeta(from) + `($|_|\p{Lu})`)
	if at := word.FindStringSubmatchIndex(name); at != nil {
		name = name[:at[3]] + to + name[at[4]:]
	} else {
		name = to + "_" + name
	}
	const longest = 63
	if len(name) <= longest {
		return name
	}
	return fmt.Sprintf("%s_%08x", strings.ToValidUTF8(name[:longest-9], ""), crc32.ChecksumIEEE([]byte(name)))
}
