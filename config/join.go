package config

import "gopkg.in/yaml.v3"

// Join makes one table of two.
type Join struct {
	Left  Text `json:"left"`
	Right Text `json:"right"`
	// Match pairs columns of the left table with those of the right.
	Match []Pair `json:"match"`
	Into  Text   `json:"into"`
	// LeftOnly leaves out the right rows that have no match.
	LeftOnly  bool   `json:"left_only,omitempty"`
	Rename    []Pair `json:"rename,omitempty"`
	Keep      []Text `json:"keep,omitempty"`
	Surrogate Text   `json:"surrogate,omitzero"`
}

func (r *reader) join(n *yaml.Node) *Join {
	var j Join
	r.mapping(n, "join", fields{
		"left":  func(n *yaml.Node) { j.Left = r.text(n, "left") },
		"right": func(n *yaml.Node) { j.Right = r.text(n, "right") },
		"into":  func(n *yaml.Node) { j.Into = r.text(n, "into") },
		"match": func(n *yaml.Node) {
			known := len(r.problems)
			if j.Match = r.pairs(n, "match"); len(j.Match) == 0 && len(r.problems) == known {
				r.fail(n, "match is empty; write it as {left column: right column}")
			}
		},
		"kind":      func(n *yaml.Node) { j.LeftOnly = r.choice(n, "kind", []string{"full", "left"}) == "left" },
		"rename":    func(n *yaml.Node) { j.Rename = r.pairs(n, "rename") },
		"keep":      func(n *yaml.Node) { j.Keep = r.texts(n, "keep") },
		"surrogate": func(n *yaml.Node) { j.Surrogate = r.text(n, "surrogate") },
	}, "left", "right", "match", "into")
	return &j
}
