package mapconvert

import (
	"bytes"
	"flag"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"gopkg.in/yaml.v3"
	"pgregory.net/rapid"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/test/rig"
)

// shape is a file in testdata/. docs/testing.md describes its keys.
type shape struct {
	Tables []string          `yaml:"tables"`
	Steps  string            `yaml:"steps"`
	Writes []string          `yaml:"writes"`
	Bad    string            `yaml:"bad"`
	Mend   []string          `yaml:"mend"`
	Expect map[string]string `yaml:"expect"`
}

// A quick, fixed run, unless the command line asks for another.
func init() {
	for name, value := range map[string]string{"rapid.checks": "6", "rapid.seed": "1", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
}

func TestEveryHistoryEndsInTheDefiningQuery(t *testing.T) {
	t.Parallel()
	files, err := filepath.Glob("testdata/*.yaml")
	if err != nil || len(files) == 0 {
		t.Fatal("no shapes:", err)
	}
	for _, file := range files {
		t.Run(strings.TrimSuffix(filepath.Base(file), ".yaml"), func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			var c shape
			decoder := yaml.NewDecoder(bytes.NewReader(text))
			decoder.KnownFields(true)
			if err := decoder.Decode(&c); err != nil || len(c.Expect) == 0 {
				t.Fatal("unreadable, or it expects nothing:", err)
			}
			onEach(t, c.Tables, c.Steps, func(t *testing.T, s stand) {
				rapid.Check(t, func(t *rapid.T) {
					s.tester = t
					history{s, c, t}.play()
				})
			})
		})
	}
}

type history struct {
	stand
	shape
	random *rapid.T
}

func (h history) upTo(most int, what string) int { return rapid.IntRange(0, most).Draw(h.random, what) }

var (
	holes  = regexp.MustCompile(`\{[kjt]\}`)
	values = map[string][]string{
		"{k}": {"1", "2", "3", "4", "5"},
		"{j}": {"1", "2", "3", "NULL"},
		"{t}": {"'a'", "'b'", "'A'", "NULL"},
	}
)

// write commits some statements as one transaction, leaving out those that a constraint refuses.
func (h history) write(statements int) {
	conn, err := h.db.Conn(h.ctx)
	h.must(err)
	defer conn.Close()
	run := func(statement string) error {
		_, err := conn.ExecContext(h.ctx, h.db.Spell(statement))
		return err
	}
	var drawn []string
	for range statements {
		template := h.Writes[(h.upTo(1000, "write")+len(drawn))%len(h.Writes)]
		drawn = append(drawn, holes.ReplaceAllStringFunc(template, func(hole string) string { return rapid.SampledFrom(values[hole]).Draw(h.random, hole) }))
	}
	h.must(run("BEGIN"))
	for _, statement := range drawn {
		h.must(run("SAVEPOINT s"))
		err := run(statement)
		if h.random.Log(statement, err); rig.Violates(err) {
			err = run("ROLLBACK TO SAVEPOINT s")
		}
		h.must(err)
	}
	h.must(run("COMMIT"))
}

func (h history) play() {
	h.rewind(func() { h.write(3 * len(h.Writes)) })
	h.copyAll(int64(1+h.upTo(2, "chunk")), func() { h.write(h.upTo(2, "writes between chunks")) })
	for range 10 + h.upTo(20, "steps") {
		if action := h.upTo(4, "action"); action < 2 {
			h.write(1 + h.upTo(3, "statements"))
			h.must(h.buffer.Mark(h.ctx))
		} else {
			before := h.badRows()
			h.batch(h.feeds[h.upTo(len(h.feeds)-1, "feed")], action == 4)
			if bad := h.badRows(); len(before) == 0 && len(bad) > 0 && h.faults() == 0 {
				h.Fatalf("%v is bad, and nothing is wrong with the sources", bad)
			}
		}
	}

	bad, broken := h.converge(), h.faults()
	if (broken > 0) != (len(bad) > 0) {
		h.Fatalf("the sources have %d faults, and the bad rows are %v", broken, bad)
	}
	if broken > 0 {
		h.sql(h.Mend...)
		if bad = h.converge(); len(bad) > 0 {
			h.Fatalf("after mending, the bad rows are %v", bad)
		}
	}
	h.same(h.Expect)
}

// faults counts what is wrong with the sources.
func (h history) faults() int64 {
	if h.Bad == "" {
		return 0
	}
	n, err := h.db.Int(h.ctx, "SELECT count(*) FROM ("+h.Bad+") AS bad")
	h.must(err)
	return n
}

func (h history) badRows() []BadRow {
	bad, err := h.BadRows(h.ctx, 1)
	h.must(err)
	return bad
}

// batch redoes a few entries of any feed, whatever the others have pending. If
// it is to be repeated, the entries stay.
func (h history) batch(f *feed, repeat bool) {
	f.batch.size = int64(1 + h.upTo(2, "batch"))
	h.must(h.buffer.Turn(h.ctx, func() error {
		if !repeat {
			return h.next(h.ctx, f)
		}
		err := h.Converter.write(h.ctx, f.passes, func(s database.Session) error {
			return f.redo(h.ctx, s, f.images(buffer.Pending, database.Range{After: f.cursor}))
		})
		if database.BlamesRows(err) {
			return nil
		}
		return err
	}))
}
