// Package aof keeps Redis 7's append-only file: a folder with a manifest, a
// base that holds the data at one moment, and increments that hold the commands
// since. It knows files and offsets, and nothing of what the commands mean.
package aof

import (
	"errors"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/text/words"
)

// ManifestSuffix ends the name of a manifest.
const ManifestSuffix = ".manifest"

const (
	snapshotSuffix  = ".base.rdb"
	commandsSuffix  = ".base.aof"
	incrementSuffix = ".incr.aof"
)

func isSnapshotName(path string) bool { return strings.HasSuffix(path, snapshotSuffix) }

// part is a file that a manifest names.
type part struct {
	name string
	seq  int64
}

// manifest lists the files that make up the data. Replacing it is the one step
// that commits any change to the set of files.
type manifest struct {
	base       part // with no name if there is none
	increments []part
	// history is what Redis has superseded but not yet removed.
	history []part
}

func (m manifest) parts() []part {
	if m.base.name == "" {
		return m.increments
	}
	return append([]part{m.base}, m.increments...)
}

func (m manifest) paths(folder string) []string {
	var paths []string
	for _, p := range m.parts() {
		paths = append(paths, filepath.Join(folder, p.name))
	}
	return paths
}

func (m manifest) lastIncrement() part {
	if len(m.increments) == 0 {
		return part{}
	}
	return m.increments[len(m.increments)-1]
}

func (m manifest) encode() []byte {
	var text []byte
	for _, p := range m.parts() {
		kind := 'i'
		if p == m.base {
			kind = 'b'
		}
		text = fmt.Appendf(text, "file %s seq %d type %c\n", quoteIfNeeded(p.name), p.seq, kind)
	}
	return text
}

func quoteIfNeeded(name string) []byte {
	if quoted := words.AppendQuoted(nil, []byte(name)); len(quoted) > len(name)+2 || strings.ContainsAny(name, " '") {
		return quoted
	}
	return []byte(name)
}

// ManifestPaths returns the files that the manifest at path lists, in the order of replay.
func ManifestPaths(fsys vfs.FS, path string) ([]string, error) {
	m, err := readManifest(fsys, path)
	return m.paths(filepath.Dir(path)), err
}

func readManifest(fsys vfs.FS, path string) (manifest, error) {
	var m manifest
	content, err := vfs.ReadFile(fsys, path)
	if err != nil {
		return m, err
	}
	text := strings.TrimPrefix(string(content), "\ufeff")
	offset, number := len(content)-len(text), 0
	for line := range strings.Lines(text) {
		number++
		if err := m.addLine(strings.TrimSpace(line)); err != nil {
			return m, fmt.Errorf("%s: offset %d: line %d: %w", path, offset, number, err)
		}
		offset += len(line)
	}
	if len(m.parts()) == 0 {
		return m, fmt.Errorf("%s: offset 0: the manifest lists no file", path)
	}
	return m, nil
}

func (m *manifest) addLine(line string) error {
	if line == "" || line[0] == '#' {
		return nil
	}
	if strings.ContainsRune(line, 0) {
		return errors.New("a manifest is UTF-8 text, but this has zero bytes, as UTF-16 does")
	}
	p, kind, err := parseLine(line)
	switch {
	case err != nil:
		return err
	case kind == "b" && m.base.name != "":
		return errors.New("a second base file")
	case kind == "b":
		m.base = p
	case kind == "i" && p.seq <= m.lastIncrement().seq:
		return errors.New("the increments are out of order")
	case kind == "i":
		m.increments = append(m.increments, p)
	case kind == "h":
		m.history = append(m.history, p)
	default:
		return fmt.Errorf("unknown file type %q", kind)
	}
	return nil
}

// parseLine skips names that it does not know, as later versions add some.
func parseLine(line string) (p part, kind string, err error) {
	fields, err := words.Append(nil, []byte(line))
	if err != nil || len(fields)%2 != 0 {
		return p, "", errors.New("expected pairs of a name and a value")
	}
	values := map[string]string{}
	for i := 0; i < len(fields); i += 2 {
		values[strings.ToLower(string(fields[i]))] = string(fields[i+1])
	}
	p.name = values["file"]
	if p.name == "" || p.name == ".." || p.name == "." || strings.ContainsAny(p.name, `/\`) {
		return p, "", fmt.Errorf("%q is not a plain file name", p.name)
	}
	p.seq, err = strconv.ParseInt(values["seq"], 10, 63)
	if err != nil || p.seq < 1 {
		return p, "", fmt.Errorf("%q is not a sequence number", values["seq"])
	}
	return p, values["type"], nil
}
