package mapconvert

import (
	"fmt"
	"slices"
	"testing"

	"github.com/refit-db/refit/internal/database"
)

func TestRostersDifferAtMissingSurplusAndChangedKeysOnly(t *testing.T) {
	keys := unlike("1\tA\t7\n2\tA\t8\n3\t\t9\n5\tA\t1\n", "5\tA\t1\n2\tA\t0\n4\tA\t9\n1\tA\t7\n", 10)
	if slices.SortFunc(keys, slices.Compare[database.Key]); fmt.Sprintf("%q", keys) != `[["2" "A"] ["3" ""] ["4" "A"]]` {
		t.Errorf("they differ at %q", keys)
	}
}
