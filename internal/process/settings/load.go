package settings

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/picket-ha/picket/conf"
)

var errArgCount = errors.New("wrong number of arguments")

// retiredDirectives were in Redis 6 or older, and are gone from CONFIG in 7.0.
func retiredDirectives() []string {
	return []string{"list-max-ziplist-entries", "list-max-ziplist-value", "lua-replicate-commands", "gopher-enabled"}
}

// Load reads a command line as Redis does: an optional config file, then
// `--directive value...` options, with "-" first or last to read standard
// input between the two. A bare --sentinel selects a sentinel's defaults.
func Load(args []string) (*Settings, error) { return Source{Args: args, Stdin: os.Stdin}.Load() }

// Source is a command line with its surroundings.
type Source struct {
	Args  []string
	Stdin io.Reader
	// Sentinel implies --sentinel.
	Sentinel bool
}

// Load reads the source as the function Load describes.
func (source Source) Load() (*Settings, error) {
	file, lines, err := gather(source.Args, source.Stdin)
	if err != nil {
		return nil, err
	}
	s := Default()
	if source.Sentinel || slices.ContainsFunc(lines, isSentinelSwitch) {
		s = DefaultSentinel()
	}
	s.startDir, err = realFolder(".")
	if err != nil {
		return nil, err
	}
	s.File, s.Dir = file, s.startDir
	if err := s.load(lines); err != nil {
		return nil, err
	}
	return s, nil
}

func isSentinelSwitch(line conf.Line) bool {
	return line.Name == "sentinel" && line.Position.Line == 0
}

// gather returns the absolute path of the config file and all the lines, in
// the order that they apply.
func gather(args []string, stdin io.Reader) (file string, lines []conf.Line, err error) {
	var loader conf.Loader
	if len(args) > 0 && !strings.HasPrefix(args[0], "-") {
		file, err = filepath.Abs(args[0])
		if err != nil {
			return "", nil, err
		}
		// Positions must still name the file once the process has entered dir.
		if err := loader.ReadFile(file); err != nil {
			return "", nil, err
		}
		args = args[1:]
	}
	args, readsStdin := cutStdin(args)
	if readsStdin {
		if err := loader.Read("standard input", stdin); err != nil {
			return "", nil, err
		}
	}
	options, err := conf.ParseArgs(args)
	if err == nil {
		err = loader.Add(options...)
	}
	return file, loader.Lines(), err
}

func cutStdin(args []string) (rest []string, found bool) {
	switch last := len(args) - 1; {
	case last >= 0 && args[0] == "-":
		return args[1:], true
	case last >= 0 && args[last] == "-":
		return args[:last], true
	}
	return args, false
}

func (s *Settings) load(lines []conf.Line) error {
	table := s.table()
	listed, err := table.Load(lines)
	if err != nil {
		return err
	}
	for _, line := range listed {
		if err := s.keep(line); err != nil {
			return err
		}
	}
	for _, line := range lines {
		if name, ignored := ignoredName(table, line); ignored && !slices.Contains(s.ignored, name) {
			s.ignored = append(s.ignored, name)
		}
	}
	return nil
}

// keep files a line of one of the table's Lists.
func (s *Settings) keep(line conf.Line) error {
	switch line.Name {
	case "user":
		if len(line.Args) == 0 {
			return line.Errorf("%w: want a name and rules", errArgCount)
		}
		s.UserLines = append(s.UserLines, line)
	case "rename-command":
		if len(line.Args) != 2 {
			return line.Errorf("%w: want a command and its new name", errArgCount)
		}
		s.RenameCommandLines = append(s.RenameCommandLines, line)
	case "sentinel":
		if !s.Sentinel {
			return line.Errorf("this line is for a sentinel; start picket-sentinel, or add --sentinel")
		}
		if len(line.Args) > 0 {
			s.SentinelLines = append(s.SentinelLines, line)
		}
	case "loadmodule":
		return line.Errorf("modules are not supported, so this one's commands and data types would be missing")
	}
	return nil
}

func ignoredName(table *conf.Table, line conf.Line) (name string, ignored bool) {
	d := table.Lookup(line.Name)
	if d == nil {
		return line.Name, slices.Contains(retiredDirectives(), line.Name)
	}
	_, ignored = d.Value.(inertValue)
	return d.Name, ignored
}

// Ignored names, once each, the loaded directives that have no effect in Picket.
func (s *Settings) Ignored() []string { return s.ignored }
