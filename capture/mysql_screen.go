package capture

import (
	"strings"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/internal/database/sqltext"
)

// screen fails if a statement in the log may have changed a source's rows or
// definition. Its error leaves out the statement, which may hold secrets.
func screen(statement sqltext.Tokens, defaultSchema string, source database.Name) error {
	statement = bare(statement)
	// namesAfter reports whether the source's name follows one of the words, or
	// stands anywhere if none is given.
	namesAfter := func(words ...string) bool {
		for i := range statement {
			before := statement.At(i - 1)
			if before.Is(".") || (len(words) > 0 && !before.Is(words...)) {
				continue
			}
			schema, table, _ := statement[i:].Name()
			if schema == "" {
				schema = defaultSchema
			}
			if strings.EqualFold(table, source.Table) && strings.EqualFold(schema, source.Schema) {
				return true
			}
		}
		return false
	}

	verb, changed := statement.At(0), false
	switch {
	case writes(statement):
		if namesAfter() {
			return broken("a write that names %s was logged as a statement; every session needs binlog_format = ROW", source)
		}
	case statement.At(1).Is("TEMPORARY"), database.StatementOf(statement).Kind != "":
	case verb.Is("TRUNCATE", "RENAME", "DROP"):
		changed = namesAfter("TRUNCATE", "TABLE", "TABLES", "EXISTS", "ON", "TO", ",")
	case verb.Is("ALTER"):
		changed = namesAfter("TABLE", "EXISTS", "REFERENCES")
	case verb.Is("CREATE") && statement.Index("EVENT") < 0:
		changed = namesAfter("ON", "REFERENCES") || (statement.Starts("CREATE", "OR", "REPLACE", "TABLE") && namesAfter("TABLE"))
	}
	if changed {
		return broken("a %s statement changed %s, or what depends on it, during the migration", strings.ToUpper(verb.Text), source)
	}
	return nil
}

// bare takes off the settings that a statement may have before it.
func bare(statement sqltext.Tokens) sqltext.Tokens {
	if i := statement.Index("FOR"); statement.Starts("SET", "STATEMENT") && i >= 0 {
		return statement[i+1:]
	}
	return statement
}

func writes(statement sqltext.Tokens) bool {
	return bare(statement).At(0).Is("INSERT", "REPLACE", "UPDATE", "DELETE", "WITH", "SELECT")
}
