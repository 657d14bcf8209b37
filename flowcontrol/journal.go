package flowcontrol

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// format is the version of all that a migration stores: its row of the
// journal, and the tables of its workspace.
const format = 1

// record is a migration's row of the journal. The owner writes phase, waiting
// and state; anybody may make a request.
type record struct {
	name    string
	phase   Phase
	waiting string
	state
	requests
}

type state struct {
	Fingerprint string          `json:"fingerprint"`
	Plan        mapconvert.Plan `json:"plan"`
	// Copied means that the redo may have begun.
	Copied bool `json:"copied,omitempty"`
	// Mended means that the copies from which cascades are derived have been right once.
	Mended bool `json:"mended,omitempty"`
	// Failure is why it was aborted, or why it can only be.
	Failure string `json:"failure,omitempty"`
	Stage   stage  `json:"stage,omitempty"`
	// InPlace lists the groups whose application the upgrade hook replaces at its address.
	InPlace []string `json:"in_place,omitempty"`
	// Stopped is the error with which the last runner ended.
	Stopped string `json:"stopped,omitempty"`
	// Audited means that the log was read up to the swap.
	Audited bool     `json:"audited,omitempty"`
	Alarms  []string `json:"alarms,omitempty"`
	Cleaned bool     `json:"cleaned,omitempty"`
	// RevertUntil ends the revert window, unless WindowClosed has. Noted means that the notes of the
	// plan's trail are made, and Upstreams has each group's before the swap.
	RevertUntil  time.Time         `json:"revert_until,omitzero"`
	WindowClosed bool              `json:"window_closed,omitempty"`
	Noted        bool              `json:"noted,omitempty"`
	Upstreams    map[string]string `json:"upstreams,omitempty"`
	// Reverts names the migration that this record is the way back from.
	Reverts string `json:"reverts,omitempty"`
	// Totals outlives the workspace.
	Totals totals `json:"totals"`
}

// milestone tells the writes of the journal apart, for their fault points.
func (r record) milestone() string {
	marks := []string{string(r.phase), string(r.Stage)}
	for mark, set := range map[string]bool{
		"revert": r.Reverts != "", "mended": r.Mended, "swapped": r.Totals.PauseSeconds > 0, "audited": r.Audited,
		"failed": r.Failure != "", "noted": r.Noted, "closed": r.WindowClosed, "cleaned": r.Cleaned,
	} {
		if set {
			marks = append(marks, mark)
		}
	}
	slices.Sort(marks[2:])
	return strings.Join(strings.Fields(strings.Join(marks, " ")), " ")
}

type totals struct {
	RowsCopied       int64               `json:"rows_copied"`
	ChangesCaptured  int64               `json:"changes_captured"`
	SecondsPerChange float64             `json:"seconds_per_change"`
	BudgetSeconds    float64             `json:"budget_seconds"`
	PauseSeconds     float64             `json:"pause_seconds"`
	HoldSeconds      float64             `json:"hold_seconds,omitempty"`
	BadRowCount      int64               `json:"bad_row_count"`
	BadRows          []mapconvert.BadRow `json:"bad_rows,omitempty"`
	Drain            drain               `json:"drain,omitzero"`
	footprint        footprint
	throttle         ThrottleStatus
	progress         Progress
}

// drain is the last one, under the swap's locks, and N·X just before it.
type drain struct {
	DrainSeconds         float64 `json:"drain_seconds,omitempty"`
	DrainEstimateSeconds float64 `json:"drain_estimate_seconds,omitempty"`
}

type requests struct {
	paused, allowed, abort, revert bool
	adjusted                       Adjustment
}

// request is a column of requests.
type request string

const (
	requestPause   request = "paused"
	requestCutover request = "cutover_allowed"
	requestAbort   request = "abort_requested" // after the swap, it closes the revert window
	requestRevert  request = "revert_requested"
)

// journal is the table of all migrations of a database.
type journal struct{ server *database.Server }

func (j journal) table() string {
	name, _ := j.server.Builder.Journal()
	return j.server.SQL.Table(name)
}

func (j journal) named(name string) string { return "name = " + j.server.SQL.Text(name) }

func (j journal) create(ctx context.Context) error {
	name, statements := j.server.Builder.Journal()
	if exists, err := database.Exists(ctx, j.server.Catalog, name); exists || err != nil {
		return err
	}
	own := j.server.SQL.Own
	return j.server.Pool.Exec(ctx, append(statements, j.server.SQL.Create(database.Layout{Name: name, Key: []string{"name"}, Columns: []database.Column{
		own("name", database.OwnLabel), own("format", database.OwnInteger), own("phase", database.OwnLabel),
		own("waiting", database.OwnText), own("state", database.OwnText),
		own(string(requestPause), database.OwnInteger), own(string(requestCutover), database.OwnInteger), own(string(requestAbort), database.OwnInteger),
		own(string(requestRevert), database.OwnInteger), own("throttle", database.OwnText),
	}}))...)
}

// load returns a record in the phase New if there is none.
func (j journal) load(ctx context.Context, name string) (record, error) {
	records, err := j.find(ctx, j.named(name))
	if err != nil || len(records) == 0 {
		return record{name: name, phase: New}, err
	}
	return records[0], nil
}

func (j journal) active(ctx context.Context) ([]record, error) {
	return j.find(ctx, fmt.Sprintf("phase NOT IN ('%s', '%s', '%s')", Done, Aborted, Reverted))
}

func (j journal) find(ctx context.Context, where string) ([]record, error) {
	rows, err := j.server.Pool.Rows(ctx, fmt.Sprintf("SELECT name, format, phase, waiting, state, %s FROM %s WHERE %s", requestColumns, j.table(), where))
	if database.FaultOf(err) == database.FaultMissing {
		return nil, nil
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err != nil {
		return nil, refuse("read the journal %s: %w; check the user's rights on it", j.table(), err)
	}
	records := make([]record, len(rows))
	for i, row := range rows {
		records[i] = record{name: row.Text(0), phase: Phase(row.Text(2)), waiting: row.Text(3), requests: readRequests(row[5:])}
		if row.Int(1) > format {
			return nil, refuse("migration %q is stored in format %d, and this refit reads formats up to %d; use a newer refit", row.Text(0), row.Int(1), format)
		}
		if err := json.Unmarshal([]byte(row.Text(4)), &records[i].state); err != nil {
			return nil, refuse("the row of %q in %s is damaged: %w; restore it from a backup", row.Text(0), j.table(), err)
		}
	}
	return records, nil
}

const requestColumns = requestPause + ", " + requestCutover + ", " + requestAbort + ", " + requestRevert + ", throttle"

func readRequests(row database.Row) requests {
	r := requests{paused: row.Int(0) == 1, allowed: row.Int(1) == 1, abort: row.Int(2) == 1, revert: row.Int(3) == 1}
	_ = json.Unmarshal([]byte(row.Text(4)), &r.adjusted) // a damaged one leaves the file's throttle in force
	return r
}

func (j journal) requests(ctx context.Context, s database.Session, name string) (requests, error) {
	row, err := s.Row(ctx, fmt.Sprintf("SELECT %s FROM %s WHERE %s", requestColumns, j.table(), j.named(name)))
	if err != nil {
		return requests{}, err
	}
	return readRequests(row), nil
}

func (j journal) ask(ctx context.Context, name string, r request, on bool) error {
	value := 0
	if on {
		value = 1
	}
	return j.server.Pool.Exec(ctx, fmt.Sprintf("UPDATE %s SET %s = %d WHERE %s", j.table(), r, value, j.named(name)))
}

func (j journal) adjust(ctx context.Context, name string, change Adjustment) error {
	return j.server.Pool.Tx(ctx, nil, func(s database.Session) error {
		row, err := s.Row(ctx, fmt.Sprintf("SELECT %s FROM %s WHERE %s FOR UPDATE", requestColumns, j.table(), j.named(name)))
		if err != nil {
			return err
		}
		encoded, err := json.Marshal(change.over(readRequests(row).adjusted))
		if err != nil {
			return err
		}
		return s.Exec(ctx, fmt.Sprintf("UPDATE %s SET throttle = %s WHERE %s", j.table(), j.server.SQL.Text(string(encoded)), j.named(name)))
	})
}

// insert replaces the record of an aborted migration, with its requests.
func (j journal) insert(ctx context.Context, s database.Session, r record) error {
	encoded, err := json.Marshal(r.state)
	if err != nil {
		return err
	}
	text := j.server.SQL.Text
	return s.Exec(ctx, "BEGIN", "DELETE FROM "+j.table()+" WHERE "+j.named(r.name),
		fmt.Sprintf("INSERT INTO %s VALUES (%s, %d, '%s', '', %s, 0, 0, 0, 0, '{}')", j.table(), text(r.name), format, r.phase, text(string(encoded))), "COMMIT")
}

func (j journal) save(ctx context.Context, s database.Session, r record) error {
	encoded, err := json.Marshal(r.state)
	if err != nil {
		return err
	}
	text := j.server.SQL.Text
	return s.Exec(ctx, fmt.Sprintf("UPDATE %s SET phase = '%s', waiting = %s, state = %s WHERE %s",
		j.table(), r.phase, text(r.waiting), text(string(encoded)), j.named(r.name)))
}
