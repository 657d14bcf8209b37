package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"regexp"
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
	rows := s.RowsCopied
	if s.Phase == flowcontrol.Verifying {
		rows = min(s.RowsVerified, s.RowsTotal)
	}
	done := float64(rows) / float64(max(s.RowsTotal, 1))
	filled := int(done * width)
	detail := cmp.Or(describePace(s.Progress), s.Awaiting)
	if s.Waiting != "" {
		detail, _, _ = strings.Cut("waiting: "+s.Waiting, "\n")
	}
	if s.BadRowCount > 0 {
		detail = count(s.BadRowCount) + " bad (see refit status), " + detail
	}
	if s.Pending > 0 {
		detail += ", " + count(s.Pending) + " pending"
	}
	return fmt.Sprintf("%-12s [%s%s] %3.0f%%  %s", s.Phase, strings.Repeat("#", filled), strings.Repeat(".", width-filled), done*100, printable(detail))
}

func describePace(p flowcontrol.Progress) string {
	var parts []string
	if p.RowsPerSecond > 0 {
		parts = append(parts, count(int64(math.Ceil(p.RowsPerSecond)))+" rows/s")
	}
	if p.SecondsLeft > 0 {
		parts = append(parts, (time.Duration(math.Ceil(p.SecondsLeft))*time.Second).String()+" left")
	}
	return strings.Join(parts, ", ")
}

var plainWord = regexp.MustCompile(`^[\w./:=+,@%-]+$`)

// shellWord quotes an argument of a command that is suggested.
func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

func printJSON[T any](result T) error { return json.NewEncoder(os.Stdout).Encode(result) }

// sayDone ends run and cutover. Only a runner knows how long it took.
func sayDone(s flowcontrol.Status, path string, took time.Duration) {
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
	if took > 0 && s.Revert == nil {
		work += ", in " + duration(took.Seconds())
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
	if len(s.Retired) == 0 && s.Phase.Swapped() {
		say("There is nothing to clean up.")
	}
	if len(s.Retired) > 0 {
		say("The %s rows are still in %s. Drop them with: refit cleanup %s", map[bool]string{true: "new shape's", false: "old"}[s.Phase == flowcontrol.Reverted], strings.Join(s.Retired, ", "), path)
	}
}
