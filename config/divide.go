package config

import "gopkg.in/yaml.v3"

// Divide deals a table's rows out to several tables.
type Divide struct {
	Table Text `json:"table"`
	// Into pairs each new table with the condition for its rows.
	Into []Pair `json:"into"`
}

// Union puts the rows of several tables into one.
type Union struct {
	Tables []Text `json:"tables"`
	Into   Text   `json:"into"`
}

func (r *reader) divide(n *yaml.Node) *Divide {
	var d Divide
	r.mapping(n, "divide", fields{
		"table": func(n *yaml.Node) { d.Table = r.text(n, "table") },
		"into": func(n *yaml.Node) {
			known := len(r.problems)
			if d.Into = r.pairs(n, "into"); len(d.Into) < 2 && len(r.problems) == known {
				r.fail(n, "into needs at least two parts, each as table: condition; to keep only some rows, use reshape with where")
			}
		},
	}, "table", "into")
	return &d
}

func (r *reader) union(n *yaml.Node) *Union {
	var u Union
	r.mapping(n, "union", fields{
		"into": func(n *yaml.Node) { u.Into = r.text(n, "into") },
		"tables": func(n *yaml.Node) {
			if u.Tables = r.texts(n, "tables"); len(u.Tables) < 2 {
				r.fail(n, "tables needs at least two, such as [orders_eu, orders_us]")
			}
		},
	}, "tables", "into")
	return &u
}
