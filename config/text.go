package config

import (
	"encoding/json"
	"fmt"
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
	return fmt.Errorf("%s:%d: %w", t.File, t.Line, fmt.Errorf(format, args...))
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
