package conf

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// Limits on all that one Loader reads.
const (
	maxIncludeDepth = 16
	maxFiles        = 10_000
	maxBytes        = 64 << 20
)

// Loader gathers lines from files, streams and options in the order that it
// is given them, and replaces each `include` with the lines that it names.
// The zero Loader is ready to use.
//
// Redis changes folder as soon as it reads `dir`, so a later relative
// `include` or `dir` starts from there. Loader resolves them the same way
// without moving the process, and yields each `dir` as an absolute path.
type Loader struct {
	// Dir is where relative paths start from; empty is the working folder.
	Dir string

	lines []Line
	open  []os.FileInfo // the chain of includes being read
	files int
	bytes int
}

// Lines returns what has been gathered.
func (l *Loader) Lines() []Line { return l.lines }

// ReadFile adds the lines of a file.
func (l *Loader) ReadFile(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return err
	}
	l.files++
	switch {
	case slices.ContainsFunc(l.open, func(outer os.FileInfo) bool { return os.SameFile(outer, info) }):
		return fmt.Errorf("%s includes itself", path)
	case len(l.open) > maxIncludeDepth:
		return fmt.Errorf("includes are nested more than %d deep", maxIncludeDepth)
	case l.files > maxFiles:
		return fmt.Errorf("more than %d files are included", maxFiles)
	}
	l.open = append(l.open, info)
	defer func() { l.open = l.open[:len(l.open)-1] }()
	return l.Read(path, file)
}

// Read adds the lines of a stream, which errors will call by name.
func (l *Loader) Read(name string, r io.Reader) error {
	data, err := io.ReadAll(io.LimitReader(r, int64(maxBytes-l.bytes)+1))
	if err != nil {
		return err
	}
	l.bytes += len(data)
	if l.bytes > maxBytes {
		return &Error{Position: Position{File: name}, Err: fmt.Errorf("the configuration is larger than %d MiB", maxBytes>>20)}
	}
	lines, err := Parse(name, data)
	if err != nil {
		return err
	}
	return l.Add(lines...)
}

// Add adds lines that are already parsed, such as those of ParseArgs.
func (l *Loader) Add(lines ...Line) error {
	for _, line := range lines {
		if err := l.add(line); err != nil {
			if placed := (*Error)(nil); errors.As(err, &placed) {
				return err
			}
			return line.Errorf("%w", err)
		}
	}
	return nil
}

func (l *Loader) add(line Line) error {
	switch {
	case line.Name == "include" && len(line.Args) != 1:
		return errArgCount(line.Args)
	case line.Name == "include":
		return l.include(line.Args[0])
	case line.Name == "dir" && len(line.Args) == 1 && line.Args[0] != "":
		dir, err := filepath.Abs(l.resolve(line.Args[0]))
		if err != nil {
			return err
		}
		l.Dir, line.Args = dir, []string{dir}
	}
	l.lines = append(l.lines, line)
	return nil
}

// include reads the files that pattern names, in lexical order. A pattern may
// match nothing, but a plain path must exist.
func (l *Loader) include(pattern string) error {
	if !strings.ContainsAny(pattern, "*?[") {
		return l.ReadFile(l.resolve(pattern))
	}
	// glob(3) negates a class with '!' where Go uses '^'.
	paths, err := filepath.Glob(l.resolve(strings.ReplaceAll(pattern, "[!", "[^")))
	if err != nil {
		return err
	}
	for _, path := range paths {
		// glob(3) also hides dot files, such as an editor's swap file.
		if filepath.Base(path)[0] == '.' && filepath.Base(pattern)[0] != '.' {
			continue
		}
		if err := l.ReadFile(path); err != nil {
			return err
		}
	}
	return nil
}

func (l *Loader) resolve(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(l.Dir, path)
}
