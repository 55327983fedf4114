package settings

import (
	"bytes"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/persistence/vfs"
)

// ErrNoFile is Rewrite's error for a process that was given no config file.
var ErrNoFile error = Refusal("The server is running without a config file")

// Owned is the live state behind a directive that Settings holds only as it
// was loaded: `user` or `sentinel`.
type Owned struct {
	Name string
	// Lines holds the arguments of each line. A line takes the place of the
	// old one with the same first arguments, so their order is not kept.
	Lines [][]string
}

// Rewrite puts the current settings into the config file, atomically and
// durably, and keeps its comments and order. The lines of a directive that is
// not among owned stay as they are. A deleted file is made again.
func (s *Store) Rewrite(fsys vfs.FS, owned ...Owned) error {
	s.rewriting.Lock()
	defer s.rewriting.Unlock()
	current := *s.Current()
	path := current.File
	if path == "" {
		return ErrNoFile
	}
	// Replacing a symbolic link would cut it from the file that it names.
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := fsys.Stat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New(path + " is not a regular file")
	}
	old, err := vfs.ReadFile(fsys, path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	content, err := current.rewritten(old, owned)
	if err != nil {
		return err
	}
	// What a crash left may hold old passwords, but is no reason to fail.
	_ = vfs.RemoveStale(fsys, path)
	return vfs.Replace(fsys, path, content, 0o600)
}

func (s *Settings) rewritten(old []byte, owned []Owned) ([]byte, error) {
	directives := s.table().Directives()
	baseline := s.baseline().table()
	entries := mapSlice(directives, func(d *conf.Directive) conf.Entry {
		entry := d.Entry()
		entry.Optional = d.Value.String() == baseline.Lookup(d.Name).Value.String()
		return entry
	})
	for _, o := range owned {
		entries = append(entries, conf.Entry{Name: o.Name, Lines: o.Lines, Keyed: true})
	}
	content, err := conf.Rewrite(old, entries)
	if err != nil {
		return nil, err
	}
	overridden := s.overridden(content)
	if len(overridden) == 0 {
		return content, nil
	}
	for i, d := range directives {
		if slices.Contains(overridden, d.Name) {
			entries[i].Lines, entries[i].Last = overridingLines(d), true
		}
	}
	return conf.Rewrite(old, entries)
}

// baseline returns what an empty config file would give this process.
func (s *Settings) baseline() *Settings {
	if s.Sentinel {
		return DefaultSentinel()
	}
	return Default()
}

// overridden names the directives that would not have their current values
// after a restart from content, because of a file that it includes. Redis
// loses those changes, a master's promotion among them.
func (s *Settings) overridden(content []byte) (names []string) {
	loader := conf.Loader{Dir: s.startDir}
	restarted := s.baseline()
	table := restarted.table()
	// A fault in an included file is the next start's to report. It must not
	// keep a sentinel from recording its vote.
	if loader.Read(s.File, bytes.NewReader(content)) != nil {
		return nil
	}
	if _, err := table.Load(loader.Lines()); err != nil {
		return nil
	}
	for _, d := range s.table().Directives() {
		if d.Value.String() != table.Lookup(d.Name).Value.String() {
			names = append(names, d.Name)
		}
	}
	return names
}

// overridingLines spells a value so that it replaces whatever came before.
func overridingLines(d *conf.Directive) [][]string {
	lines := d.Value.Lines()
	switch _, addsUp := d.Value.(conf.Accumulator); {
	case addsUp && d.Value.String() != "":
		return append([][]string{{""}}, lines...)
	case d.Name == "replicaof" && lines == nil:
		return [][]string{{"no", "one"}}
	}
	return lines
}
