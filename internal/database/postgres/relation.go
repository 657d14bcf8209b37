package postgres

import (
	"context"
	_ "embed"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

//go:embed relation.sql
var relationQuery string

// relation is all that refit carries over from a table. Its JSON is hashed
// into Source.Definition, so a new field must be left out when it is empty.
type relation struct {
	Name        database.Name
	OID         uint32
	Owner       string
	Comment     string
	Tablespace  string
	Options     []string
	Identity    string // the replica identity: d, n, f or i
	Toasted     bool
	Unlogged    bool
	Secured     bool
	Forced      bool // row security holds for the owner too
	Columns     []column
	Indexes     []index
	Constraints []constraint // checks and foreign keys
	Sequences   []sequence
	Grants      []grant

	Partitioning string     // what follows PARTITION BY
	Partitions   []relation // of the root: all, each after its parent
	// Of a partition:
	Parent, Bound string
}

type column struct {
	database.Column
	Declared   string
	Identity   string
	Virtual    bool
	Statistics *int
	Options    []string
	Comment    string
}

type index struct {
	database.Index
	Method            string // the definition from USING on
	Constraint        string
	Exclusion         bool
	Options           []string
	Root              string   // the index of the whole table that it is a partition of
	Settings          []string // clauses of ALTER INDEX
	Clustered         bool
	Identity          bool
	Comment           string
	ConstraintComment string
}

type constraint struct {
	Name       string
	Definition string
	Valid      bool
	Comment    string
	Parent     *database.Name
}

type sequence struct {
	Name     string
	Column   string
	Identity bool
	Family   string
	Settings string
	Start    int64
	Comment  string
}

type grant struct {
	Sequence  string
	Column    string
	Privilege string
	Grantee   string // as SQL
	Grantable bool
	Grantor   string // as SQL, unless it is the owner
}

// planned runs one of the embedded queries, which take far longer to plan than to
// run. The connection keeps the plan, so the swap does not make it under its lock.
func planned[P string | []string](ctx context.Context, s database.Session, query string, parameter P) ([]string, error) {
	return s.Texts(ctx, query, pgx.QueryExecModeCacheStatement, parameter)
}

// about puts a table's name in place of :table.
func about(query string, name database.Name) string {
	return strings.ReplaceAll(query, ":table", text(table(name)))
}

func describe(ctx context.Context, s database.Session, name database.Name) (relation, error) {
	texts, err := planned(ctx, s, relationQuery, table(name))
	all := make([]relation, len(texts))
	for i := 0; i < len(all) && err == nil; i++ {
		err = json.Unmarshal([]byte(texts[i]), &all[i])
	}
	if err != nil {
		return relation{}, fmt.Errorf("read the definition of %s: %w", name, err)
	}
	all[0].Partitions = all[1:]
	return all[0], nil
}

// members lists the table and its partitions.
func (r relation) members() []relation { return append([]relation{r}, r.Partitions...) }

func (r relation) table() database.Table {
	t := database.Table{
		Name:       r.Name,
		ID:         r.OID,
		Secured:    r.Secured,
		Partitions: database.Map(r.Partitions, func(p relation) database.Partition { return database.Partition{Name: p.Name, ID: p.OID} }),
		Columns:    database.Map(r.Columns, func(c column) database.Column { return c.Column }),
		Indexes:    database.Map(r.Indexes, func(i index) database.Index { return i.Index }),
	}
	t.Key = database.ChooseKey(t.Indexes)
	for _, c := range r.Constraints {
		if c.Parent != nil {
			t.ForeignKeys = append(t.ForeignKeys, c.foreignKey())
		} else {
			t.Checks = append(t.Checks, c.Name)
		}
	}
	return t
}

// foreignKey reads "FOREIGN KEY (columns) REFERENCES parent(columns) options".
func (c constraint) foreignKey() database.ForeignKey {
	tokens, _ := sqltext.Postgres.Lex(strings.TrimSuffix(c.Definition, " NOT VALID"))
	columns, rest := tokens.Group()
	parentColumns, options := rest.Group()
	return database.ForeignKey{
		Name: c.Name, Columns: columns.Names(), Parent: *c.Parent, ParentColumns: parentColumns.Names(),
		Options: options.String(), Comment: c.Comment, NotValid: !c.Valid,
	}
}

func (r relation) sequenceOf(column string, identity bool) (sequence, bool) {
	i := slices.IndexFunc(r.Sequences, func(s sequence) bool { return s.Column == column && s.Identity == identity })
	if i < 0 {
		return sequence{}, false
	}
	return r.Sequences[i], true
}

// beside names an index or sequence of the table, as SQL.
func (r relation) beside(name string) string {
	return table(database.Name{Schema: r.Name.Schema, Table: name})
}

// names lists the relations that move with the table, without the table itself.
func (r relation) names() []string {
	return append(database.Map(r.Indexes, func(i index) string { return i.Name }),
		database.Map(r.Sequences, func(s sequence) string { return s.Name })...)
}
