package config

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"gopkg.in/yaml.v3"
)

// Throttle says how hard a migration may work, and when it must wait.
type Throttle struct {
	// Priority is the share of the time in which it works.
	Priority      float64
	MaxReplicaLag time.Duration
	// Replicas has URLs, or names from a daemon's config.
	Replicas []Text
	// Query selects a number, which is above zero for as long as the migration must wait.
	Query Text
}

// DefaultThrottle holds nothing back.
var DefaultThrottle = Throttle{Priority: 1, MaxReplicaLag: 5 * time.Second}

// MinPriority is the least that a file or a command may ask for.
const MinPriority = 0.001

// ParsePriority reads a fraction or a percentage.
func ParsePriority(text string) (float64, error) {
	number, percent := strings.CutSuffix(strings.TrimSpace(text), "%")
	priority, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if percent {
		priority /= 100
	}
	if err != nil || !(priority >= MinPriority && priority <= 1) {
		return 0, fmt.Errorf("%q is no share of the time; write a number from %g to 1, such as 0.2", text, MinPriority)
	}
	return priority, nil
}

func (r *reader) throttle(n *yaml.Node, t *Throttle) {
	r.mapping(n, "throttle", fields{
		"priority": func(n *yaml.Node) {
			var err error
			if t.Priority, err = ParsePriority(n.Value); err != nil {
				r.fail(n, "priority: %w", err)
			}
		},
		"max_replica_lag": func(n *yaml.Node) { t.MaxReplicaLag = r.positive(n, "max_replica_lag") },
		"replicas": func(n *yaml.Node) {
			for _, item := range r.list(n) {
				t.Replicas = append(t.Replicas, r.database(item, "a replica"))
			}
		},
		"query": func(n *yaml.Node) {
			if n.Kind != yaml.ScalarNode || (n.Value != "" && !isNull(n)) {
				t.Query = r.text(n, "query")
			}
		},
	})
}
