package dashboard

import (
	"cmp"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/refit-db/refit/flowcontrol"
)

// figure is one metric of a migration.
type figure struct {
	name, help string
	value      float64
}

func one(on bool) float64 { return map[bool]float64{true: 1}[on] }

// figuresOf leaves out those of a run once it has ended.
func figuresOf(s flowcontrol.Status) []figure {
	figures := []figure{
		{"failed", "1 if it has stopped its queue.", one(s.Queue == "failed")},
		{"alarms", "Things that need a look after the swap, until the cleanup.", float64(len(s.Alarms)) * one(len(s.Retired) > 0)},
		{"retired_tables", "Old tables that refit cleanup has yet to drop.", float64(len(s.Retired))},
		{"pause_seconds", "How long the swap has paused writes.", s.PauseSeconds},
	}
	if !s.Phase.Active() && s.Revert == nil {
		return figures
	}
	return append(figures, []figure{
		{"rows_copied", "Rows of the sources that the copy has read.", float64(s.RowsCopied)},
		{"rows", "Rows of the sources; an estimate until the copy ends.", float64(s.RowsTotal)},
		{"changes_captured", "Row changes that have been captured.", float64(s.ChangesCaptured)},
		{"pending_changes", "N.", float64(s.Pending)},
		{"change_seconds", "X.", s.SecondsPerChange},
		{"budget_seconds", "T.", s.BudgetSeconds},
		{"left_seconds", "The time left in its phase, or 0 if that is unknown.", s.SecondsLeft},
		{"bad_rows", "Rows that block the swap.", float64(s.BadRowCount)},
		{"running", "1 while it has a runner.", one(s.Running)},
		{"paused", "1 while it is paused.", one(s.Paused)},
		{"keeping_up", "0 while the redo does not gain on the writes.", one(s.KeepingUp)},
		{"throttled", "1 while a replica or the throttle's query holds it back.", one(s.Throttle.Reason != "")},
		{"priority", "The share of the time in which it works.", s.Throttle.Priority},
		{"replica_lag_seconds", "The greatest lag of its replicas.", s.Throttle.ReplicaLagSeconds},
		{"retained_log_bytes", "The log that the server keeps for it.", float64(s.RetainedLogBytes)},
		{"temp_table_bytes", "The size of its Temp Tables.", float64(s.TempTableBytes)},
		{"limit_warnings", "Limits that are more than half used.", float64(len(s.Warnings))},
	}...)
}

// metrics describes none ahead, since which there are depends on the migrations.
func (b *board) metrics() prometheus.Collector { return undescribed{b} }

type undescribed struct{ *board }

func (undescribed) Describe(chan<- *prometheus.Desc) {}

func (b undescribed) Collect(into chan<- prometheus.Metric) {
	gauge := func(f figure, labels prometheus.Labels) {
		if metric, err := prometheus.NewConstMetric(prometheus.NewDesc("refit_"+f.name, f.help, nil, labels), prometheus.GaugeValue, f.value); err == nil {
			into <- metric
		}
	}
	all, err := b.statuses()
	gauge(figure{"nats_connected", "1 while the daemon can read its queue.", one(err == nil && b.bus.Connected())}, nil)
	for _, s := range all {
		gauge(figure{"migration_phase", "1 for its present phase, which is unknown if its database cannot be asked.", 1},
			prometheus.Labels{"migration": s.Name, "database": s.Database, "phase": cmp.Or(string(s.Phase), "unknown")})
		for _, f := range figuresOf(s) {
			f.name = "migration_" + f.name
			gauge(f, prometheus.Labels{"migration": s.Name, "database": s.Database})
		}
	}
}
