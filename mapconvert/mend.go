package mapconvert

import (
	"context"
	"slices"
	"time"

	"github.com/refit-db/refit/internal/database"
)

// mending is a verification of the copies from which cascades are derived, that
// repairs them. A cascade cannot be replayed exactly over a chunk that was being
// copied at the time; over a copy that has once been right, it can. A wrong
// row may pass its error on meanwhile, so mending goes on until a round finds none.
type mending struct {
	passes []*pass
	again  bool
}

// Mend starts what must come between the copy and the first verification, if anything cascades.
func (c *Converter) Mend(budget time.Duration, readers int) *Verification {
	passes := slices.DeleteFunc(slices.Clone(c.passes), func(p *pass) bool {
		return !slices.ContainsFunc(c.engine.Swap.Cascades, func(cascade database.Cascade) bool { return cascade.Copy == p.Output })
	})
	return &Verification{Converter: c, budget: budget, readers: readers, todo: passes, mending: &mending{passes: passes}}
}

// mend makes entries of the sampled rows that the copy has wrong. An entry that has come since is newer.
func (v *Verification) mend(ctx context.Context, p *pass, sample database.Name, batch []database.Key) error {
	differing, err := v.compare(ctx, p, sample, p.rows.Among(batch), len(batch))
	if err == nil && len(differing) > 0 {
		rows := func(of database.Name) string {
			return "SELECT * FROM " + v.server.SQL.Table(of) + " WHERE " + p.rows.Condition(p.rows.Among(differing))
		}
		v.mending.again, err = true, v.buffer.Turn(ctx, func() error {
			return v.write(ctx, nil, func(s database.Session) error {
				return s.Exec(ctx, p.feed.entries.Offer(rows(sample)), p.feed.entries.OfferDelete(rows(p.Output)))
			})
		})
	}
	if err == nil {
		v.suspects, v.stubborn = v.suspects[len(batch):], false
	}
	return err
}
