package mysql

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/refit-db/refit/internal/database"
)

func (dialect) Preserves(from, to database.Column) bool {
	if from.SameType(to) {
		return true
	}
	if fromBits, toBits := IntegerBits(from), IntegerBits(to); fromBits > 0 && toBits > 0 {
		return (Unsigned(from) == Unsigned(to) && fromBits <= toBits) || (Unsigned(from) && fromBits < toBits)
	}
	return from.Family == "varchar" && to.Family == "varchar" && from.Collation == to.Collation && Length(from) <= Length(to)
}

// The server would compare any two values, a text with a number as doubles.
func (dialect) Comparable(a, b database.Column) bool {
	kind := func(c database.Column) class {
		switch c.Family {
		case "enum", "set":
			return characters
		case "bit":
			return numeric
		}
		return classOf(c)
	}
	return kind(a) == kind(b)
}

func (dialect) CanRefer(child, parent database.Column) bool {
	if classOf(child) == characters {
		return child.Collation == parent.Collation
	}
	if classOf(child) == bytes {
		return classOf(parent) == bytes
	}
	return child.Family == parent.Family && Unsigned(child) == Unsigned(parent) && (child.Family != "decimal" || child.Type == parent.Type)
}

// CAST knows few types, and rounds and cuts by other rules than storing does.
func (dialect) Cast(expr string, to database.Column) (string, bool) {
	_, notInteger := strconv.Atoi(expr)
	return expr, expr == "NULL" || (notInteger == nil && IntegerBits(to) > 0)
}

// Retype makes up for the ways in which INSERT converts otherwise than ALTER.
func (d dialect) Retype(expr string, from, to database.Column) (string, bool) {
	was, now := classOf(from), classOf(to)
	textual := []class{characters, bytes, document}
	approximate := func(c database.Column) bool { return c.Family == "float" || c.Family == "double" }
	switch fraction := approximate(from) || from.Family == "decimal"; {
	case fraction && (now == numbered || to.Family == "year"), approximate(from) && now == temporal, slices.Contains(textual, was) && to.Family == "bit":
		return expr, false
	case was == numeric && (slices.Contains(textual, now) || (now == numbered && to.Family != "bit" && !d.mariaDB)):
		return "CONCAT(" + expr + ")", true // as it prints, with its zeros and no more digits
	case approximate(from) && approximate(to):
		return "(" + expr + " * 1e0)", true // or MySQL would not round it
	case from.Family == "date" && now == numeric && to.Family != "year":
		return "(" + expr + " + 0)", true
	case was == characters && IntegerBits(to) > 0 && d.mariaDB:
		return fmt.Sprintf("IF(CAST(%[1]s AS SIGNED) IS NULL, NULL, %[1]s)", expr), true // the cast fails where storing would round
	}
	return expr, true
}

func (dialect) Differ(c database.Column, a, b string) string {
	if slices.Contains([]class{characters, bytes, document, other}, classOf(c)) {
		return fmt.Sprintf("NOT (CAST(%s AS BINARY) <=> CAST(%s AS BINARY))", a, b)
	}
	if c.Family == "timestamp" {
		return fmt.Sprintf("NOT (%s <=> %s AND %s = %s)", a, b, instant(a), instant(b))
	}
	return fmt.Sprintf("NOT (%s <=> %s)", a, b)
}

func (dialect) Digest(columns []database.Column) string {
	return "MD5(CONCAT(" + database.List(columns, func(c database.Column) string {
		value := ident(c.Name)
		switch c.Family {
		case "float": // prints six digits only
			value += " + 0e0"
		case "timestamp": // prints alike in the repeated hour
			value = "CONCAT(" + value + ", " + instant(value) + ")"
		}
		return "IFNULL(MD5(" + value + "), '-')"
	}) + "))"
}

// Roster spares the server a look-up for each row, which is its only way to join.
func (d dialect) Roster(query string, key, columns []database.Column) string {
	keys := database.List(key, func(c database.Column) string { return d.KeyText(c, ident(c.Name)) + `, '\t'` })
	values := database.List(columns, func(c database.Column) string {
		value := ident(c.Name)
		switch class := classOf(c); {
		case c.Family == "float":
			value += " + 0e0"
		case c.Family == "timestamp":
			value = "CONCAT(" + value + ", " + instant(value) + ")"
		case class == numbered: // two sets may print alike
			value = "CONCAT(" + value + " + 0, ':', CRC32(" + value + "))"
		case class == characters:
			value = "CRC32(" + value + ")"
		case class != numeric && class != temporal:
			value = "CRC32(CAST(" + value + " AS BINARY))"
		}
		return "IFNULL(CONCAT(" + value + "), '-')"
	})
	return fmt.Sprintf(`SELECT count(*), GROUP_CONCAT(%s, CRC32(CONCAT_WS(',', %s)), '\n' SEPARATOR '') FROM (%s) AS listed`, keys, values, query)
}
