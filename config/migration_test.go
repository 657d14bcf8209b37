package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"gopkg.in/yaml.v3"
)

const clean = `database: postgres://localhost/shop
cutover: {when: manual, budget: 2s}
steps:
  - reshape:
      table: orders
      drop: [fax]
      set: {note: "'é'"}
`

func load(t *testing.T, text string) (*Migration, error) {
	path := filepath.Join(t.TempDir(), "m.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func fingerprint(t *testing.T, text string) string {
	t.Helper()
	m, err := load(t, text)
	if err != nil {
		t.Fatal(err)
	}
	sum, err := m.Fingerprint()
	if err != nil {
		t.Fatal(err)
	}
	return sum
}

func edit(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func TestOtherSpellingsMeanTheSame(t *testing.T) {
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for name, text := range map[string]string{
		"a byte-order mark": "\ufeff" + clean,
		"UTF-16":            string(wide),
		"CRLF":              edit("\n", "\r\n"),
		"comments":          "---\n# why\n\n" + clean + "...\n",
		"a list of one":     edit("[fax]", "fax"),
		"another unit":      edit("2s", "2000 ms", "manual", "Manual"),
		"a unit in words":   edit("2s", "2 Seconds"),
		"an anchor":         "x-table: &t orders\n" + edit("table: orders", "table: *t"),
		"a merge":           edit("table: orders", "<<: {table: orders, drop: [other]}"),
		"another address":   edit("localhost", "elsewhere"),
		"defaults":          clean + "method: auto\ncapture: log\non_bad_rows: wait\nrevert_window: 0s\nthrottle: {priority: 1.0, replicas: [], query: ''}\n",
	} {
		if fingerprint(t, text) != fingerprint(t, clean) {
			t.Errorf("%s changes the meaning", name)
		}
	}
	if fingerprint(t, edit("fax", "phone")) == fingerprint(t, clean) {
		t.Error("an edit leaves the fingerprint alone")
	}
}

// A running migration compares its file with the fingerprint in its journal.
func TestFingerprintIsTheSameInEveryRelease(t *testing.T) {
	if got := fingerprint(t, clean); got != "19a4c747821446766f31ced5aa8b925ddb55187e0c878f2b41c4b2fa489ec462" {
		t.Errorf("the fingerprint is now %s", got)
	}
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		edit("drop", "dorp"):                `m.yaml:6: reshape has no key "dorp"; did you mean "drop"?`,
		edit("drop: [fax]", "table: other"): `m.yaml:6: "table" is already given on line 5`,
		edit("table: orders", "into: x"):    `m.yaml:5: reshape needs the key "table"`,
		edit("2s", "2"):                     `m.yaml:2: budget: "2" is not a duration`,
		edit("2s", "1ms"):                   "m.yaml:2: a budget of 1ms is too short",
		edit("manual", "later"):             `m.yaml:2: when cannot be "later"; write auto or manual`,
		edit("when: manual", "sql: [DROP VIEW v]") + "revert_window: 1m": "write revert_sql: [] if none is needed",
		edit(`"'é'"`, "round(total, 2)"):                                 "m.yaml:7: set: \"2)\" has no value; inside braces a comma ends an entry",
		edit("é", "\xe9"):                                                "m.yaml:7: the text is not UTF-8",
		edit("      drop", "\tdrop"):                                     "m.yaml:6: the line is indented with a tab",
		edit("localhost", "${REFIT_TEST_NO_SUCH_ONE}"):                   "m.yaml:1: the environment variable REFIT_TEST_NO_SUCH_ONE is not set",
		clean + "---\n" + clean:                                          "m.yaml:8: a second YAML document",
		"```yaml\n" + clean + "```\n":                                    "m.yaml:1: this is a Markdown fence",
		edit("database: ", "database:\u00a0"):                            "m.yaml:1: the line has a no-break space",
		edit("2s", "1 month"):                                            `budget: "1 month" is not a duration`,
		edit("postgres://localhost/shop", "$DATABASE_URL"):               "m.yaml:1: a variable is written ${DATABASE_URL}",
		edit("localhost", "${PATHH}"):                                    `is not set; did you mean "PATH"?`,
		clean + "throttle: {priority: 2}":                                `m.yaml:8: priority: "2" is no share`,
		strings.Repeat("#", maxFileBytes+1):                              "over 1 MiB",
		strings.Repeat("[", 100_000):                                     "not valid YAML",
		aliasBomb():                                                      "its aliases repeat too much",
		"# nothing\n":                                                    "m.yaml: the file is empty",
		"a: &a [*a]":                                                     "m.yaml: the file nests too deeply",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}

func aliasBomb() string {
	text := "a0: &a0 [x, x]\n"
	for n := 1; n < 30; n++ {
		text += fmt.Sprintf("a%d: &a%[1]d [*a%d, *a%[2]d, *a%[2]d]\n", n, n-1)
	}
	return text
}

func TestDurationsAndSizesInOtherSpellings(t *testing.T) {
	r := &reader{}
	for text, want := range map[string]time.Duration{"1 day": 24 * time.Hour, "1d 12h": 36 * time.Hour, "1.5 hours": 90 * time.Minute, "2min": 2 * time.Minute, "250 msec": time.Second / 4, "0": 0} {
		if got := r.duration(&yaml.Node{Value: text}, "d"); got != want {
			t.Errorf("%s is %s", text, got)
		}
	}
	for text, want := range map[string]int{"1.5GB": 3 << 29, "2 TiB": 2 << 40, "512k": 512 << 10} {
		if got := r.size(&yaml.Node{Value: text}, "s"); got != want {
			t.Errorf("%s is %d", text, got)
		}
	}
	if !r.flag(&yaml.Node{Value: "Yes"}, "f") || r.flag(&yaml.Node{Value: "OFF"}, "f") || r.problems != nil {
		t.Error(r.problems)
	}
}

// Any text is read, or refused with the file's name at the start.
func FuzzFiles(f *testing.F) {
	for _, seed := range []string{clean, aliasBomb(), "a: &a [*a]", "<<: [1, {steps: ~}]", "--- \n--- \n", "\xff\xfea", "? [a]\n: b", "steps: [{join: {match: {a}}}]\nrevert_window: 9999999d",
		"nats: {tls: 1, url: [a, [b]]}\nhttp: {listen: ':'}", "upstream: 'http://['\nstreams: ['*']\nhold: {max_bytes: 999999999tb}"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for name, read := range readers {
			if err := read(data); err != nil && !strings.HasPrefix(err.Error(), "f.yaml") {
				t.Errorf("%s: %v", name, err)
			}
		}
	})
}
