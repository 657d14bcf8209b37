package database

import (
	"errors"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/refit-db/refit/internal/database/sqltext"
)

// strayAt is an @ in a query that is followed by a host and a path, or comes before any parameter's value.
var strayAt = regexp.MustCompile(`@[^&=]*/|^[^=]*@`)

// ParseURL reads a database's address and tells the kind of server from its
// scheme. Its errors never repeat the address, which may hold a password.
func ParseURL(address string) (*url.URL, sqltext.Syntax, error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(address), "://")
	scheme, _, _ = strings.Cut(strings.TrimPrefix(strings.ToLower(scheme), "jdbc:"), "+") // which names a driver
	var syntax sqltext.Syntax
	switch scheme {
	case "postgres", "postgresql", "pgsql", "postgis":
		scheme, syntax = "postgres", sqltext.Postgres
	case "mysql", "mariadb", "mysql2":
		scheme, syntax = "mysql", sqltext.MySQL
	default:
		return nil, 0, errors.New("the database must be a URL that starts with postgres:// or mysql://")
	}
	parsed, err := url.Parse(scheme + "://" + rest)
	// An unescaped / ? or # in a password moves the rest of it out of the user part.
	if err != nil || parsed.Fragment != "" || strings.Contains(parsed.EscapedPath(), "@") || strayAt.MatchString(parsed.RawQuery) {
		return nil, 0, errors.New("the database URL is malformed; write scheme://user:password@host:port/name, and percent-encode special characters in the password (# is %23, / is %2F, ? is %3F, % is %25)")
	}
	return parsed, syntax, nil
}

// HasPassword reports whether an address holds a secret.
func HasPassword(address *url.URL) bool {
	_, set := address.User.Password()
	return set || slices.ContainsFunc(slices.Collect(maps.Keys(address.Query())), func(key string) bool { return strings.Contains(strings.ToLower(key), "password") })
}
