package config

import (
	"cmp"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"gopkg.in/yaml.v3"
)

func (r *reader) choice(n *yaml.Node, key string, allowed []string) string {
	word := strings.ToLower(strings.TrimSpace(n.Value))
	if !slices.Contains(allowed, word) {
		r.fail(n, "%s cannot be %q; write %s", key, n.Value, strings.Join(allowed, " or "))
	}
	return word
}

func (r *reader) flag(n *yaml.Node, key string) bool {
	word := strings.ToLower(strings.TrimSpace(n.Value))
	on := slices.Contains([]string{"true", "yes", "y", "on", "1"}, word)
	if !on && !slices.Contains([]string{"false", "no", "n", "off", "0"}, word) {
		r.fail(n, "%s must be true or false", key)
	}
	return on
}

// durationUnits spells other names of units as Go does. Months and years have no one length.
var durationUnits = strings.NewReplacer(" ", "", "milliseconds", "ms", "millisecond", "ms", "millis", "ms", "msecs", "ms", "msec", "ms",
	"seconds", "s", "second", "s", "secs", "s", "sec", "s", "minutes", "m", "minute", "m", "mins", "m", "min", "m",
	"hours", "h", "hour", "h", "hrs", "h", "hr", "h", "days", "d", "day", "d")

func (r *reader) duration(n *yaml.Node, key string) time.Duration {
	text, days, err := durationUnits.Replace(strings.ToLower(n.Value)), time.Duration(0), error(nil)
	if number, rest, found := strings.Cut(text, "d"); found {
		days, err = time.ParseDuration(number + "h")
		text = cmp.Or(rest, "0")
	}
	d, restErr := time.ParseDuration(text)
	const longest = 100 * 365 * 24 * time.Hour
	if err != nil || restErr != nil || min(d, days) < 0 || d > longest || days > longest/24 {
		r.fail(n, "%s: %q is not a duration; write a number and a unit, such as 500ms, 2s, 10m, 1h or 1d", key, n.Value)
		return 0
	}
	return 24*days + d
}

func (r *reader) positive(n *yaml.Node, key string) time.Duration {
	known := len(r.problems)
	d := r.duration(n, key)
	if d == 0 && len(r.problems) == known {
		r.fail(n, "%s must be above zero", key)
	}
	return d
}

func (r *reader) count(n *yaml.Node, key string) int {
	count, err := strconv.Atoi(strings.ReplaceAll(n.Value, "_", ""))
	if err != nil || count < 1 {
		r.fail(n, "%s: %q is not a whole number above zero", key, n.Value)
	}
	return count
}

var sizeText = regexp.MustCompile(`^(\d{1,9}(?:\.\d{1,2})?) ?([kmgt]?)i?b?$`)

func (r *reader) size(n *yaml.Node, key string) int {
	var bytes float64
	if match := sizeText.FindStringSubmatch(strings.ToLower(n.Value)); match != nil {
		number, _ := strconv.ParseFloat(match[1], 64)
		bytes = math.Ldexp(number, map[string]int{"k": 10, "m": 20, "g": 30, "t": 40}[match[2]])
	}
	if bytes < 1 || bytes > 1<<60 {
		r.fail(n, "%s: %q is not a size; write one such as 512kB or 64MB", key, n.Value)
		return 0
	}
	return int(bytes)
}
