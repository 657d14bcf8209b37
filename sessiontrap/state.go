package sessiontrap

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"

	"github.com/refit-db/refit/internal/durable"
)

const stateFormat = 1

// state is what a proxy must still know after a restart during which NATS is down.
type state struct {
	Format     int    `json:"format"`
	Upstream   string `json:"upstream,omitempty"`
	Generation string `json:"generation,omitempty"`
	Doubt      bool   `json:"doubt,omitempty"`
}

// loadState returns one with no Format if there is no file.
func loadState(path string) (s state, err error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return s, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	switch {
	case s.Format > stateFormat:
		return s, fmt.Errorf("%s is in format %d, and this refit reads formats up to %d; use a newer refit", path, s.Format, stateFormat)
	case err != nil:
		return s, fmt.Errorf("read %s: %w; remove the file, and the proxy will ask NATS", path, err)
	}
	return s, nil
}

func (s state) save(path string) error {
	data, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return durable.Write(path, data)
}
