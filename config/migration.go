// Package config reads and validates migration files, and the configs of the daemon and the proxy. Every value keeps the
// line it came from, so that later checks can point at it.
package config

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"gopkg.in/yaml.v3"
)

// DefaultBudget is T for a file that does not set cutover.budget.
const DefaultBudget = 500 * time.Millisecond

// MinBudget is the least T in which a lock, a marker and a swap can fit.
const MinBudget = 50 * time.Millisecond

const maxNameLength = 128

// Migration is a migration file. Its JSON form is what Fingerprint hashes: a
// new field must be omitted when it has its default, or running migrations
// would look edited after an upgrade.
type Migration struct {
	Path     string `json:"-"`
	Name     string `json:"-"`
	Database Text   `json:"-"` // holds a password

	Steps      []Step `json:"steps"`
	AlwaysCopy bool   `json:"always_copy,omitempty"`
	// Triggers means capture by triggers instead of the log.
	Triggers       bool          `json:"triggers,omitempty"`
	RevertWindow   time.Duration `json:"revert_window,omitempty"`
	Limits         Limits        `json:"-"` // these two may change in mid-migration
	Throttle       Throttle      `json:"-"`
	AbortOnBadRows bool          `json:"abort_on_bad_rows,omitempty"`
	Cutover        Cutover       `json:"cutover"`
}

// Limits says, in bytes, how much of the server's disk a migration may take. Zero is the default.
type Limits struct{ RetainedLog, TempTable int64 }

// Strategy is how a swap deals with the application. The default, to wait, is empty.
type Strategy string

// The other strategies.
const (
	StrategyAbort Strategy = "abort"
	StrategySoft  Strategy = "soft"
)

// Cutover says when the swap may happen and how long it may take.
type Cutover struct {
	Manual bool          `json:"manual,omitempty"`
	Budget time.Duration `json:"budget"`
	// SQL lists the statements that commit with the swap.
	SQL []Text `json:"sql,omitempty"`
	// RevertSQL does the same for a revert. It is nil unless the file has the key.
	RevertSQL []Text   `json:"revert_sql,omitzero"`
	Strategy  Strategy `json:"strategy,omitempty"`
	Upgrade
}

// Step is one entry of steps. Exactly one operator is set.
type Step struct {
	Reshape *Reshape `json:"reshape,omitempty"`
	Join    *Join    `json:"join,omitempty"`
	Split   *Split   `json:"split,omitempty"`
	Divide  *Divide  `json:"divide,omitempty"`
	Union   *Union   `json:"union,omitempty"`
}

// Fingerprint identifies what the file asks for. Comments, layout and the
// address of the database are not part of it.
func (m *Migration) Fingerprint() (string, error) {
	meaning, err := json.Marshal(m)
	if err != nil {
		return "", fmt.Errorf("fingerprint %s: %w", m.Path, err)
	}
	sum := sha256.Sum256(meaning)
	return hex.EncodeToString(sum[:]), nil
}

// Load reads the migration file at path. The error names every problem in it.
func Load(path string) (*Migration, error) {
	root, err := readDocument(path)
	if err != nil {
		return nil, err
	}
	return (&reader{file: path}).migration(root)
}

// ParseSubmitted reads a migration for a daemon. It can name one of the daemon's
// databases and no other, and cannot read the environment. With an error it
// still returns what it could read, if anything.
func ParseSubmitted(path string, data []byte) (*Migration, error) {
	root, err := parseDocument(path, data)
	if err != nil {
		return nil, err
	}
	return (&reader{file: path, submitted: true}).migration(root)
}

func (r *reader) database(n *yaml.Node, key string) Text {
	t := r.text(n, key)
	if !r.submitted {
		return r.expand(t)
	}
	if !IsLabel(t.Value) {
		r.fail(n, "for a daemon, %s must be a name from its config, and cannot be a URL or a variable", key)
	}
	return t
}

func (r *reader) migration(root *yaml.Node) (*Migration, error) {
	path := r.file
	m := &Migration{
		Path:     path,
		Name:     strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)),
		Cutover:  Cutover{Budget: DefaultBudget},
		Throttle: DefaultThrottle,
	}
	var window *yaml.Node
	r.mapping(root, "the migration", fields{
		"name":     func(n *yaml.Node) { m.Name = r.text(n, "name").Value },
		"database": func(n *yaml.Node) { m.Database = r.database(n, "database") },
		"steps":    func(n *yaml.Node) { m.Steps = r.steps(n) },
		"method":   func(n *yaml.Node) { m.AlwaysCopy = r.choice(n, "method", []string{"auto", "copy"}) == "copy" },
		"capture":  func(n *yaml.Node) { m.Triggers = r.choice(n, "capture", []string{"log", "triggers"}) == "triggers" },
		"on_bad_rows": func(n *yaml.Node) {
			m.AbortOnBadRows = r.choice(n, "on_bad_rows", []string{"wait", "abort"}) == "abort"
		},
		"revert_window": func(n *yaml.Node) {
			m.RevertWindow, window = r.duration(n, "revert_window"), n
		},
		"limits": func(n *yaml.Node) {
			r.mapping(n, "limits", fields{
				"retained_log": func(n *yaml.Node) { m.Limits.RetainedLog = int64(r.size(n, "retained_log")) },
				"temp_table":   func(n *yaml.Node) { m.Limits.TempTable = int64(r.size(n, "temp_table")) },
			})
		},
		"throttle": func(n *yaml.Node) { r.throttle(n, &m.Throttle) },
		"cutover":  func(n *yaml.Node) { r.cutover(n, &m.Cutover) },
	}, "database", "steps")
	if m.RevertWindow > 0 {
		r.vetWindow(window, m.Cutover)
	}
	if m.Name == "" || !utf8.ValidString(m.Name) || utf8.RuneCountInString(m.Name) > maxNameLength || strings.ContainsFunc(m.Name, unicode.IsControl) {
		r.fail(root, "the name must be printable and at most %d characters long; set a shorter one with the name key", maxNameLength)
	}
	return m, errors.Join(r.problems...)
}

func (r *reader) vetWindow(n *yaml.Node, c Cutover) {
	if len(c.SQL) > 0 && c.RevertSQL == nil {
		r.fail(n, "refit cannot undo cutover.sql by itself; list the statements that do under cutover.revert_sql, or write revert_sql: [] if none is needed")
	}
	if c.Hook.Value != "" && c.Rollback.Value == "" {
		r.fail(n, "a revert must bring the old application back, and there is no hook for that; add cutover.rollback")
	}
	if c.Strategy == StrategySoft {
		r.fail(n, "a revert needs the old names, which strategy: soft gives to its views; choose one of the two")
	}
}

func (r *reader) steps(n *yaml.Node) []Step {
	var steps []Step
	items := r.list(n)
	if len(items) == 0 {
		r.fail(n, "steps is empty; add one, such as: - reshape: {table: orders, drop: [fax]}")
	}
	for _, item := range items {
		var step Step
		operators := fields{
			"reshape": func(n *yaml.Node) { step.Reshape = r.reshape(n) },
			"join":    func(n *yaml.Node) { step.Join = r.join(n) },
			"split":   func(n *yaml.Node) { step.Split = r.split(n) },
			"divide":  func(n *yaml.Node) { step.Divide = r.divide(n) },
			"union":   func(n *yaml.Node) { step.Union = r.union(n) },
		}
		if given := r.mapping(item, "a step", operators); given > 1 || (given == 0 && item.Kind == yaml.MappingNode) {
			r.fail(item, "a step holds exactly one operator, with its keys indented below it; start each step with a dash")
		}
		steps = append(steps, step)
	}
	return steps
}

func (r *reader) cutover(n *yaml.Node, c *Cutover) {
	keys := fields{
		"when": func(n *yaml.Node) { c.Manual = r.choice(n, "when", []string{"auto", "manual"}) == "manual" },
		"strategy": func(n *yaml.Node) {
			if word := r.choice(n, "strategy", []string{"wait", "abort", "soft"}); word != "wait" {
				c.Strategy = Strategy(word)
			}
		},
		"revert_sql": func(n *yaml.Node) { c.RevertSQL = append([]Text{}, r.texts(n, "revert_sql")...) },
		"sql":        func(n *yaml.Node) { c.SQL = r.texts(n, "sql") },
		"budget": func(n *yaml.Node) {
			known := len(r.problems)
			if c.Budget = r.duration(n, "budget"); c.Budget < MinBudget && len(r.problems) == known {
				r.fail(n, "a budget of %s is too short for any swap; give at least %s", c.Budget, MinBudget)
			}
		},
	}
	r.upgradeKeys(keys, &c.Upgrade)
	r.mapping(n, "cutover", keys)
	if c.Rollback.Value != "" && c.Hook.Value == "" {
		r.problems = append(r.problems, c.Rollback.Errorf("rollback undoes upgrade, and there is none; add upgrade, or remove rollback"))
	}
}
