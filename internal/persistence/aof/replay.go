package aof

import (
	"errors"
	"fmt"
	"io"

	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/text/words"
)

// A Player is given the content of an AOF, in order.
type Player interface {
	// Begin starts a file, whose commands apply to database 0 until a SELECT.
	Begin(path string)
	// Snapshot reads the RDB that starts source, and returns its size.
	Snapshot(source io.Reader) (int64, error)
	// Command takes a command that ends at offset in the file. The arguments
	// are valid until it returns. A last MULTI may never get its EXEC.
	Command(args [][]byte, offset int64) error
	// Annotation takes the text of a "#" line.
	Annotation(text string)
}

// Damage is the first place at which a file cannot be replayed.
type Damage struct {
	Path string
	// Offset is where the bad record begins, or where a snapshot failed.
	Offset int64
	// Sound is the size to which the file can be cut to make it whole: outside
	// any transaction. It is negative if cutting cannot help.
	Sound int64
	// Size is the file's size.
	Size int64
	// Torn is set if the file merely stops too soon, as a crash leaves it.
	Torn bool
	// Last is set if no later file holds anything.
	Last  bool
	Cause error
}

func (d *Damage) Error() string {
	return fmt.Sprintf("%s: offset %d: %v", d.Path, d.Offset, d.Cause)
}

// Unwrap returns the cause.
func (d *Damage) Unwrap() error { return d.Cause }

// Replay plays the files in order and changes none. It returns a *Damage for
// the first flaw in them, or the first error of the player.
func Replay(fsys vfs.FS, paths []string, player Player) error {
	sizes, err := sizesOf(fsys, paths)
	if err != nil {
		return err
	}
	for i, path := range paths {
		err := replayFile(fsys, path, sizes[i], player, i == 0)
		if damage, ok := errors.AsType[*Damage](err); ok {
			damage.Path, damage.Size, damage.Last = path, sizes[i], sum(sizes[i+1:]) == 0
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func sizesOf(fsys vfs.FS, paths []string) ([]int64, error) {
	sizes := make([]int64, len(paths))
	for i, path := range paths {
		info, err := fsys.Stat(path)
		if err != nil {
			return nil, fmt.Errorf("a part of the AOF cannot be read: %w", err)
		}
		sizes[i] = info.Size()
	}
	return sizes, nil
}

func sum(sizes []int64) (total int64) {
	for _, size := range sizes {
		total += size
	}
	return total
}

func replayFile(fsys vfs.FS, path string, size int64, player Player, first bool) error {
	file, err := vfs.Open(fsys, path)
	if err != nil {
		return err
	}
	defer file.Close()
	player.Begin(path)
	var head [8]byte
	n, err := file.ReadAt(head[:], 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var start int64
	if first && (rdb.HasHeader(head[:n]) || isSnapshotName(path)) {
		start, err = player.Snapshot(io.NewSectionReader(file, 0, size))
		if err != nil {
			if flaw, ok := errors.AsType[*rdb.Error](err); ok {
				return &Damage{Offset: flaw.Offset, Sound: -1, Cause: flaw.Err}
			}
			return fmt.Errorf("%s: %w", path, err)
		}
	}
	return replayCommands(&scanner{source: io.NewSectionReader(file, start, size-start), offset: start}, player)
}

func replayCommands(s *scanner, player Player) error {
	sound, inMulti := s.offset, false
	for {
		start := s.offset
		err := s.next()
		switch {
		case errors.Is(err, io.EOF) && inMulti:
			return &Damage{Offset: sound, Sound: sound, Torn: true, Cause: errOpenMulti}
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return &Damage{Offset: start, Sound: sound, Torn: errors.Is(err, errIncomplete), Cause: err}
		case len(s.args) == 0:
			player.Annotation(string(s.annotation))
		default:
			inMulti, err = nest(inMulti, s.args[0])
			if err == nil {
				err = player.Command(s.args, s.offset)
			}
			if err != nil {
				return &Damage{Offset: start, Sound: sound, Cause: err}
			}
		}
		if !inMulti {
			sound = s.offset
		}
	}
}

// nest returns whether a transaction is open after the named command.
func nest(inMulti bool, name []byte) (bool, error) {
	switch {
	case words.Is(name, "multi"):
		if inMulti {
			return true, errors.New("MULTI inside a transaction")
		}
		return true, nil
	case words.Is(name, "exec"):
		if !inMulti {
			return false, errors.New("EXEC without MULTI")
		}
		return false, nil
	}
	return inMulti, nil
}
