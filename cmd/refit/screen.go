package main

import (
	"fmt"
	"math"
	"os"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"github.com/refit-db/refit/flowcontrol"
)

// screen is standard error: a progress bar below the warnings on a terminal,
// and JSON lines anywhere else.
type screen struct {
	log      zerolog.Logger
	file     *os.File
	terminal bool

	mu       sync.Mutex
	bar      string
	loggedAt time.Time
}

func newScreen(file *os.File) *screen {
	s := &screen{file: file, terminal: term.IsTerminal(int(file.Fd()))}
	zerolog.DurationFieldUnit, zerolog.TimeFieldFormat = time.Second, "2006-01-02T15:04:05.000Z07:00"
	s.log = zerolog.New(s).With().Timestamp().Logger()
	if s.terminal {
		s.log = s.log.Level(zerolog.WarnLevel).Output(zerolog.ConsoleWriter{
			Out: s, TimeFormat: time.TimeOnly, NoColor: os.Getenv("NO_COLOR") != "", FieldsExclude: []string{"migration"},
		})
	}
	return s
}

const eraseLine = "\r\x1b[K"

// Write puts a line above the bar.
func (s *screen) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.bar == "" {
		return s.file.Write(line)
	}
	_, err := fmt.Fprintf(s.file, "%s%s%s", eraseLine, line, s.bar)
	return len(line), err
}

func (s *screen) draw(bar string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if width, _, err := term.GetSize(int(s.file.Fd())); err == nil && width > 1 {
		bar = fmt.Sprintf("%.*s", width-1, bar)
	}
	if bar != s.bar {
		s.bar = bar
		fmt.Fprint(s.file, eraseLine, bar)
	}
}

// show is called by one goroutine at a time.
func (s *screen) show(status flowcontrol.Status) {
	const logEvery = 2 * time.Second
	switch {
	case !status.Phase.Active():
	case s.terminal:
		s.draw(progressLine(status))
	case time.Since(s.loggedAt) >= logEvery:
		s.loggedAt = time.Now()
		s.log.Info().Str("migration", status.Name).Str("phase", string(status.Phase)).
			Int64("rows_copied", status.RowsCopied).Int64("rows_total", status.RowsTotal).Int64("changes_captured", status.ChangesCaptured).
			Int64("pending", status.Pending).Int64("bad_row_count", status.BadRowCount).
			Float64("rows_per_second", math.Round(status.RowsPerSecond)).Float64("seconds_left", math.Ceil(status.SecondsLeft)).Msg("progress")
	}
}

// follow returns a function that shows another process's progress, and what it waits for.
func (s *screen) follow() func(flowcontrol.Status) {
	waiting := "refit cutover"
	return func(status flowcontrol.Status) {
		if s.show(status); status.Waiting != "" && status.Waiting != waiting {
			waiting = status.Waiting
			s.log.Warn().Str("migration", status.Name).Str("waiting", waiting).Msg("waiting")
		}
	}
}

func (s *screen) clear() { s.draw("") }

func (s *screen) fail(err error) {
	if !s.terminal {
		for line := range strings.Lines(err.Error()) {
			s.log.Error().Msg(strings.TrimSpace(line))
		}
		return
	}
	s.clear()
	fmt.Fprintln(s.file, "refit:", strings.ReplaceAll(printable(err.Error()), "\n", "\n       "))
}

// printable keeps names and values from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}

// say prints a result.
func say(format string, args ...any) { fmt.Println(printable(fmt.Sprintf(format, args...))) }
