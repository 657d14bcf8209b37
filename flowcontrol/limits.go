package flowcontrol

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/refit-db/refit/buffer"
	"github.com/refit-db/refit/config"
	"github.com/refit-db/refit/internal/database"
)

// footprint is what a migration takes of the server's disk besides its tables.
type footprint struct {
	RetainedLogBytes int64 `json:"retained_log_bytes,omitempty"`
	TempTableBytes   int64 `json:"temp_table_bytes,omitempty"`
	// Warnings names the limits that are more than half used.
	Warnings []string `json:"warnings,omitempty"`
}

// limitError ends a migration that would fill the server's disk.
type limitError struct{ error }

// judge warns from half of a limit on. The default is twice the sources, and at least 16 GB.
func (f *footprint) judge(limits config.Limits, sources int64) error {
	for _, l := range []struct {
		what, key   string
		used, limit int64
	}{
		{"the log that the server keeps for refit", "retained_log", f.RetainedLogBytes, limits.RetainedLog},
		{"the Temp Table", "temp_table", f.TempTableBytes, limits.TempTable},
	} {
		limit := cmp.Or(l.limit, max(16<<30, 2*sources))
		state := fmt.Sprintf("%s takes %.1f MB, and limits.%s is %.1f MB", l.what, float64(l.used)/(1<<20), l.key, float64(limit)/(1<<20))
		if l.used > limit {
			return limitError{errors.New(state + "; run at a quieter time, or raise the limit if the server has the room")}
		}
		if l.used > limit/2 {
			f.Warnings = append(f.Warnings, state+"; past that, refit gives up")
		}
	}
	return nil
}

// watchLimits returns when one is passed, or when ctx ends. A look that fails is made up for by the next.
func (p *pipeline) watchLimits(ctx context.Context) error {
	for database.Sleep(ctx, time.Second) == nil {
		remains, err := p.server.Catalog.Remains(ctx)
		temp, sizeErr := p.server.Catalog.Size(ctx, p.swap.Workspace, buffer.TempRole, database.ChangesRole)
		if err != nil || sizeErr != nil {
			continue
		}
		now := &footprint{RetainedLogBytes: remains[p.swap.Workspace.ID].RetainedLog, TempTableBytes: temp}
		if err := now.judge(p.file.Limits, p.current().Plan.Bytes); err != nil && p.current().phase != CuttingOver {
			return err
		}
		if before := p.footprint.Swap(now); len(now.Warnings) > len(before.Warnings) {
			p.log.Warn().Msg(strings.Join(now.Warnings, "\n"))
		}
	}
	return nil
}
