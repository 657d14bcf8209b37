package buffer

import (
	"slices"
	"strconv"

	"github.com/refit-db/refit/capture"
	"github.com/refit-db/refit/internal/database"
)

// images is one source's entries on their way to its Temp Table. Keys that
// differ in bytes may be equal to the server, so the order of arrival is kept.
type images struct {
	key   []int // the positions of the key's columns
	rows  []database.Row
	index map[string]int // into rows
}

func newImages(source database.Table) *images {
	names := database.Names(source.Columns)
	return &images{key: database.Map(source.Key, func(c string) int { return slices.Index(names, c) }), index: map[string]int{}}
}

// add returns about how many bytes the change takes. A key that moves is a
// delete and a put.
func (m *images) add(change capture.Change) (bytes int) {
	var newKey string
	if change.New != nil {
		newKey = m.keyOf(change.New)
	}
	if change.Old != nil {
		if oldKey := m.keyOf(change.Old); oldKey != newKey {
			onlyKey := make(database.Row, len(change.Old))
			for _, i := range m.key {
				onlyKey[i] = change.Old[i]
			}
			bytes += m.put(oldKey, onlyKey, opDelete)
		}
	}
	if change.New != nil {
		bytes += m.put(newKey, change.New, opPut)
	}
	return bytes
}

func (m *images) keyOf(row database.Row) string {
	var key []byte
	for _, i := range m.key {
		key = append(append(strconv.AppendInt(key, int64(len(row[i].String)), 10), ':'), row[i].String...)
	}
	return string(key)
}

func (m *images) put(key string, row database.Row, operation string) (bytes int) {
	if i, seen := m.index[key]; seen {
		m.rows[i] = nil
	}
	entry := slices.Concat(row, database.Row{{String: operation, Valid: true}, {String: string(Pending), Valid: true}, {}})
	m.index[key], m.rows = len(m.rows), append(m.rows, entry)

	return len(key) + weigh(entry)
}

func weigh(row database.Row) int {
	const perValue, perRow = 24, 80
	bytes := perRow
	for _, value := range row {
		bytes += perValue + len(value.String)
	}
	return bytes
}

// take empties m and returns the last entry of each key.
func (m *images) take() []database.Row {
	rows := slices.DeleteFunc(m.rows, func(row database.Row) bool { return row == nil })
	m.rows = nil
	clear(m.index)
	return rows
}
