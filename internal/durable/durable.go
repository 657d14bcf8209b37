// Package durable writes small files that must survive a crash.
package durable

import (
	"crypto/rand"
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// Write replaces a file in one step. Only its owner can read it.
func Write(path string, data []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new-")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// Token reads a secret from a file, which it first makes if there is none.
func Token(path string) (string, error) {
	data, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		data = []byte(rand.Text() + "\n")
		if err = os.MkdirAll(filepath.Dir(path), 0o700); err == nil {
			err = Write(path, data)
		}
	}
	return strings.TrimSpace(string(data)), err
}
