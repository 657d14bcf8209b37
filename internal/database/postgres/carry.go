package postgres

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// carrying moves the dependents of the sources that retire. The server does the
// rewriting: each object is made on mirrors, which are empty copies of the
// sources; those get the heirs' names; and the object is read back. The result
// is then tried on the shadows. Both rounds are rolled back.
type carrying struct {
	*rehearsal
	successions []database.Succession
	statements  []database.Statement
	passengers  []*passenger
	// homes has the final schema of each mirror schema, and trials that of the shadow, for a source's.
	homes, trials map[string]string
	mirrors       map[database.Name]database.Name
	hosts         []string // statements that make the mirror schemas, and mirrors of other tables
}

// passenger is a node on its way.
type passenger struct {
	*node
	source   database.Succession // that it uses, by itself or through other nodes
	direct   bool
	replaced bool     // cutover.sql sees to it
	stuck    error    // why it cannot follow
	create   []string // in the mirrors' names
	dress    []string // likewise
	retyped  bool     // a view whose columns change
	rebuilt  bool
}

func (r *rehearsal) Carry(ctx context.Context, swap *database.Swap, successions []database.Succession) ([]database.Fate, error) {
	if len(successions) == 0 {
		return nil, nil
	}
	nodes, err := readNodes(ctx, r.conn.Session, retiring(*swap))
	nodes = slices.DeleteFunc(nodes, func(n *node) bool { return n.Kind == database.DependentKey })
	if err != nil || len(nodes) == 0 {
		return nil, err
	}
	c := &carrying{rehearsal: r, successions: successions, statements: swap.Statements(sqltext.Postgres),
		homes: map[string]string{}, trials: map[string]string{}, mirrors: map[database.Name]database.Name{}}
	for _, n := range nodes {
		c.passengers = append(c.passengers, c.board(n))
	}
	for _, round := range []func(context.Context) error{c.mirror, c.try} {
		if err := errors.Join(r.conn.Exec(ctx, "SAVEPOINT round"), round(ctx), r.conn.Exec(ctx, "ROLLBACK TO round")); err != nil {
			return nil, err
		}
	}
	var fates []database.Fate
	for _, p := range c.passengers {
		fate := database.Fate{Dependent: p.dependent(p.source.Source.Table), Source: p.source.Source.Name}
		fate.Outcome, fate.Refusal = c.move(swap, p)
		fates = append(fates, fate)
	}
	return fates, nil
}

func (c *carrying) passenger(id string) *passenger {
	if i := slices.IndexFunc(c.passengers, func(p *passenger) bool { return p.ID == id }); i >= 0 {
		return c.passengers[i]
	}
	return nil
}

// board finds what can be told of a node without trying it.
func (c *carrying) board(n *node) *passenger {
	p := &passenger{node: n, replaced: database.Replacing(c.statements, n.dependent(database.Table{}))}
	for _, u := range n.Uses {
		if below := c.passenger(u.ID); below != nil {
			p.source = below.source
		}
	}
	for _, s := range c.successions {
		if columns, uses := n.on(s.Source.Table); uses {
			p.source, p.direct, p.stuck = s, true, cmp.Or(p.stuck, s.Lacks(columns), c.misspelt(n, s))
		}
	}
	if len(n.Create) == 0 {
		p.stuck = errors.New("refit cannot make an object of its kind again")
	}
	return p
}

// misspelt fails if a trigger's function would name a column that is no longer there.
func (c *carrying) misspelt(n *node, s database.Succession) error {
	for _, column := range n.spelt(s.Source.Table) {
		function := database.Dependent{Kind: database.DependentFunction, Name: database.Name{Schema: n.Detail[0], Table: n.Detail[1]}}
		if s.Heir == nil || database.Replacing(c.statements, function) {
			return nil
		}
		if _, there := s.Heir.Column(column); !there {
			return fmt.Errorf("its function %s names the column %s, which %s will not have, so that must be replaced too", function.Name, column, s.Heir.Final)
		}
	}
	return nil
}

// reflect gives a name its place in a mirror schema.
func (c *carrying) reflect(name database.Name, home string) (mirror database.Name, create string) {
	mirror = c.place("mirror", len(c.homes), name.Table)
	mirror.Schema += "_" // so that none starts with another
	c.homes[mirror.Schema], c.mirrors[name] = home, mirror
	return mirror, "CREATE SCHEMA " + mirror.Schema
}

// redirect makes a statement name the mirrors.
func (c *carrying) redirect(statement string) string {
	tokens, _ := sqltext.Postgres.Lex(statement)
	changes := map[int]string{}
	for i, token := range tokens {
		name := tokens[i:]
		if token.Kind == sqltext.String && tokens.At(i+3).Is("regclass") {
			name, _ = sqltext.Postgres.Lex(strings.ReplaceAll(token.Text[1:len(token.Text)-1], "''", "'"))
		}
		schema, object, _ := name.Name()
		if mirror, found := c.mirrors[database.Name{Schema: schema, Table: object}]; found && !tokens.At(i-1).Is(".") {
			if changes[i] = mirror.Schema; token.Kind == sqltext.String {
				changes[i] = class(mirror)
			}
		}
	}
	return tokens.Respell(statement, changes)
}

func likeTable(mirror, original database.Name) string {
	return fmt.Sprintf("CREATE TABLE %s (LIKE %s INCLUDING INDEXES INCLUDING GENERATED)", table(mirror), table(original))
}

// mirror finds each node's definition under the heirs' names.
func (c *carrying) mirror(ctx context.Context) error {
	var create, rename []string
	var tables []database.Name
	for _, s := range c.successions {
		for i, member := range s.Source.Members() {
			shadow, final := heirOf(s, i)
			if final == (database.Name{}) {
				continue
			}
			mirror, schema := c.reflect(member, final.Schema)
			c.trials[mirror.Schema] = shadow.Schema
			create, rename = append(create, schema, likeTable(mirror, member)), append(rename, renameColumns(mirror, s.Source.Columns, s.Columns)...)
			if tables = append(tables, database.Name{Schema: mirror.Schema, Table: final.Table}); final.Table != mirror.Table {
				rename = append(rename, alterTable(mirror, "RENAME TO "+ident(final.Table)))
			}
		}
	}
	if err := c.Try(ctx, create...); err != nil {
		return err
	}
	for _, p := range c.passengers {
		if p.stuck == nil && !p.replaced {
			p.stuck = c.mirrorOne(ctx, p)
		}
	}
	if err := c.Try(ctx, rename...); err != nil || len(tables) == 0 {
		return err
	}
	return c.readBack(ctx, tables, func(p *passenger, now *node) {
		p.create, p.dress = now.Create, p.Dress
		if was, isRoutine := strings.CutPrefix(p.Drop, dropRoutine); isRoutine { // whose name holds the types of its arguments
			p.dress = database.Map(p.Dress, strings.NewReplacer(was, strings.TrimPrefix(now.Drop, dropRoutine)).Replace)
		}
	})
}

const dropRoutine = "DROP ROUTINE "

// heirOf names the table that takes the place of a source's nth member, before and after the swap.
func heirOf(s database.Succession, n int) (shadow, final database.Name) {
	if s.Heir == nil {
		return shadow, final
	}
	if n == 0 {
		return s.Heir.Name, s.Heir.Final
	}
	for _, p := range s.Heir.Partitions {
		if p.Final.Table == s.Source.Partitions[n-1].Name.Table {
			return p.Name, p.Final
		}
	}
	return shadow, final
}

// renameColumns goes by way of spare names, which the columns that go keep.
func renameColumns(mirror database.Name, columns []database.Column, names map[string]string) []string {
	var first, second []string
	for i, c := range columns {
		if spare := database.ReservedPrefix + strconv.Itoa(i); names[c.Name] != c.Name {
			if first = append(first, alterTable(mirror, "RENAME "+ident(c.Name)+" TO "+spare)); names[c.Name] != "" {
				second = append(second, alterTable(mirror, "RENAME "+spare+" TO "+ident(names[c.Name])))
			}
		}
	}
	return append(first, second...)
}

func (c *carrying) mirrorOne(ctx context.Context, p *passenger) error {
	for _, u := range p.Uses {
		if u.Table != nil && c.mirrors[*u.Table] == (database.Name{}) {
			return fmt.Errorf("the partition %s will be gone", u.Table)
		}
	}
	if _, there := c.mirrors[p.Name]; !there {
		mirror, schema := c.reflect(p.Name, p.Name.Schema)
		host := []string{schema}
		if !p.Kind.Standalone() {
			host = append(host, likeTable(mirror, p.Name))
		}
		if err := c.Try(ctx, host...); err != nil {
			delete(c.mirrors, p.Name)
			return err
		}
		c.hosts = append(c.hosts, host...)
	}
	return c.Try(ctx, database.Map(p.Create, c.redirect)...)
}

// readBack pairs each passenger with its copy on some tables. Functions of one name go in order.
func (c *carrying) readBack(ctx context.Context, tables []database.Name, take func(*passenger, *node)) error {
	copies, err := readNodes(ctx, c.conn.Session, tables)
	for _, p := range c.passengers {
		i := slices.IndexFunc(copies, func(n *node) bool {
			return n.Kind == p.Kind && n.Label == p.Label && n.Name.Schema == c.mirrors[p.Name].Schema
		})
		if i >= 0 && p.stuck == nil && !p.replaced {
			take(p, copies[i])
			copies = slices.Delete(copies, i, i+1)
		}
	}
	return err
}

// respell replaces the mirror schemas, whose names nothing else can hold.
func respell(statements []string, schemas map[string]string) []string {
	return database.Map(statements, func(statement string) string {
		tokens, _ := sqltext.Postgres.Lex(statement)
		changes := map[int]string{}
		for i, token := range tokens {
			mirror, rest, _ := strings.Cut(strings.TrimPrefix(token.Text, "'"), ".")
			if schema, found := schemas[mirror]; found && token.Kind == sqltext.String {
				changes[i] = "'" + strings.ReplaceAll(ident(schema), "'", "''") + "." + rest
			} else if found {
				changes[i] = ident(schema)
			}
		}
		return tokens.Respell(statement, changes)
	})
}

// try makes each node on the shadows, and sees which views change their columns.
func (c *carrying) try(ctx context.Context) error {
	ready := slices.Clone(c.hosts)
	for _, s := range c.successions {
		for _, index := range cmp.Or(s.Heir, &database.Shadow{}).Late { // a view may rely on a key
			if index.Unique && !slices.Contains(ready, index.Build[0]) {
				ready = append(ready, index.Build...)
			}
		}
	}
	if err := c.Try(ctx, ready...); err != nil {
		return err
	}
	for _, p := range c.passengers {
		if p.stuck == nil && !p.replaced {
			if err := c.Try(ctx, respell(p.create, c.trials)...); err != nil {
				p.stuck = fmt.Errorf("the server refuses it on the new table (%w)", err)
			}
		}
	}
	var shadows []database.Name
	for _, s := range c.successions {
		if s.Heir != nil {
			shadows = append(shadows, s.Heir.Members()...)
		}
	}
	if len(shadows) == 0 {
		return nil
	}
	return c.readBack(ctx, shadows, func(p *passenger, now *node) {
		p.retyped = p.Kind == database.DependentView && !slices.Equal(p.Detail, now.Detail)
	})
}

// move adds a node's statements to the swap. A view or function keeps its
// identity, and so all that is on it, unless its own types change.
func (c *carrying) move(swap *database.Swap, p *passenger) (outcome string, refusal error) {
	undermined := slices.ContainsFunc(p.Uses, func(u use) bool { return c.passenger(u.ID) != nil && c.passenger(u.ID).rebuilt })
	switch {
	case !p.direct && !undermined:
		return database.Kept, nil
	case p.Obstacle != "":
		return "", errors.New(p.Obstacle)
	case p.replaced && p.Kind.Standalone() && undermined:
		return "", errors.New("it reads an object whose columns change, which cutover.sql must then drop and make again too")
	case p.replaced:
		outcome = database.Replaced
	case p.stuck != nil && p.Kind == database.DependentStatistics:
		outcome = "dropped"
	case p.stuck != nil:
		return "", p.stuck
	case p.create == nil:
		return "", errors.New("it depends on the table through an object that cannot follow")
	default:
		outcome, swap.Attach = database.Kept, append(swap.Attach, respell(p.create, c.homes)...)
	}
	if p.Kind != database.DependentFunction && p.Kind != database.DependentStatistics && !slices.Contains(swap.Bystanders, p.Name) {
		swap.Bystanders = append(swap.Bystanders, p.Name)
	}
	if p.Kind.Standalone() && p.Kind != database.DependentStatistics {
		byType := slices.ContainsFunc(p.Uses, func(u use) bool { return u.Table != nil && u.ByType })
		if p.rebuilt = !p.replaced && (undermined || p.retyped || byType); !p.rebuilt {
			return outcome, nil
		}
	}
	if swap.Detach = slices.Insert(swap.Detach, 0, p.Drop); outcome == database.Kept {
		swap.Attach = append(swap.Attach, respell(p.dress, c.homes)...)
	}
	return outcome, nil
}
