package database

// OldShape is a view that shows the input of a step over its outputs.
type OldShape struct {
	View Name
	// Table is the input. If it is a Source, the application will use the view.
	Table
	Source bool
	Query  string
	// Bases lists the outputs: tables, or views of this kind.
	Bases []Base
	// One of these says how writes get to them, unless the view is read-only.
	Reshape *OldReshape
	Join    *OldJoin
	Split   *OldSplit
}

// Base is a table or a view under an OldShape.
type Base struct {
	Table
	Final bool // it is a table
}

// OldReshape has the SQL of a reshape in both directions.
type OldReshape struct {
	// OldAlias and NewAlias are the names by which expressions know their rows.
	OldAlias, NewAlias string
	// Old gives the old columns that can be told, and New the new ones that are not left to their defaults.
	Old, New []Assignment
	// Plain means that it shows a source, and each column is only passed on.
	Plain bool
}

// Assignment is a column's expression, and the columns that it reads.
type Assignment struct {
	Column, SQL string
	Reads       []string
}

// OldJoin is the two sides of a join, of which the view shows Own.
type OldJoin struct{ Own, Other OldSide }

// OldSide is a table of a join.
type OldSide struct {
	Table
	// Names gives the result's name for each column.
	Names map[string]string
	On    []string
	// Unique means that no two of its rows match the same row, and Padded that one with no match is in the result.
	Unique, Padded bool
	// Kept is its name, if it stays in service.
	Kept Name
}

// OldSplit is the columns of a split. Link is its key, or else its surrogate.
type OldSplit struct{ Key, Move, Link []string }
