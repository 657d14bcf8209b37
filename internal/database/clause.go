package database

import (
	"errors"
	"fmt"
	"strings"

	"github.com/refit-db/refit/internal/database/sqltext"
)

// VetClause refuses an ALTER TABLE clause that would drop or rename data by
// accident, or whose effect lies outside the table that it is applied to.
func VetClause(clause sqltext.Tokens) error {
	verb, object := clause.At(0), clause.At(1)
	switch {
	case clause.Starts("ALTER", "TABLE"):
		return errors.New("write only the clause, without ALTER TABLE and the table's name")
	case verb.Is("DROP", "TRUNCATE", "EXCHANGE", "ATTACH", "DETACH", "CONVERT") && object.Is("PARTITION", "TABLE"),
		verb.Is("DISCARD", "IMPORT", "INHERIT", "OF"), clause.Starts("NO", "INHERIT"):
		return errors.New("this clause does not reshape rows, so a copy cannot honour it; run it on the table directly")
	case verb.Is("DROP") && !object.Is("CONSTRAINT", "INDEX", "KEY", "PRIMARY", "FOREIGN", "CHECK"):
		column := clause[1:].Skip("COLUMN").Skip("IF", "EXISTS").At(0)
		return fmt.Errorf("alter would drop column %q and its data; if you mean that, list it under drop (or --drop) instead", column.Value)
	case clause.Starts("SET", "SCHEMA"), verb.Is("RENAME") && !object.Is("CONSTRAINT", "INDEX", "KEY"):
		return errors.New("alter cannot rename; use rename (or --rename) for a column and into for the table")
	case verb.Is("CHANGE"):
		names := clause[1:].Skip("COLUMN").Skip("IF", "EXISTS")
		if from, to := names.At(0).Value, names.At(1).Value; !strings.EqualFold(from, to) {
			return fmt.Errorf("alter would rename column %q; write rename: {%s: %s} and use MODIFY for its type", from, from, to)
		}
	}
	return nil
}

// ApplyClauses runs the clauses as one statement, as the server would. If it
// refuses that, they run one by one: some clauses cannot be combined, and the
// rest of the time this finds the one to blame.
func ApplyClauses(before, clauses, after []string, alter func(clauses ...string) error) error {
	all := append(append(append([]string{}, before...), clauses...), after...)
	if len(all) == 0 {
		return nil
	}
	together := alter(all...)
	if together == nil {
		return nil
	}
	if len(before) > 0 && alter(before...) != nil {
		return together
	}
	for i, clause := range clauses {
		if err := alter(clause); err != nil {
			return &ClauseError{Clause: i, Err: err}
		}
	}
	if len(after) > 0 {
		return alter(after...)
	}
	return nil
}
