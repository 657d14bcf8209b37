package config

import "gopkg.in/yaml.v3"

// Split moves the columns that depend on a key to a table of their own.
type Split struct {
	Table      Text   `json:"table"`
	Into       Text   `json:"into"`
	Key        []Text `json:"key"`
	Move       []Text `json:"move,omitempty"`
	ForeignKey bool   `json:"foreign_key,omitempty"`
	Surrogate  Text   `json:"surrogate,omitzero"`
}

func (r *reader) split(n *yaml.Node) *Split {
	var s Split
	r.mapping(n, "split", fields{
		"table":       func(n *yaml.Node) { s.Table = r.text(n, "table") },
		"into":        func(n *yaml.Node) { s.Into = r.text(n, "into") },
		"key":         func(n *yaml.Node) { s.Key = r.columns(n, "key") },
		"move":        func(n *yaml.Node) { s.Move = r.texts(n, "move") },
		"foreign_key": func(n *yaml.Node) { s.ForeignKey = r.flag(n, "foreign_key") },
		"surrogate":   func(n *yaml.Node) { s.Surrogate = r.text(n, "surrogate") },
	}, "table", "into", "key")
	return &s
}
