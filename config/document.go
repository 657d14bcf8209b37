package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode/utf8"

	"gopkg.in/yaml.v3"
)

const (
	maxFileBytes = 1 << 20
	maxNodes     = 100_000 // after aliases are expanded
	maxDepth     = 32
)

var yamlErrorLine = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// ReadFile reads a file of a size that makes sense.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("cannot read the file: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileBytes+1))
	if err != nil {
		return nil, fmt.Errorf("cannot read the file: %w", err)
	}
	return data, nil
}

func readDocument(path string) (*yaml.Node, error) {
	data, err := ReadFile(path)
	if err != nil {
		return nil, err
	}
	return parseDocument(path, data)
}

// parseDocument parses the one YAML document of a file and expands its aliases.
func parseDocument(path string, data []byte) (*yaml.Node, error) {
	if len(data) > maxFileBytes {
		return nil, fmt.Errorf("%s: the file is over 1 MiB; is it one of refit's?", path)
	}
	if line := undecodableLine(data); line > 0 {
		return nil, fmt.Errorf("%s:%d: the text is not UTF-8; save the file as UTF-8", path, line)
	}

	decoder := yaml.NewDecoder(bytes.NewReader(data))
	var root *yaml.Node
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF) && root == nil:
			return nil, fmt.Errorf("%s: the file is empty; the manual lists its keys", path)
		case errors.Is(err, io.EOF):
			if budget := maxNodes; !expandAliases(root, &budget, 0) {
				return nil, fmt.Errorf("%s: the file nests too deeply or its aliases repeat too much, past %d levels or %d values; write the values out", path, maxDepth, maxNodes)
			}
			return root, nil
		case err != nil:
			return nil, syntaxError(path, data, err)
		case isNull(document.Content[0]):
		case root != nil:
			return nil, fmt.Errorf("%s:%d: a second YAML document starts here; keep one per file", path, document.Line)
		default:
			root = document.Content[0]
		}
	}
}

// undecodableLine returns the first line that is not UTF-8, or 0. UTF-16 with
// a byte-order mark is left to the YAML parser, which reads it.
func undecodableLine(data []byte) int {
	if bytes.HasPrefix(data, []byte{0xff, 0xfe}) || bytes.HasPrefix(data, []byte{0xfe, 0xff}) {
		return 0
	}
	for i, line := range bytes.Split(data, []byte("\n")) {
		if !utf8.Valid(line) || bytes.IndexByte(line, 0) >= 0 {
			return i + 1
		}
	}
	return 0
}

func syntaxError(path string, data []byte, err error) error {
	for i, line := range strings.Split(string(data), "\n") {
		switch {
		case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
			return fmt.Errorf("%s:%d: the line is indented with a tab; YAML needs spaces", path, i+1)
		case strings.HasPrefix(line, "```"):
			return fmt.Errorf("%s:%d: this is a Markdown fence; remove the line", path, i+1)
		case strings.Contains(line, ":\u00a0"), strings.HasPrefix(strings.TrimLeft(line, " -"), "\u00a0"):
			return fmt.Errorf("%s:%d: the line has a no-break space; type a plain one", path, i+1)
		}
	}
	if match := yamlErrorLine.FindStringSubmatch(err.Error()); match != nil && match[1] != "" {
		path += ":" + match[1]
	}
	cause := yamlErrorLine.ReplaceAllString(err.Error(), "")
	return fmt.Errorf("%s: not valid YAML: %s; check the indentation, and quote values that hold special characters", path, cause)
}

func expandAliases(n *yaml.Node, budget *int, depth int) bool {
	if *budget--; *budget < 0 || depth > maxDepth {
		return false
	}
	for i, child := range n.Content {
		if child.Kind == yaml.AliasNode {
			n.Content[i] = child.Alias
		}
		if !expandAliases(n.Content[i], budget, depth+1) {
			return false
		}
	}
	return true
}

func isNull(n *yaml.Node) bool { return n.Tag == "!!null" }
