// Package dial connects to whichever kind of server a URL names.
package dial

import (
	"context"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/mysql"
	"github.com/refit-db/refit/internal/database/postgres"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// Open connects to the database at a postgres:// or mysql:// URL.
func Open(ctx context.Context, address string) (*database.Server, error) {
	parsed, syntax, err := database.ParseURL(address)
	if err != nil {
		return nil, err
	}
	if syntax == sqltext.Postgres {
		return postgres.Open(ctx, parsed)
	}
	return mysql.Open(ctx, parsed)
}
