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

// Replaces reports whether the statement drops or redefines a dependent.
func (s Statement) Replaces(d Dependent) bool {
	if !d.Kind.Standalone() {
		name, _ := s.Named(d.Kind)
		return s.Removes(d) || (s.Starts("CREATE") && d.Label != "" && strings.EqualFold(name, d.Label))
	}
	named := strings.EqualFold(s.Object.Table, d.Name.Table) && (s.Object.Schema == "" || s.Object.Schema == d.Name.Schema)
	return (s.Defines() && named) || (s.Kind != "" && s.Starts("DROP") && s.Mentions(d.Name.Table))
}

// Removes reports whether all that the statement does is take a dependent off its table.
func (s Statement) Removes(d Dependent) bool {
	if d.Label == "" || len(s.Split()) > 1 || !s.Has("DROP") {
		return false
	}
	if d.Kind == DependentKey {
		return s.Starts("ALTER", "TABLE") && s.Mentions(d.Name.Table) && s.Has("CONSTRAINT", "FOREIGN") && s.Mentions(d.Label)
	}
	name, rest := s.Named(d.Kind)
	return !s.Starts("CREATE") && strings.EqualFold(name, d.Label) && (len(rest) == 0 || rest.Mentions(d.Name.Table))
}

// Named returns the name of the object, if the statement is about one of a kind, and what follows it.
func (s Statement) Named(kind DependentKind) (name string, rest sqltext.Tokens) {
	i := s.Index(string(kind))
	if i < 0 || s.Kind != "" || !s.At(0).Is("CREATE", "ALTER", "DROP") || s.Tokens[:i].Has("TABLE", "EVENT") {
		return "", nil
	}
	_, name, rest = s.Tokens[i+1:].Skip("IF", "NOT", "EXISTS").Skip("IF", "EXISTS").Name()
	return name, rest
}

// Replacing reports whether one of the statements drops or redefines a dependent.
func Replacing(statements []Statement, d Dependent) bool {
	return slices.ContainsFunc(statements, func(s Statement) bool { return s.Replaces(d) })
}

// Statements reads the swap's SQL, which has been vetted.
func (s Swap) Statements(syntax sqltext.Syntax) []Statement {
	return Map(s.SQL, func(text string) Statement {
		statement, _ := ReadStatement(syntax, text)
		return statement
	})
}
