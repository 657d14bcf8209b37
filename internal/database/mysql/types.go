package mysql

import (
	"strconv"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// class groups the types whose values travel alike.
type class int

const (
	other    class = iota // refit cannot read it from the log
	numeric               // as a number
	numbered              // as the number that stands for its labels or bits
	temporal              // as text
	characters
	bytes
	document // MySQL's JSON, as an expression that builds it
	address  // as bytes in the log, and as text in SQL
)

func classOf(c database.Column) class {
	switch c.Family {
	case "tinyint", "smallint", "mediumint", "int", "bigint", "decimal", "float", "double", "year":
		return numeric
	case "enum", "set", "bit":
		return numbered
	case "date", "time", "datetime", "timestamp":
		return temporal
	case "char", "varchar", "tinytext", "text", "mediumtext", "longtext":
		return characters
	case "binary", "varbinary", "tinyblob", "blob", "mediumblob", "longblob",
		"geometry", "point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon", "geometrycollection", "geomcollection":
		return bytes
	case "json":
		return document
	case "uuid", "inet4", "inet6":
		return address
	default:
		return other
	}
}

// IntegerBits is the width of an integer column, and 0 for any other.
func IntegerBits(c database.Column) int { return integerBits[c.Family] }

var integerBits = map[string]int{"tinyint": 8, "smallint": 16, "mediumint": 24, "int": 32, "bigint": 64}

// Unsigned reports whether a numeric column has no sign.
func Unsigned(c database.Column) bool { return strings.Contains(c.Type, " unsigned") }

// Length is the n of a type such as varchar(n), and 0 if it has none.
func Length(c database.Column) int {
	_, rest, _ := strings.Cut(c.Type, "(")
	digits, _, _ := strings.Cut(rest, ")")
	n, _ := strconv.Atoi(digits)
	return n
}

// FixedBytes is the size of a column whose trailing zero bytes the log leaves
// out, and 0 for any other.
func FixedBytes(c database.Column) int {
	switch c.Family {
	case "binary":
		return Length(c)
	case "uuid", "inet6":
		return 16
	case "inet4":
		return 4
	default:
		return 0
	}
}
