// Package sqltext cuts SQL into tokens. It does not parse: the server judges
// the meaning, and refit only needs to tell words from quoted text and comments.
package sqltext

import (
	"errors"
	"regexp"
	"strings"
)

// Syntax is a family of quoting and comment rules.
type Syntax int

// The syntaxes.
const (
	Postgres Syntax = iota
	MySQL
	MySQLANSI // under sql_mode ANSI_QUOTES
)

// Kind is the class of a token.
type Kind int

// The kinds of token.
const (
	Word   Kind = iota // a keyword, a bare identifier or a number
	Quoted             // a quoted identifier
	String
	Symbol
)

// Token is a piece of SQL. Comments make none.
type Token struct {
	Kind   Kind
	Text   string // as written
	Value  string // an identifier as the server reads it
	Offset int    // of Text in what was read
	Spaced bool   // space or a comment stands before it
}

var dollarTag = regexp.MustCompile(`^\$([\pL_][\pL\d_]*)?\$`)

// Lex cuts sql into tokens. With an error it still returns those it has read.
func (s Syntax) Lex(sql string) (Tokens, error) {
	var tokens Tokens
	spaced, executable, size := false, false, len(sql)
	for sql != "" {
		gap := s.gap(sql)
		switch {
		case gap < 0:
			return tokens, errors.New("a comment is never closed")
		case s != Postgres && (strings.HasPrefix(sql, "/*!") || strings.HasPrefix(sql, "/*M!")):
			// The server runs what stands in such a comment.
			_, sql, _ = strings.Cut(sql, "!")
			sql, spaced, executable = strings.TrimLeft(sql, "0123456789"), true, true
		case executable && strings.HasPrefix(sql, "*/"):
			sql, spaced, executable = sql[2:], true, false
		case gap > 0:
			sql, spaced = sql[gap:], true
		default:
			token, ok := s.token(sql)
			if !ok {
				return tokens, errors.New("a quote is never closed")
			}
			token.Offset, token.Spaced, spaced = size-len(sql), spaced, false
			tokens = append(tokens, token)
			sql = sql[len(token.Text):]
		}
	}
	return tokens, nil
}

// gap is the length of the space or comment that starts sql; -1 if it has no end.
func (s Syntax) gap(sql string) int {
	dashes := strings.HasPrefix(sql, "--") && (s == Postgres || len(sql) == 2 || sql[2] <= ' ')
	switch {
	case sql[0] <= ' ':
		return 1
	case dashes, s != Postgres && sql[0] == '#':
		line, _, _ := strings.Cut(sql, "\n")
		return len(line)
	case !strings.HasPrefix(sql, "/*"):
		return 0
	}
	for i, depth := 2, 1; i < len(sql); i++ {
		if strings.HasPrefix(sql[i:], "*/") {
			if depth--; depth == 0 {
				return i + 2
			}
			i++
		} else if s == Postgres && strings.HasPrefix(sql[i:], "/*") {
			depth++
			i++
		}
	}
	return -1
}

func (s Syntax) token(sql string) (Token, bool) {
	switch c := sql[0]; {
	case c == '`' && s != Postgres, c == '"' && s != MySQL:
		n := quotedLength(sql, false)
		if n == 0 {
			return Token{}, false
		}
		quote := sql[:1]
		return Token{Kind: Quoted, Text: sql[:n], Value: strings.ReplaceAll(sql[1:n-1], quote+quote, quote)}, true
	case c == '\'', c == '"':
		n := quotedLength(sql, s != Postgres)
		return Token{Kind: String, Text: sql[:n]}, n > 0
	case s == Postgres && (c == 'e' || c == 'E') && strings.HasPrefix(sql[1:], "'"):
		n := quotedLength(sql[1:], true)
		return Token{Kind: String, Text: sql[:n+1]}, n > 0
	case s == Postgres && c == '$' && dollarTag.MatchString(sql):
		tag := dollarTag.FindString(sql)
		body, _, closed := strings.Cut(sql[len(tag):], tag)
		return Token{Kind: String, Text: tag + body + tag}, closed
	case isWordByte(c):
		n := 1
		for n < len(sql) && isWordByte(sql[n]) {
			n++
		}
		word := Token{Kind: Word, Text: sql[:n], Value: sql[:n]}
		if s == Postgres {
			word.Value = strings.Map(lowerASCII, word.Value)
		}
		return word, true
	default:
		return Token{Kind: Symbol, Text: sql[:1]}, true
	}
}

// quotedLength measures the quoted text that starts sql; 0 if it has no end.
func quotedLength(sql string, backslashes bool) int {
	for i := 1; i < len(sql); i++ {
		switch {
		case backslashes && sql[i] == '\\':
			i++
		case sql[i] != sql[0]:
		case i+1 < len(sql) && sql[i+1] == sql[0]:
			i++
		default:
			return i + 1
		}
	}
	return 0
}

func isWordByte(c byte) bool {
	return c == '_' || c == '$' || c >= 0x80 || (c >= '0' && c <= '9') || (c|0x20 >= 'a' && c|0x20 <= 'z')
}

func lowerASCII(r rune) rune {
	if r >= 'A' && r <= 'Z' {
		return r + 'a' - 'A'
	}
	return r
}
