package mapconvert

import (
	"context"
	"errors"

	"github.com/refit-db/refit/internal/database"
)

// errEnoughBad ends an isolation that has reached badLimit.
var errEnoughBad = errors.New("too many bad rows")

// isolation finds the rows that make a batch fail, by halving it. It goes
// through the keys in order, and gives each to either apply or reject.
type isolation struct {
	keys    database.Keyset
	session database.Session
	apply   func(database.Range) error
	reject  func(r database.Range, cause error) error
}

func (i isolation) run(ctx context.Context, r database.Range) error {
	err := i.apply(r)
	if !database.BlamesRows(err) {
		return err
	}
	return i.halve(ctx, r, err)
}

// halve takes a range that has failed.
func (i isolation) halve(ctx context.Context, r database.Range, cause error) error {
	rows, err := i.keys.Count(ctx, i.session, r)
	if err != nil {
		return err
	}
	if rows > 1 {
		head, tail, split, err := i.keys.Split(ctx, i.session, r, rows/2)
		if err != nil {
			return err
		}
		if split {
			if err := i.run(ctx, head); err != nil {
				return err
			}
			return i.run(ctx, tail)
		}
	}
	return i.reject(r, cause)
}
