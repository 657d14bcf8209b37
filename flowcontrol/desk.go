package flowcontrol

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/internal/database"
	"github.com/refit-db/refit/mapconvert"
)

// desk is the runner's own table in the workspace. One row has its epoch, which
// fences off earlier runners; one has what only it can measure, and one its beat.
type desk struct {
	server    *database.Server
	workspace database.Workspace
}

const (
	epochRow  = 1
	reportRow = 2
	beatRow   = 3
)

type report struct {
	SecondsPerChange float64             `json:"seconds_per_change"`
	BudgetSeconds    float64             `json:"budget_seconds"`
	Entries          *buffer.Counts      `json:"entries,omitempty"` // if there are too many for each status to count
	Unread           int64               `json:"unread,omitempty"`  // the part of N that is still in the log
	FanOut           int64               `json:"fan_out,omitempty"`
	Orphans          []mapconvert.BadRow `json:"orphans,omitempty"`
	Throttle         ThrottleStatus      `json:"throttle"`
	Progress
	footprint
}

func (d desk) table() string { return d.server.SQL.Table(d.workspace.Name("runner")) }

func (d desk) create(ctx context.Context) error {
	own := d.server.SQL.Own
	return d.server.Pool.Exec(ctx,
		d.server.SQL.Create(database.Layout{Name: d.workspace.Name("runner"), Key: []string{"id"},
			Columns: []database.Column{own("id", database.OwnInteger), own("epoch", database.OwnInteger), own("report", database.OwnText)}}),
		fmt.Sprintf("INSERT INTO %s VALUES (%d, 0, ''), (%d, 0, '{}'), (%d, %d, '')", d.table(), epochRow, reportRow, beatRow, time.Now().UnixMilli()))
}

// takeOver starts an epoch, on the connection that holds the migration's lock.
// It waits for the transactions of earlier runners, and no more of theirs can
// begin. The server that it returns is guarded in the same way.
func (d desk) takeOver(ctx context.Context, s database.Session) (guarded *database.Server, epoch int64, err error) {
	if err := s.Exec(ctx, fmt.Sprintf("UPDATE %s SET epoch = epoch + 1 WHERE id = %d", d.table(), epochRow)); err != nil {
		return nil, 0, err
	}
	epoch, err = s.Int(ctx, fmt.Sprintf("SELECT epoch FROM %s WHERE id = %d", d.table(), epochRow))
	guard := fmt.Sprintf("SELECT 1 FROM %s WHERE id = %d AND epoch = %d %s", d.table(), epochRow, epoch, d.server.SQL.ShareLock())
	return d.server.Guarded(guard), epoch, err
}

func (d desk) publish(ctx context.Context, r report) error {
	encoded, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return d.server.Pool.Exec(ctx, fmt.Sprintf("UPDATE %s SET report = %s WHERE id = %d", d.table(), d.server.SQL.Text(string(encoded)), reportRow))
}

func (d desk) read(ctx context.Context) (report, error) {
	var r report
	row, err := d.server.Pool.Row(ctx, fmt.Sprintf("SELECT report FROM %s WHERE id = %d", d.table(), reportRow))
	if err != nil {
		return r, err
	}
	return r, json.Unmarshal([]byte(row.Text(0)), &r)
}

// beat writes the time, for the replicas to show how far they have come.
func (d desk) beat(ctx context.Context, now time.Time) error {
	return d.server.Pool.Exec(ctx, fmt.Sprintf("UPDATE %s SET epoch = %d WHERE id = %d", d.table(), now.UnixMilli(), beatRow))
}

func (d desk) lastBeat(ctx context.Context) (time.Time, error) {
	beat, err := d.server.Pool.Int(ctx, fmt.Sprintf("SELECT epoch FROM %s WHERE id = %d", d.table(), beatRow))
	return time.UnixMilli(beat), err
}
