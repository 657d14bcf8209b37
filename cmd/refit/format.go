package main

import (
	"fmt"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/refit-db/refit/flowcontrol"
)

func count(n int64) string { return message.NewPrinter(language.English).Sprint(n) }

func size(bytes int64) string {
	value, units := float64(bytes)/1e3, []string{"kB", "MB", "GB", "TB"}
	for value >= 1000 && len(units) > 1 {
		value, units = value/1e3, units[1:]
	}
	return fmt.Sprintf("%.1f %s", value, units[0])
}

// duration keeps three digits.
func duration(seconds float64) string {
	d, unit := time.Duration(seconds*float64(time.Second)), time.Nanosecond
	for d/unit >= 1000 {
		unit *= 10
	}
	return d.Round(unit).String()
}

func progressLine(s flowcontrol.Status) string {
	const width = 20
	done := float64(s.RowsCopied) / float64(max(s.RowsTotal, 1))
	filled := int(done * width)
	line := fmt.Sprintf("%-12s [%s%s] %3.0f%%  %s rows, %s pending", s.Phase,
		strings.Repeat("#", filled), strings.Repeat(".", width-filled), done*100, count(s.RowsCopied), count(s.Pending))
	if s.BadRowCount > 0 {
		line += ", " + count(s.BadRowCount) + " bad (see refit status)"
	}
	if s.Paused {
		line += ", paused"
	}
	return line
}

// sayDone ends run and cutover.
func sayDone(s flowcontrol.Status, path string) {
	pause := ""
	if s.PauseSeconds > 0 {
		pause = "; the swap paused writes for " + duration(s.PauseSeconds)
	}
	if s.HoldSeconds > 0 {
		pause += "; the upgrade took " + duration(s.HoldSeconds) + " in all"
	}
	work := count(s.RowsCopied) + " rows copied, " + count(s.ChangesCaptured) + " changes captured"
	if s.Method == flowcontrol.MethodInPlace {
		work = "changed in place, with no row copied"
	}
	if s.Phase == flowcontrol.Reverted {
		work = "the old shape is back, with every write since the swap"
	}
	say("%s is %s: %s%s.", s.Name, s.Phase, work, pause)
	sayAftermath(s, path)
}

func sayAftermath(s flowcontrol.Status, path string) {
	for _, alarm := range s.Alarms {
		say("ALARM: %s", alarm)
	}
	if s.Revert != nil {
		say("Until %s, this goes back: refit revert %s", s.Revert.Until.Local().Format(time.DateTime), path)
	}
	if len(s.OldShapes) > 0 {
		say("Until the cleanup, the old shape is in %s.", strings.Join(s.OldShapes, ", "))
	}
	if len(s.Retired) > 0 {
		say("The %s rows are still in %s. Drop them with: refit cleanup %s", map[bool]string{true: "new shape's", false: "old"}[s.Phase == flowcontrol.Reverted], strings.Join(s.Retired, ", "), path)
	}
}
