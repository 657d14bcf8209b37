package config

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"
)

func readAs[T any](read func(*reader, *yaml.Node) (T, error)) func([]byte) error {
	return func(data []byte) error {
		root, err := parseDocument("f.yaml", data)
		if err == nil {
			_, err = read(&reader{file: "f.yaml"}, root)
		}
		return err
	}
}

var readers = map[string]func([]byte) error{"migration": readAs((*reader).migration), "daemon": readAs((*reader).daemon), "proxy": readAs((*reader).proxy)}

func schemaOf(t *testing.T, name string) *jsonschema.Schema {
	schema, err := jsonschema.NewCompiler().Compile("../docs/schema/" + name + ".json")
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

// agree has the reader list its own keys and words, by giving it a wrong one at each place that the schema knows.
func agree(t *testing.T, s *jsonschema.Schema, place string, read func([]byte) error) {
	says := func(value string) string { return fmt.Sprint(read(fmt.Appendf(nil, place, value))) + "\n" }
	switch {
	case s.Ref != nil:
		agree(t, s.Ref, place, read)
	case s.AnyOf != nil:
		agree(t, s.AnyOf[0], place, read)
	case s.Enum != nil:
		if want := "write " + strings.ReplaceAll(strings.Trim(fmt.Sprint(s.Enum.Values), "[]"), " ", " or ") + "\n"; !strings.Contains(says("zzzzzz"), want) {
			t.Errorf("%s: the schema says %sand the reader %s", place, want, says("zzzzzz"))
		}
	case s.Properties != nil:
		keys, said := slices.Sorted(maps.Keys(s.Properties)), says("{zzzzzz: 1}")
		if !strings.Contains(said, `"zzzzzz"; its keys are `+strings.Join(keys, ", ")+"\n") {
			t.Errorf("%s: the schema has %v, and the reader says %s", place, keys, said)
		}
		for _, key := range keys {
			inner := fmt.Sprintf(place, "{"+key+": %s}")
			needed := strings.Count(said, `needs the key "`+key+`"`) > strings.Count(fmt.Sprint(read(fmt.Appendf(nil, inner, "x"))), `needs the key "`+key+`"`)
			if needed != slices.Contains(s.Required, key) {
				t.Errorf("%s: the schema and the reader disagree on whether it is required", inner)
			}
			agree(t, s.Properties[key], inner, read)
		}
	default: // it is no mapping with keys of refit's
		if said := says("{zzzzzz: 1}"); strings.Contains(said, `has no key "zzzzzz"`) {
			t.Errorf("%s: the schema has no keys, and the reader says %s", place, said)
		}
	}
}

func TestSchemasHaveTheReadersKeysAndWords(t *testing.T) {
	for name, read := range readers {
		agree(t, schemaOf(t, name), "%s", read)
	}
}

func TestSchemasTakeTheProjectsOwnFiles(t *testing.T) {
	t.Setenv("DATABASE_URL", "postgres://localhost/shop")
	paths, _ := filepath.Glob("../examples/*/*.yaml")
	for _, path := range append(paths, "../deploy/refit.yaml", "../deploy/proxy.yaml") {
		name := cmp.Or(map[string]string{"refit.yaml": "daemon", "proxy.yaml": "proxy"}[filepath.Base(path)], "migration")
		data, err := os.ReadFile(path)
		var document map[string]any
		if err == nil {
			err = cmp.Or(yaml.Unmarshal(data, &document), readers[name](data))
		}
		if err = cmp.Or(err, schemaOf(t, name).Validate(document)); err != nil {
			t.Errorf("%s: %v", path, err)
		}
		if document["zzzzzz"] = 1; schemaOf(t, name).Validate(document) == nil {
			t.Errorf("%s: the schema takes an unknown key", path)
		}
	}
}
