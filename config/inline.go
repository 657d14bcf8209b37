package config

import (
	"bytes"
	"crypto/sha256"
	"fmt"

	"gopkg.in/yaml.v3"
)

// Inline is a reshape that is given by flags, with the keys that its file would have.
type Inline struct {
	Name     string `yaml:"name"`
	Database string `yaml:"database"`
	Steps    [1]struct {
		Reshape struct {
			Table  string            `yaml:"table"`
			Rename map[string]string `yaml:"rename,omitempty,flow"`
			Drop   []string          `yaml:"drop,omitempty,flow"`
			Alter  []string          `yaml:"alter,omitempty"`
		} `yaml:"reshape"`
	} `yaml:"steps"`
	Method   string `yaml:"method,omitempty"`
	Capture  string `yaml:"capture,omitempty"`
	Throttle struct {
		Priority float64 `yaml:"priority,omitempty"`
	} `yaml:"throttle,omitempty,flow"`
	Cutover struct {
		When string `yaml:"when,omitempty"`
	} `yaml:"cutover,omitempty,flow"`
}

// named gives it a name by its step, so that the same command resumes it.
func (i Inline) named() Inline {
	if i.Name == "" {
		step, _ := yaml.Marshal(i.Steps) // strings
		i.Name = fmt.Sprintf("%.100s-%.4x", i.Steps[0].Reshape.Table, sha256.Sum256(step))
	}
	return i
}

// Migration reads it as its file would be read.
func (i Inline) Migration() (*Migration, error) {
	var root yaml.Node
	if err := root.Encode(i.named()); err != nil {
		return nil, err
	}
	return (&reader{file: "the command line"}).migration(&root)
}

// YAML is the file that means the same. It takes its URL from the environment, since that may hold a password.
func (i Inline) YAML() ([]byte, error) {
	if !IsLabel(i.Database) {
		i.Database = "${DATABASE_URL}"
	}
	var text bytes.Buffer
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	err := encoder.Encode(i.named())
	return text.Bytes(), err
}
