package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"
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
		"# nothing\n":                                                    "m.yaml: the file is empty",
		"a: &a [*a]":                                                     "m.yaml: the file nests too deeply",
	} {
		if _, err := load(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v\nwant %s", err, want)
		}
	}
}
