package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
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

// Expand replaces each ${NAME} by that environment variable.
func (t Text) Expand() (Text, error) {
	var problems []error
	t.Value = variable.ReplaceAllStringFunc(t.Value, func(match string) string {
		name := variable.FindStringSubmatch(match)[1]
		value := os.Getenv(name)
		if value == "" {
			problems = append(problems, t.Errorf("the environment variable %s is not set; export it, or write the value in the file", name))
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
