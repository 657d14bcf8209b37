package capture

import (
	"strings"
	"testing"
)

// Damaged bytes from the log are refused, or give an expression whose quotes and brackets are closed.
func FuzzBinaryJSON(f *testing.F) {
	for _, seed := range []string{"", "\x04\x01", "\x0c\x02a'", "\x02\x01\x00\x07\x00\x05\x07\x00", "\x03\xff\xff\xff\xff", "\x0f\xf6\x04\x03\x01\x81\x05", "\x00\x01\x00\x0c\x00\x0b\x00\x01\x00\x04\x00\x00a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if text, ok := documentText(data); ok && (strings.Count(text, "'")%2 != 0 || strings.Count(text, "(") != strings.Count(text, ")")) {
			t.Error(text)
		}
	})
}
