package mysql

import (
	"strings"
	"testing"
)

// A value that is quoted as the server's own client wants it reads back as it was.
func FuzzOptionValue(f *testing.F) {
	for _, seed := range []string{"", "a#b", `"`, `\s`, " x ", "'"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		optionValue(value)
		if got := optionValue(`"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(value) + `"`); got != value {
			t.Errorf("%q reads as %q", value, got)
		}
	})
}
