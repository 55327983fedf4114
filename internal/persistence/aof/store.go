package aof

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/picket-ha/picket/internal/persistence/vfs"
)

const (
	fileMode   = 0o644
	folderMode = 0o755
)

// Location says where an AOF lives.
type Location struct {
	FS vfs.FS
	// Dir, Folder and Name carry the directives dir, appenddirname and appendfilename.
	Dir, Folder, Name string
}

func (l Location) path(name string) string { return filepath.Join(l.Dir, l.Folder, name) }

func (l Location) folderPath() string { return l.path("") }

// ManifestPath returns where the manifest is, or would be.
func (l Location) ManifestPath() string { return l.path(l.Name + ManifestSuffix) }

// singlePath is where Redis kept its one file before version 7.
func (l Location) singlePath() string { return filepath.Join(l.Dir, l.Name) }

// markerPath exists while the first manifest is in the making. It tells parts
// that a crash left unfinished from parts whose manifest was lost.
func (l Location) markerPath() string { return l.path("temp-" + l.Name + ".first") }

func (l Location) partNames() *regexp.Regexp {
	return regexp.MustCompile(`^` + regexp.QuoteMeta(l.Name) + `\.\d+\.(base\.rdb|base\.aof|incr\.aof)$`)
}

// A Store is the files of one AOF. It is for one goroutine at a time.
type Store struct {
	Location
	// KeepHistory spares superseded parts from Sweep.
	KeepHistory bool

	manifest manifest
	// single is set while the data is in the old layout's one file.
	single bool
	// The highest numbers given out. A name that a failed change may have got
	// into the manifest on disk is never used again.
	baseSeq, incrementSeq int64
}

// Find looks at what is on disk, and changes nothing.
func Find(at Location) (*Store, error) {
	s := &Store{Location: at}
	m, err := readManifest(at.FS, at.ManifestPath())
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	s.manifest, s.baseSeq, s.incrementSeq = m, m.base.seq, m.lastIncrement().seq
	// An upgrade writes the manifest and then moves the file.
	if parts := m.parts(); len(parts) == 0 || len(parts) == 1 && m.base.name == at.Name {
		moved, movedErr := vfs.Exists(at.FS, at.path(at.Name))
		single, singleErr := vfs.Exists(at.FS, at.singlePath())
		if err := errors.Join(movedErr, singleErr); err != nil {
			return nil, err
		}
		s.single = single && !moved
	}
	if !s.Exists() {
		return s, s.checkNothingIsOrphaned()
	}
	return s, nil
}

// Fresh returns a Store that will supersede whatever is at the location, even
// what Find refuses. That stays untouched until a rewrite is committed.
func Fresh(at Location) *Store {
	if s, err := Find(at); err == nil {
		return s
	}
	s := &Store{Location: at}
	names, _ := at.FS.List(at.folderPath()) // If it cannot be listed, it cannot be written either.
	for _, name := range names {
		var seq int64
		if _, err := fmt.Sscanf(name[min(len(name), len(at.Name)):], ".%d.", &seq); err == nil {
			s.baseSeq = max(s.baseSeq, seq)
		}
	}
	s.incrementSeq = s.baseSeq
	return s
}

func (s *Store) checkNothingIsOrphaned() error {
	names, err := s.FS.List(s.folderPath())
	if errors.Is(err, fs.ErrNotExist) || slices.Contains(names, filepath.Base(s.markerPath())) {
		return nil
	}
	isPart := s.partNames().MatchString
	for _, name := range names {
		if isPart(name) || name == s.Name {
			return fmt.Errorf("%s is missing, but %s is there: restore the manifest, or move the folder away to start without it",
				s.ManifestPath(), name)
		}
	}
	return err
}

// Exists reports whether there is an AOF, even an empty one.
func (s *Store) Exists() bool { return len(s.Paths()) > 0 }

// Paths returns the files to replay, in order.
func (s *Store) Paths() []string {
	if s.single {
		return []string{s.singlePath()}
	}
	return s.manifest.paths(s.folderPath())
}

// EntryPath returns the file that stands for the whole: the manifest, or the single file.
func (s *Store) EntryPath() string {
	if s.single {
		return s.singlePath()
	}
	return s.ManifestPath()
}

// Size returns the bytes in all the files.
func (s *Store) Size() (int64, error) {
	sizes, err := sizesOf(s.FS, s.Paths())
	return sum(sizes), err
}

// SettledSize is Size without the newest increment, which a Log is growing.
func (s *Store) SettledSize() int64 {
	paths := s.Paths()
	if len(s.manifest.increments) > 0 {
		paths = paths[:len(paths)-1]
	}
	sizes, _ := sizesOf(s.FS, paths) // A file that has gone counts for nothing.
	return sum(sizes)
}

// Resume opens an existing AOF for more commands, once it has been replayed.
// It moves a single file into the folder, and removes what crashes left.
func (s *Store) Resume(options LogOptions) (*Log, error) {
	if s.single {
		if err := s.upgrade(); err != nil {
			return nil, err
		}
	}
	// The last process may have died before its manifest was durable.
	if err := s.FS.SyncDir(s.folderPath()); err != nil {
		return nil, err
	}
	s.Sweep()
	var file vfs.File
	var err error
	if last := s.manifest.lastIncrement(); last.name != "" {
		file, err = s.FS.OpenFile(s.path(last.name), os.O_WRONLY|os.O_APPEND, 0)
	} else {
		_, file, err = s.addIncrement()
	}
	if err != nil {
		return nil, err
	}
	// What was replayed may be in the page cache alone.
	info, err := file.Stat()
	err = errors.Join(err, file.Sync())
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return newLog(file, info.Size(), options), nil
}

func (s *Store) upgrade() error {
	if err := s.makeFolder(); err != nil {
		return err
	}
	if err := s.commit(manifest{base: part{name: s.Name, seq: 1}}); err != nil {
		return err
	}
	if err := s.FS.Rename(s.singlePath(), s.path(s.Name)); err != nil {
		return err
	}
	s.single, s.baseSeq = false, 1
	return s.FS.SyncDir(s.Dir)
}

func (s *Store) makeFolder() error {
	if err := s.FS.Mkdir(s.folderPath(), folderMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return s.FS.SyncDir(s.Dir)
}

// create makes an empty file whose name is durable, as it must be before a
// manifest names it.
func (s *Store) create(path string) (vfs.File, error) {
	file, err := s.FS.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|os.O_TRUNC, fileMode)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(file.Sync(), s.FS.SyncDir(s.folderPath())); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

func (s *Store) createIncrement() (part, vfs.File, error) {
	s.incrementSeq++
	p := part{name: fmt.Sprintf("%s.%d%s", s.Name, s.incrementSeq, incrementSuffix), seq: s.incrementSeq}
	file, err := s.create(s.path(p.name))
	return p, file, err
}

// addIncrement creates an increment and lists it in the manifest.
func (s *Store) addIncrement() (part, vfs.File, error) {
	p, file, err := s.createIncrement()
	if err != nil {
		return p, nil, err
	}
	if err := s.commit(manifest{base: s.manifest.base, increments: append(slices.Clip(s.manifest.increments), p)}); err != nil {
		return p, nil, errors.Join(err, file.Close())
	}
	return p, file, nil
}

func (s *Store) commit(m manifest) error {
	if err := vfs.Replace(s.FS, s.ManifestPath(), m.encode(), fileMode); err != nil {
		return err
	}
	s.manifest = m
	return nil
}

// Sweep removes superseded parts and temporary files. It trusts only the
// manifest on disk, once durable: a commit that failed may still have landed.
// No rewrite may be running. What cannot be removed waits for the next sweep.
func (s *Store) Sweep() {
	m, err := readManifest(s.FS, s.ManifestPath())
	unborn := errors.Is(err, fs.ErrNotExist)
	if unborn {
		_, err = s.FS.Stat(s.markerPath())
	}
	if err != nil || s.FS.SyncDir(s.folderPath()) != nil {
		return
	}
	s.manifest = m
	names, _ := s.FS.List(s.folderPath())
	pattern := s.partNames()
	for _, name := range names {
		named := func(p part) bool { return p.name == name }
		target, isTemp := vfs.TempTarget(name)
		isPart := pattern.MatchString(name) || name == s.Name || slices.ContainsFunc(m.history, named)
		leftover := isTemp && (pattern.MatchString(target) || target == s.Name+ManifestSuffix) ||
			name == "temp-"+s.Name+".incr" || name == "temp-"+s.Name+ManifestSuffix || // Redis's
			!unborn && name == filepath.Base(s.markerPath())
		if (leftover || isPart && !s.KeepHistory) && !slices.ContainsFunc(m.parts(), named) {
			_ = s.FS.Remove(s.path(name))
		}
	}
}

// Cut shortens a damaged file to its sound part, durably.
func Cut(fsys vfs.FS, damage *Damage) error {
	file, err := fsys.OpenFile(damage.Path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(file.Truncate(damage.Sound), file.Sync(), file.Close())
}
