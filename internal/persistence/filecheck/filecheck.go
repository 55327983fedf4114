// Package filecheck reports on an RDB or AOF without a server, and repairs an AOF.
package filecheck

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/persistence/aof"
	"github.com/picket-ha/picket/internal/persistence/vfs"
)

// Options govern Run.
type Options struct {
	// Fix cuts an AOF off before its first flaw, and keeps the original beside it.
	Fix bool
	// Renamed are command names to accept besides the usual ones.
	Renamed []string
}

// OnDisk is Run for the command line.
func OnDisk(path string, fix bool, renamed []string, report io.Writer) error {
	return Run(vfs.OS{}, path, Options{Fix: fix, Renamed: renamed}, report)
}

// Run checks an RDB file, an AOF file, a manifest, or the folder that holds one,
// and writes a report. It returns an error unless the data is sound when it ends.
func Run(fsys vfs.FS, path string, options Options, report io.Writer) error {
	paths, err := partsOf(fsys, path)
	if err != nil {
		return err
	}
	survey := newSurvey(report, options.Renamed)
	if filepath.Ext(path) == ".rdb" {
		return checkSnapshot(fsys, path, options.Fix, survey)
	}
	err = aof.Replay(fsys, paths, survey)
	survey.endFile()
	damage, damaged := errors.AsType[*aof.Damage](err)
	switch {
	case err == nil:
		fmt.Fprintf(report, "%s is sound\n", path)
		return nil
	case !damaged:
		return err
	case damage.Sound < 0:
		return fmt.Errorf("%w; a damaged snapshot cannot be repaired", err)
	}
	later := paths[slices.Index(paths, damage.Path)+1:]
	loss := fmt.Sprintf("the last %d of its %d bytes", damage.Size-damage.Sound, damage.Size)
	if !damage.Last {
		loss += ", and all that the later files hold"
	}
	if !options.Fix {
		return fmt.Errorf("%w; --fix would drop %s", err, loss)
	}
	fmt.Fprintf(report, "%v; dropping %s\n", err, loss)
	if err := repair(fsys, damage, later, report); err != nil {
		return err
	}
	fmt.Fprintf(report, "%s is repaired\n", path)
	return nil
}

func partsOf(fsys vfs.FS, path string) ([]string, error) {
	info, err := fsys.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		names, err := fsys.List(path)
		if err != nil {
			return nil, err
		}
		names = slices.DeleteFunc(names, func(name string) bool {
			return !strings.HasSuffix(name, aof.ManifestSuffix) || strings.HasPrefix(name, "temp-")
		})
		if len(names) != 1 {
			return nil, fmt.Errorf("%s holds %d manifests: name the file to check", path, len(names))
		}
		path = filepath.Join(path, names[0])
	}
	if strings.HasSuffix(path, aof.ManifestSuffix) || beginsLikeManifest(fsys, path) {
		return aof.ManifestPaths(fsys, path)
	}
	return []string{path}, nil
}

func beginsLikeManifest(fsys vfs.FS, path string) bool {
	file, err := vfs.Open(fsys, path)
	if err != nil {
		return false
	}
	defer file.Close()
	head := make([]byte, len("file "))
	_, err = io.ReadFull(file, head)
	return err == nil && string(head) == "file "
}

func checkSnapshot(fsys vfs.FS, path string, fix bool, s *survey) error {
	file, err := vfs.Open(fsys, path)
	if err != nil {
		return err
	}
	defer file.Close()
	s.Begin(path)
	switch _, err := s.Snapshot(file); {
	case err != nil && fix:
		return fmt.Errorf("%s: %w; a damaged snapshot cannot be repaired", path, err)
	case err != nil:
		return fmt.Errorf("%s: %w", path, err)
	}
	fmt.Fprintf(s.report, "%s is sound\n", path)
	return nil
}

// repair empties the later files first: should it be interrupted, the damage
// still stops a server from replaying them over a gap.
func repair(fsys vfs.FS, damage *aof.Damage, later []string, report io.Writer) error {
	cuts := []*aof.Damage{damage}
	if !damage.Last {
		for _, path := range later {
			cuts = append(cuts, &aof.Damage{Path: path})
		}
	}
	for _, cut := range slices.Backward(cuts) {
		copyPath, err := keepOriginal(fsys, cut.Path)
		if err != nil {
			return fmt.Errorf("cannot keep a copy of %s, so it is unchanged: %w", cut.Path, err)
		}
		fmt.Fprintf(report, "the original is kept as %s\n", copyPath)
		if err := aof.Cut(fsys, cut); err != nil {
			return err
		}
	}
	return nil
}

// keepOriginal copies the file to a name that no earlier copy has.
func keepOriginal(fsys vfs.FS, path string) (string, error) {
	copyPath := path + ".orig"
	for n := 2; ; n++ {
		if taken, err := vfs.Exists(fsys, copyPath); err != nil {
			return "", err
		} else if !taken {
			break
		}
		copyPath = fmt.Sprintf("%s.orig%d", path, n)
	}
	original, err := vfs.Open(fsys, path)
	if err != nil {
		return "", err
	}
	defer original.Close()
	info, err := original.Stat()
	if err != nil {
		return "", err
	}
	kept, err := vfs.BeginReplace(fsys, copyPath, info.Mode().Perm())
	if err != nil {
		return "", err
	}
	defer kept.Abort()
	if _, err := io.Copy(kept, original); err != nil {
		return "", err
	}
	return copyPath, kept.Commit()
}
