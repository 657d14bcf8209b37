package sqltext

import (
	"slices"
	"testing"
)

func TestQuotesAndCommentsHideSymbols(t *testing.T) {
	for _, c := range []struct {
		syntax Syntax
		sql    string
		want   []string
	}{
		{Postgres, `'a;''b', "c,)", f(1, 2);`, []string{`'a;''b'`, `"c,)"`, "f(1, 2)"}},
		{Postgres, `'\', E'\',', $x$ $$ ; $x$`, []string{`'\'`, `E'\','`, "$x$ $$ ; $x$"}},
		{Postgres, "a /* b /* , */ ; */ c -- , d", []string{"a c"}},
		{MySQL, "'\\',', `a``,`, 1--1 # , c", []string{`'\','`, "`a``,`", "1- -1"}},
		{MySQL, "a /*!50100 , b */", []string{"a", "b"}},
	} {
		tokens, err := c.syntax.Fragment(c.sql)
		var got []string
		for _, part := range tokens.Split() {
			got = append(got, part.String())
		}
		if err != nil || !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, %v", c.sql, got, err)
		}
	}
}

func TestFragmentCannotLeaveItsPlace(t *testing.T) {
	for _, syntax := range []Syntax{Postgres, MySQL} {
		for _, sql := range []string{"1; DROP TABLE t", "1) OR (1", "(1", "'open", "1 /* open", "-- only this", ""} {
			if _, err := syntax.Fragment(sql); err == nil {
				t.Errorf("%q passes", sql)
			}
		}
	}
}

// What the lexer accepts, it prints as a text that lexes alike.
func FuzzLex(f *testing.F) {
	for _, seed := range []string{"a.b + 'it''s' -- c", "$x$ ; $x$ \"q\"\"\"", "`a``b` /* c */ 1e-3", "E'\\'' U&\"a\"", "/*! 1 */ #x", "((", "'", "1--1", "a/**/b", "1--/**/1", "--#0", "---#0"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, syntax := range []Syntax{Postgres, MySQL, MySQLANSI} {
			tokens, err := syntax.Fragment(text)
			if err != nil {
				continue
			}
			tokens.Split()
			tokens.Name()
			again, err := syntax.Fragment(tokens.String())
			if err != nil || !slices.EqualFunc(tokens, again, func(a, b Token) bool { return a.Kind == b.Kind && a.Text == b.Text }) {
				t.Errorf("%q prints as %q, which lexes otherwise: %v", text, tokens.String(), err)
			}
		}
	})
}
