package config

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"
)

// reader turns YAML nodes into values, and collects what is wrong with them.
type reader struct {
	file      string
	submitted bool // to a daemon
	problems  []error
}

// fields says how to read each key of a mapping.
type fields map[string]func(*yaml.Node)

// mostProblems is how many are listed. A file with more is hardly one of refit's.
const mostProblems = 100

func (r *reader) fail(n *yaml.Node, format string, args ...any) {
	if len(r.problems) < mostProblems {
		r.problems = append(r.problems, Text{File: r.file, Line: n.Line}.Errorf(format, args...))
	}
}

// mapping reads the keys of n and returns how many it has.
func (r *reader) mapping(n *yaml.Node, what string, known fields, required ...string) int {
	problems := len(r.problems)
	entries := r.entries(n, what)
	if len(r.problems) > problems && len(entries) == 0 {
		return 0
	}
	names := slices.Sorted(maps.Keys(known))
	for _, e := range entries {
		if read, ok := known[e.key.Value]; ok {
			read(e.value)
			continue
		}
		if strings.HasPrefix(e.key.Value, "x-") && e.value.Anchor != "" { // it is there only to be referred to
			continue
		}
		hint := Suggest(e.key.Value, names)
		if hint == "" {
			hint = "; its keys are " + strings.Join(names, ", ")
		}
		r.fail(e.key, "%s has no key %q%s", what, e.key.Value, hint)
	}
	for _, name := range required {
		if !slices.ContainsFunc(entries, func(e entry) bool { return e.key.Value == name }) {
			r.fail(n, "%s needs the key %q; add it", what, name)
		}
	}
	return len(entries)
}

type entry struct{ key, value *yaml.Node }

// entries lists a mapping in file order, then what it merges in with "<<".
func (r *reader) entries(n *yaml.Node, what string) []entry {
	if isNull(n) {
		return nil
	}
	if n.Kind != yaml.MappingNode {
		r.fail(n, "%s must be a mapping; write it as key: value", what)
		return nil
	}
	var own, merged []entry
	given := map[string]*yaml.Node{}
	for pair := range slices.Chunk(n.Content, 2) {
		key, value := pair[0], pair[1]
		switch first := given[key.Value]; {
		case key.Tag == "!!merge":
			for _, other := range r.list(value) {
				merged = append(merged, r.entries(other, what)...)
			}
		case first != nil:
			r.fail(key, "%q is already given on line %d; keep one", key.Value, first.Line)
		default:
			own, given[key.Value] = append(own, entry{key, value}), key
		}
	}
	for _, e := range merged {
		if given[e.key.Value] == nil {
			own, given[e.key.Value] = append(own, e), e.key
		}
	}
	return own
}

// list takes a single value as a list of one.
func (r *reader) list(n *yaml.Node) []*yaml.Node {
	switch {
	case n.Kind == yaml.SequenceNode:
		return n.Content
	case isNull(n):
		return nil
	default:
		return []*yaml.Node{n}
	}
}

func (r *reader) text(n *yaml.Node, key string) Text {
	value := strings.TrimSpace(n.Value)
	switch {
	case n.Kind != yaml.ScalarNode:
		r.fail(n, "%s must be a single value; put it in quotes if it holds a colon or starts with a bracket", key)
	case n.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(n.Tag, "!!"):
		r.fail(n, "YAML reads a leading ! in %s as a tag; put the value in quotes", key)
	case value == "" || (isNull(n) && value == "~"):
		r.fail(n, "%s is empty; give it a value or remove it", key)
	}
	return Text{Value: value, File: r.file, Line: n.Line}
}

func (r *reader) texts(n *yaml.Node, key string) []Text {
	var texts []Text
	for _, item := range r.list(n) {
		texts = append(texts, r.text(item, "an entry of "+key))
	}
	return texts
}

func (r *reader) pairs(n *yaml.Node, key string) []Pair {
	var pairs []Pair
	for _, e := range r.entries(n, key) {
		if n.Style&yaml.FlowStyle != 0 && e.value.Value == "" && isNull(e.value) {
			r.fail(e.key, "%s: %q has no value; inside braces a comma ends an entry, so put an expression with commas in quotes", key, e.key.Value)
			continue
		}
		pairs = append(pairs, Pair{r.text(e.key, "a key of "+key), r.text(e.value, key+"."+e.key.Value)})
	}
	return pairs
}

func (r *reader) expand(t Text) Text {
	t, err := t.Expand()
	if err != nil {
		r.problems = append(r.problems, err)
	}
	return t
}

func (r *reader) path(n *yaml.Node, key string) string {
	path := r.expand(r.text(n, key)).Value
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(r.file), path)
}
