package sqltext

import (
	"errors"
	"maps"
	"slices"
	"strings"
)

// Tokens is a run of SQL.
type Tokens []Token

// Fragment reads SQL that a user wrote to stand inside one of refit's
// statements. It refuses text that could reach outside its place.
func (s Syntax) Fragment(sql string) (Tokens, error) {
	tokens, err := s.Lex(sql)
	if err != nil {
		return nil, err
	}
	if tokens.At(len(tokens) - 1).Is(";") {
		tokens = tokens[:len(tokens)-1]
	}
	depth := 0
	for _, t := range tokens {
		if t.Is(";") {
			return nil, errors.New("it holds a semicolon; write one clause or expression")
		}
		if depth += t.nesting(); depth < 0 {
			break
		}
	}
	switch {
	case depth != 0:
		return nil, errors.New("its parentheses do not match")
	case len(tokens) == 0:
		return nil, errors.New("it holds no SQL")
	}
	return tokens, nil
}

// Is reports whether t is one of the given keywords or symbols.
func (t Token) Is(words ...string) bool {
	return (t.Kind == Word || t.Kind == Symbol) &&
		slices.ContainsFunc(words, func(w string) bool { return strings.EqualFold(t.Text, w) })
}

// IsName reports whether t can be an identifier.
func (t Token) IsName() bool { return t.Value != "" }

func (t Token) nesting() int {
	switch {
	case t.Is("(", "["):
		return 1
	case t.Is(")", "]"):
		return -1
	}
	return 0
}

// At returns token i, or an empty token if there is none.
func (ts Tokens) At(i int) Token {
	if i < 0 || i >= len(ts) {
		return Token{Kind: Symbol}
	}
	return ts[i]
}

// String writes the tokens out again, without comments.
func (ts Tokens) String() string {
	var b strings.Builder
	for i, t := range ts {
		// MySQL reads two minus signs as a comment if a space follows them.
		if i > 0 && (t.Spaced || (t.Text == "-" && ts[i-1].Text == "-")) {
			b.WriteByte(' ')
		}
		b.WriteString(t.Text)
	}
	return b.String()
}

// Cut removes the leading keywords, if all of them are there.
func (ts Tokens) Cut(words ...string) (rest Tokens, found bool) {
	for i, word := range words {
		if !ts.At(i).Is(word) {
			return ts, false
		}
	}
	return ts[len(words):], true
}

// Starts reports whether ts begins with the keywords.
func (ts Tokens) Starts(words ...string) bool {
	_, found := ts.Cut(words...)
	return found
}

// Skip removes optional leading keywords.
func (ts Tokens) Skip(words ...string) Tokens {
	rest, _ := ts.Cut(words...)
	return rest
}

// Index finds the keywords outside all parentheses, or returns -1.
func (ts Tokens) Index(words ...string) int {
	depth := 0
	for i, t := range ts {
		if depth += min(t.nesting(), 0); depth == 0 && ts[i:].Starts(words...) {
			return i
		}
		depth += max(t.nesting(), 0)
	}
	return -1
}

// Split cuts ts at the commas outside all parentheses.
func (ts Tokens) Split() []Tokens {
	var parts []Tokens
	for i := ts.Index(","); i >= 0; i = ts.Index(",") {
		parts, ts = append(parts, ts[:i]), ts[i+1:]
	}
	return append(parts, ts)
}

// Group returns what stands in the first pair of parentheses, and what follows it.
func (ts Tokens) Group() (inside, after Tokens) {
	open, end := ts.Index("("), ts.Index(")")
	if open < 0 || end < open {
		return nil, nil
	}
	return ts[open+1 : end], ts[end+1:]
}

// Has reports whether one of the keywords stands anywhere in ts.
func (ts Tokens) Has(words ...string) bool {
	return slices.ContainsFunc(ts, func(t Token) bool { return t.Is(words...) })
}

// Mentions reports whether an identifier spelt like name, in any case, stands in ts.
func (ts Tokens) Mentions(name string) bool {
	return slices.ContainsFunc(ts, func(t Token) bool { return strings.EqualFold(t.Value, name) })
}

// Calls lists the identifiers that are followed by a parenthesis.
func (ts Tokens) Calls() []string {
	var names []string
	for i, t := range ts {
		if t.IsName() && ts.At(i+1).Is("(") {
			names = append(names, t.Value)
		}
	}
	return names
}

// Name reads a leading `name` or `schema.name`.
func (ts Tokens) Name() (schema, name string, rest Tokens) {
	if ts.At(1).Is(".") && ts.At(2).IsName() {
		return ts[0].Value, ts[2].Value, ts[3:]
	}
	return "", ts.At(0).Value, ts[min(1, len(ts)):]
}

// Names reads the identifier that starts each item of a list.
func (ts Tokens) Names() []string {
	var names []string
	for _, item := range ts.Split() {
		names = append(names, item.At(0).Value)
	}
	return names
}

// Respell returns the text that ts was read from, with new texts for the tokens
// at some places. Comments and layout stay.
func (ts Tokens) Respell(text string, changes map[int]string) string {
	var b strings.Builder
	end := 0
	for _, i := range slices.Sorted(maps.Keys(changes)) {
		b.WriteString(text[end:ts[i].Offset] + changes[i])
		end = ts[i].Offset + len(ts[i].Text)
	}
	return b.String() + text[end:]
}

// RowFields lists the places of the columns that a trigger's body takes from NEW and OLD.
func (ts Tokens) RowFields() []int {
	var places []int
	for i, t := range ts {
		if (strings.EqualFold(t.Value, "new") || strings.EqualFold(t.Value, "old")) && !ts.At(i-1).Is(".") && ts.At(i+1).Is(".") && ts.At(i+2).IsName() {
			places = append(places, i+2)
		}
	}
	return places
}
