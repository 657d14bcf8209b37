package database

import (
	"context"
	"fmt"
	"slices"

	"github.com/refit-db/refit/internal/database/sqltext"
)

// StandIns are empty copies of parent tables. A draft's foreign keys refer to
// them, because adding, dropping or having a key takes locks on its parent that
// the application would wait for.
type StandIns struct {
	SQL Quoting
	// Make creates the nth stand-in.
	Make func(ctx context.Context, n int, parent Name) (Name, error)

	parents, made []Name
}

// Made lists the stand-ins.
func (s *StandIns) Made() []Name { return s.made }

// For returns the stand-in of a parent.
func (s *StandIns) For(ctx context.Context, parent Name) (Name, error) {
	if i := slices.Index(s.parents, parent); i >= 0 {
		return s.made[i], nil
	}
	standIn, err := s.Make(ctx, len(s.made), parent)
	if err == nil {
		s.parents, s.made = append(s.parents, parent), append(s.made, standIn)
	}
	return standIn, err
}

// Redirect points each REFERENCES of a clause at a stand-in.
func (s *StandIns) Redirect(ctx context.Context, clause sqltext.Tokens, find func(Name) (Name, error)) (string, error) {
	i := slices.IndexFunc(clause, func(t sqltext.Token) bool { return t.Is("REFERENCES") })
	if i < 0 {
		return clause.String(), nil
	}
	schema, name, rest := clause[i+1:].Name()
	parent, err := find(Name{schema, name})
	if err != nil {
		return "", fmt.Errorf("REFERENCES %s: %w; check the name", parent, err)
	}
	standIn, err := s.For(ctx, parent)
	if err != nil {
		return "", err
	}
	tail, err := s.Redirect(ctx, rest, find)
	return clause[:i+1].String() + " " + s.SQL.Table(standIn) + " " + tail, err
}

// Resolve puts the real parents into a draft's foreign keys.
func (s *StandIns) Resolve(draft Table) Table {
	draft.ForeignKeys = Map(draft.ForeignKeys, func(key ForeignKey) ForeignKey {
		if i := slices.Index(s.made, key.Parent); i >= 0 {
			key.Parent = s.parents[i]
		}
		return key
	})
	return draft
}
