package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"
)

// Text is a value of the file and the place where it stands.
type Text struct {
	Value string
	File  string
	Line  int
}

// Pair is one entry of a mapping whose keys the user chooses.
type Pair struct {
	Key   Text `json:"key"`
	Value Text `json:"value"`
}

// Errorf makes an error that starts with the value's file and line.
func (t Text) Errorf(format string, args ...any) error {
	if t.Line == 0 { // it is from a flag
		return fmt.Errorf("%s: %w", t.File, fmt.Errorf(format, args...))
	}
	return fmt.Errorf("%s:%d: %w", t.File, t.Line, fmt.Errorf(format, args...))
}

var variable = regexp.MustCompile(`\$\{([A-Za-z_][A-Za-z0-9_]*)\}`)

// otherVariable is a whole value in the way of a shell or a template.
var otherVariable = regexp.MustCompile(`^(?:\$|%|\$\(|\$?\{\{ *)([A-Z_][A-Z0-9_]{2,})(?:%|\)| *\}\})?$`)

func setVariables() (names []string) {
	for _, pair := range os.Environ() {
		if name, value, _ := strings.Cut(pair, "="); value != "" {
			names = append(names, name)
		}
	}
	return names
}

// Expand replaces each ${NAME} by that environment variable.
func (t Text) Expand() (Text, error) {
	var problems []error
	if match := otherVariable.FindStringSubmatch(t.Value); match != nil {
		return t, t.Errorf("a variable is written ${%s}, with a dollar and braces", match[1])
	}
	t.Value = variable.ReplaceAllStringFunc(t.Value, func(match string) string {
		name := variable.FindStringSubmatch(match)[1]
		value := os.Getenv(name)
		if value == "" {
			problems = append(problems, t.Errorf("the environment variable %s is not set%s", name, cmp.Or(Suggest(name, setVariables()), "; export it, or write the value in the file")))
		}
		return value
	})
	return t, errors.Join(problems...)
}

// MarshalJSON leaves out the place, so that moving a line changes no fingerprint.
func (t Text) MarshalJSON() ([]byte, error) { return json.Marshal(t.Value) }

// Values drops the places.
func Values(texts []Text) []string {
	values := make([]string, len(texts))
	for i, t := range texts {
		values[i] = t.Value
	}
	return values
}
