package database

import (
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database/sqltext"
)

// Statement is an entry of cutover.sql, as far as refit reads it.
type Statement struct {
	sqltext.Tokens
	// Kind is VIEW, PROCEDURE or FUNCTION if it creates, alters or drops one, and else empty.
	Kind   string
	Object Name
	// Rest follows the object's name.
	Rest sqltext.Tokens
}

// ReadStatement drops a closing semicolon.
func ReadStatement(syntax sqltext.Syntax, text string) (Statement, error) {
	tokens, err := syntax.Lex(text)
	if tokens.At(len(tokens) - 1).Is(";") {
		tokens = tokens[:len(tokens)-1]
	}
	return StatementOf(tokens), err
}

// StatementOf finds the object that a statement is about.
func StatementOf(tokens sqltext.Tokens) Statement {
	s := Statement{Tokens: tokens}
	i := slices.IndexFunc(tokens, func(t sqltext.Token) bool {
		return t.Is("VIEW", "PROCEDURE", "FUNCTION", "TABLE", "TRIGGER", "EVENT", "INDEX", "AS", "ON")
	})
	if tokens.At(0).Is("CREATE", "ALTER", "DROP") && tokens.At(i).Is("VIEW", "PROCEDURE", "FUNCTION") {
		s.Kind = strings.ToUpper(tokens[i].Text)
		s.Object.Schema, s.Object.Table, s.Rest = tokens[i+1:].Skip("IF", "NOT", "EXISTS").Skip("IF", "EXISTS").Name()
	}
	return s
}

// Head is the statement up to and including the object's name.
func (s Statement) Head() sqltext.Tokens { return s.Tokens[:len(s.Tokens)-len(s.Rest)] }

// Defines reports whether the statement gives its object a body.
func (s Statement) Defines() bool {
	return s.Kind != "" && (s.Starts("CREATE") || (s.Starts("ALTER") && s.Kind == "VIEW" && s.Rest.Index("AS") >= 0))
}

// Replaces reports whether the statement drops or redefines an object.
func (s Statement) Replaces(object Name) bool {
	named := strings.EqualFold(s.Object.Table, object.Table) && (s.Object.Schema == "" || s.Object.Schema == object.Schema)
	return (s.Defines() && named) || (s.Kind != "" && s.Starts("DROP") && s.Mentions(object.Table))
}

// Statements reads the swap's SQL, which has been vetted.
func (s Swap) Statements(syntax sqltext.Syntax) []Statement {
	return Map(s.SQL, func(text string) Statement {
		statement, _ := ReadStatement(syntax, text)
		return statement
	})
}
