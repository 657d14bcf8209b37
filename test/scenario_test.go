package test

import (
	"bytes"
	"cmp"
	"database/sql"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"

	"github.com/refit-db/refit/test/rig"
)

// scenario is a file in scenarios/. docs/testing.md describes its keys.
type scenario struct {
	Only       rig.Kind          `yaml:"only"`
	NotOn      []string          `yaml:"not_on"`
	Settings   []string          `yaml:"settings"`
	Fixture    string            `yaml:"fixture"`
	Setup      []string          `yaml:"setup"`
	Account    string            `yaml:"account"`
	Parameters string            `yaml:"parameters"`
	Load       rig.Load          `yaml:"load"`
	Migration  string            `yaml:"migration"`
	Plans      []string          `yaml:"plans"`
	Refused    []string          `yaml:"refused"`
	Script     []step            `yaml:"script"`
	Aborted    bool              `yaml:"aborted"`
	Reverted   bool              `yaml:"reverted"`
	LogOnly    bool              `yaml:"log_only"`
	Blocking   []string          `yaml:"blocking"`
	Oracle     []string          `yaml:"oracle"`
	Expect     map[string]string `yaml:"expect"`
	Rejects    []string          `yaml:"rejects"`
}

// step is an entry of a script. Its keys act in the order of the fields.
type step struct {
	Kill    bool              `yaml:"kill"`
	Edit    string            `yaml:"edit"`
	Session []string          `yaml:"session"`
	SQL     []string          `yaml:"sql"`
	Run     bool              `yaml:"run"`
	Load    *rig.Load         `yaml:"load"`
	Rejects []string          `yaml:"rejects"`
	Fails   []string          `yaml:"fails"`
	Gate    string            `yaml:"gate"`
	Writes  int64             `yaml:"writes"`
	Await   string            `yaml:"await"`
	Waiting string            `yaml:"waiting"`
	Bad     []string          `yaml:"bad"`
	Pending int64             `yaml:"pending"`
	Same    map[string]string `yaml:"same"`
	Refit   string            `yaml:"refit"`
	Ended   bool              `yaml:"ended"`
	Exit    int               `yaml:"exit"`
	Says    []string          `yaml:"says"`
}

// plainScript lets changes come through the log before the cutover.
var plainScript = []step{{Run: true, Await: "ready"}, {Writes: 100, Refit: "cutover"}}

func TestScenarios(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob("scenarios/*/*.yaml")
	if err != nil || len(files) == 0 {
		t.Fatal("no scenarios:", err)
	}
	for _, file := range files {
		var c scenario
		read(t, file, &c)
		if c.Fixture != "" {
			var base scenario
			read(t, filepath.Join("fixtures", c.Fixture+".yaml"), &base)
			c = c.over(base)
		}
		for _, server := range servers {
			if (c.Only != "" && c.Only != server.Kind) || slices.Contains(c.NotOn, server.Release) || (c.LogOnly && byTriggers) {
				continue
			}
			t.Run(strings.TrimSuffix(filepath.Base(file), ".yaml")+"/"+server.Release, func(t *testing.T) {
				t.Parallel()
				if c.Settings != nil {
					server = ownServer(t, server.Kind, append(c.settingsFor(server), rig.Hasty[server.Kind]...)...)
				}
				c.play(newShop(t, server))
			})
		}
	}
}

func read(t testing.TB, file string, into *scenario) {
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	decoder.KnownFields(true)
	if err := decoder.Decode(into); err != nil {
		t.Fatalf("%s: %v", file, err)
	}
}

// over adds a scenario to its fixture.
func (c scenario) over(base scenario) scenario {
	c.Setup = append(base.Setup, c.Setup...)
	c.Load.Writes = append(base.Load.Writes, c.Load.Writes...)
	c.Load.Keys, c.Load.Rest = cmp.Or(c.Load.Keys, base.Load.Keys), cmp.Or(c.Load.Rest, base.Load.Rest)
	return c
}

func (c scenario) settingsFor(server *rig.Server) []string {
	return strings.Fields((&rig.Database{Server: server}).Spell(strings.Join(c.Settings, " ")))
}

func (c scenario) play(s *shop) {
	s.sql(c.Setup...)
	s.account, s.parameters = s.db.Spell(c.Account), s.db.Spell(c.Parameters)
	s.migration(c.Migration)
	if c.Refused != nil {
		s.says(s.refit(2, "plan"), c.Refused...)
		s.says(s.refit(2, "run"), c.Refused...)
		if phase, left := s.status().Phase, s.leftovers(); phase != "new" || left > 0 {
			s.Errorf("a refused migration is %s, and has left %d objects", phase, left)
		}
		return
	}
	if s.says(s.refit(0, "plan"), c.Plans...); s.leftovers() > 0 {
		s.Error("plan has left objects behind")
	}
	if c.Load.Writes != nil {
		s.write(c.Load)
	}
	if c.Script == nil {
		c.Script = plainScript
	}
	p := &player{shop: s, other: s.session()}
	for _, next := range c.Script {
		p.act(next)
		p.check(next)
	}
	c.conclude(s)
}

func (c scenario) conclude(s *shop) {
	if s.runner != nil {
		s.ends(s.runner, 0)
	}
	if s.writers != nil {
		if s.writers.Endless() {
			s.awaitWrites(50)
		}
		s.stopWriters()
	}
	want := map[bool]string{true: "aborted", false: "done"}[c.Aborted]
	if c.Reverted {
		want = "reverted"
	}
	if now := s.status(); now.Phase != want || len(now.Alarms) > 0 {
		s.Fatalf("status is %+v, want the phase %s and no alarm", now, want)
	}
	if !c.Aborted {
		s.refit(0, "cleanup")
	}
	if left := s.leftovers(); left > 0 {
		s.Errorf("%d objects of refit's are left", left)
	}
	c.sameSchema(s)
	s.sql(c.Oracle...)
	if len(c.Expect) == 0 {
		s.Fatal("the scenario expects nothing")
	}
	for got, want := range c.Expect {
		s.same(got, want)
	}
	s.rejects(c.Rejects...)
}

func (s *shop) rejects(statements ...string) {
	s.Helper()
	for _, statement := range statements {
		if err := s.db.Run(s.Context(), statement); !rig.Violates(err) {
			s.Errorf("%s: want a constraint to reject it, got %v", statement, err)
		}
	}
}

type player struct {
	*shop
	other *sql.Conn // a session that outlives a step
}

var workspaceName = regexp.MustCompile(`\{refit (\w+)\}`)

func (p *player) act(next step) {
	if next.Kill {
		p.kill()
	}
	if next.Edit != "" {
		p.migration(next.Edit)
	}
	p.on(p.other, next.Session...)
	for _, statement := range next.SQL {
		p.sql(workspaceName.ReplaceAllStringFunc(statement, func(role string) string { return p.workspace(workspaceName.FindStringSubmatch(role)[1]) }))
	}
	if next.Run {
		p.run()
	}
	if next.Load != nil && p.writers != nil {
		p.stopWriters()
	}
	if next.Load != nil && next.Load.Writes != nil {
		p.write(*next.Load)
	}
	p.rejects(next.Rejects...)
	for _, statement := range next.Fails {
		if p.db.Run(p.Context(), statement) == nil {
			p.Errorf("%s has not failed", statement)
		}
	}
	switch next.Gate {
	case "close":
		p.on(p.other, "<<SELECT pg_advisory_lock(7) | DO GET_LOCK(DATABASE(), 60)>>")
	case "reached":
		p.until("the copy to reach the gate", func() bool {
			return p.int(`SELECT count(*) FROM <<pg_stat_activity WHERE wait_event = 'advisory' AND datname | information_schema.processlist WHERE state = 'User lock' AND db>> = '{db}'`) > 0
		})
	case "open":
		p.on(p.other, "<<SELECT pg_advisory_unlock(7) | DO RELEASE_LOCK(DATABASE())>>")
	}
	if next.Writes > 0 && p.writers != nil {
		p.awaitWrites(next.Writes)
	}
}

func (p *player) check(next step) {
	said := ""
	if next.Await != "" {
		p.awaitPhase(next.Await)
	}
	if waiting := p.db.Spell(next.Waiting); waiting != "" {
		p.await(waiting, func(now status) bool { return strings.Contains(now.Waiting, waiting) })
	}
	if next.Bad != nil {
		now := p.await("the bad rows "+strings.Join(next.Bad, " "), func(now status) bool { return slices.Equal(badKeys(now), next.Bad) })
		for _, row := range now.BadRows {
			said += row.Reason + "\n"
		}
	}
	if next.Pending > 0 {
		p.await("the pending count", func(now status) bool { return now.Pending == next.Pending })
	}
	for got, want := range next.Same {
		p.same(got, want)
	}
	if next.Refit != "" {
		words := strings.Fields(next.Refit)
		said = p.refit(next.Exit, words[0], words[1:]...)
	}
	if next.Ended {
		said, p.runner = p.ends(p.runner, next.Exit), nil
	}
	p.says(said, next.Says...)
}

// badKeys writes each bad row as "table column=value".
func badKeys(now status) []string {
	keys := []string{}
	for _, row := range now.BadRows {
		key := row.Table
		for _, column := range slices.Sorted(maps.Keys(row.Key)) {
			key += " " + column + "=" + row.Key[column]
		}
		keys = append(keys, key)
	}
	return keys
}
