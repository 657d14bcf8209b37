package database

import (
	"strings"
	"testing"
)

func TestOtherSpellingsOfAURLMeanTheSame(t *testing.T) {
	for given, want := range map[string]string{
		"PostgreSQL://me@db/shop":          "postgres://me@db/shop",
		"postgresql+psycopg2://me@db/shop": "postgres://me@db/shop",
		"jdbc:postgresql://db:5432/shop":   "postgres://db:5432/shop",
		"mysql2://me:p@ss:w!@db/shop\n":    "mysql://me:p%40ss%3Aw%21@db/shop",
		"mariadb://me:%23%2F@db/shop":      "mysql://me:%23%2F@db/shop",
	} {
		if got, _, err := ParseURL(given); err != nil || got.String() != want {
			t.Errorf("%s is %v, %v", given, got, err)
		}
	}
}

// A password is either read whole or refused, and is never repeated.
func FuzzPasswordOfAURL(f *testing.F) {
	for _, seed := range []string{"", "#", "/", "?", "%", "@", " ", "é", "1/x", "1?x", "[", "\\", "a@b/c"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, middle string) {
		password := "1" + middle + "hunter2"
		parsed, _, err := ParseURL("mysql://me:" + password + "@db/shop")
		if err != nil {
			if strings.Contains(err.Error(), "hunter2") {
				t.Error(err)
			}
			return
		}
		if got, _ := parsed.User.Password(); parsed.Host != "db" || (got != password && !strings.Contains(password, "%")) {
			t.Errorf("the host is %q, and the password %q", parsed.Host, got)
		}
	})
}
