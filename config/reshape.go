package config

import (
	"strings"

	"gopkg.in/yaml.v3"
)

// Reshape changes one table. Its parts apply in the order of the fields.
type Reshape struct {
	Table       Text    `json:"table"`
	Into        Text    `json:"into,omitzero"`
	Rename      []Pair  `json:"rename,omitempty"`
	Drop        []Text  `json:"drop,omitempty"`
	Alter       []Text  `json:"alter,omitempty"`
	PrimaryKey  []Text  `json:"primary_key,omitempty"`
	AddIndexes  []Index `json:"add_indexes,omitempty"`
	DropIndexes []Text  `json:"drop_indexes,omitempty"`
	// PartitionBy is NONE for a table that is not to be partitioned.
	PartitionBy Text   `json:"partition_by,omitzero"`
	Partitions  []Pair `json:"partitions,omitempty"`
	Set         []Pair `json:"set,omitempty"`
	Where       Text   `json:"where,omitzero"`
	// Undo gives old columns expressions over the new row.
	Undo []Pair `json:"undo,omitempty"`
}

// Index is an entry of add_indexes. The server names an index that has no name.
type Index struct {
	Name    Text   `json:"name,omitzero"`
	Columns []Text `json:"columns"`
	Unique  bool   `json:"unique,omitempty"`
}

func (r *reader) reshape(n *yaml.Node) *Reshape {
	var s Reshape
	keys := fields{
		"table":        func(n *yaml.Node) { s.Table = r.text(n, "table") },
		"into":         func(n *yaml.Node) { s.Into = r.text(n, "into") },
		"rename":       func(n *yaml.Node) { s.Rename = r.pairs(n, "rename") },
		"drop":         func(n *yaml.Node) { s.Drop = r.texts(n, "drop") },
		"alter":        func(n *yaml.Node) { s.Alter = r.texts(n, "alter") },
		"primary_key":  func(n *yaml.Node) { s.PrimaryKey = r.columns(n, "primary_key") },
		"drop_indexes": func(n *yaml.Node) { s.DropIndexes = r.texts(n, "drop_indexes") },
		"partition_by": func(n *yaml.Node) { s.PartitionBy = r.text(n, "partition_by") },
		"partitions":   func(n *yaml.Node) { s.Partitions = r.pairs(n, "partitions") },
		"set":          func(n *yaml.Node) { s.Set = r.pairs(n, "set") },
		"where":        func(n *yaml.Node) { s.Where = r.text(n, "where") },
		"undo":         func(n *yaml.Node) { s.Undo = r.pairs(n, "undo") },
		"add_indexes": func(n *yaml.Node) {
			for _, item := range r.list(n) {
				s.AddIndexes = append(s.AddIndexes, r.index(item))
			}
		},
	}
	r.mapping(n, "reshape", keys, "table")
	if by := s.PartitionBy.Value; len(s.Partitions) > 0 && (by == "" || strings.EqualFold(by, "none")) {
		r.fail(n, "partitions needs a method; add one such as partition_by: RANGE (created)")
	}
	return &s
}

func (r *reader) index(n *yaml.Node) Index {
	var index Index
	r.mapping(n, "an index", fields{
		"name":    func(n *yaml.Node) { index.Name = r.text(n, "name") },
		"columns": func(n *yaml.Node) { index.Columns = r.columns(n, "columns") },
		"unique":  func(n *yaml.Node) { index.Unique = r.flag(n, "unique") },
	}, "columns")
	return index
}

func (r *reader) columns(n *yaml.Node, key string) []Text {
	columns := r.texts(n, key)
	if len(columns) == 0 {
		r.fail(n, "%s is empty; list at least one column", key)
	}
	return columns
}
