package mapconvert

import (
	"context"
	"strings"

	"github.com/refit-db/refit/internal/database"
)

// survey is compare for a range of the input, by checksums where that is faster. They
// only find suspects; a row is never called wrong without a look at its values.
func (v *Verification) survey(ctx context.Context, p *pass, r database.Range, limit int) (suspects []database.Key, err error) {
	var rosters []string
	if p.feed != nil && v.server.SQL.Roster("", nil, nil) != "" {
		err = database.RetryBusy(ctx, func() error {
			return v.server.Pool.Tx(ctx, p.ToCompare(), func(s database.Session) (err error) {
				rosters, err = p.rosters(ctx, s, r)
				return err
			})
		})
	}
	if err != nil {
		return nil, err
	}
	if rosters != nil {
		if suspects = unlike(rosters[0], rosters[1], limit); len(suspects) < limit { // so many may be two spellings of one value
			return suspects, nil
		}
	}
	return v.compare(ctx, p, p.Input, p.rows.Within(r), limit)
}

// rosters returns those of the defining query and of the output, unless one is not whole.
func (p *pass) rosters(ctx context.Context, s database.Session, r database.Range) (texts []string, err error) {
	defined, written, err := p.follower().Rosters(ctx, s, p.rows.Within(r))
	if err != nil || defined == "" {
		return nil, err
	}
	for _, query := range []string{defined, written} {
		row, err := s.Row(ctx, query)
		if err != nil || int64(strings.Count(row.Text(1), "\n")) != row.Int(0) {
			return nil, err
		}
		texts = append(texts, row.Text(1))
	}
	return texts, nil
}

// unlike returns up to limit keys whose lines are not in both rosters alike, in whatever order.
func unlike(a, b string, limit int) (keys []database.Key) {
	if a == b {
		return nil
	}
	balance := map[string]int{}
	take := func(roster *string, weight int) {
		line, rest, found := strings.Cut(*roster, "\n")
		if *roster = rest; found {
			if balance[line] += weight; balance[line] == 0 {
				delete(balance, line)
			}
		}
	}
	for a != "" || b != "" {
		take(&a, 1)
		take(&b, -1)
	}
	listed := map[string]bool{}
	for line := range balance {
		if key := line[:strings.LastIndexByte(line, '\t')]; !listed[key] && len(keys) < limit {
			listed[key], keys = true, append(keys, strings.Split(strings.Clone(key), "\t"))
		}
	}
	return keys
}
