package filecheck

import (
	"errors"
	"fmt"
	"hash/maphash"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
)

// survey is an aof.Player that describes each file instead of applying it.
type survey struct {
	report  io.Writer
	table   *command.Table
	renamed []string

	path     string
	commands int
}

func newSurvey(report io.Writer, renamed []string) *survey {
	return &survey{report: report, table: command.Server(), renamed: renamed}
}

func (s *survey) Begin(path string) {
	s.endFile()
	s.path, s.commands = path, 0
}

func (s *survey) endFile() {
	if s.commands > 0 {
		fmt.Fprintf(s.report, "%s: %d commands\n", s.path, s.commands)
	}
}

func (*survey) Annotation(string) {}

func (s *survey) Command(args [][]byte, _ int64) error {
	switch spec := s.table.Lookup(args[0]); {
	case slices.ContainsFunc(s.renamed, func(name string) bool { return strings.EqualFold(name, string(args[0])) }):
	case spec == nil:
		return fmt.Errorf("unknown command %.40q (if rename-command made it, say so with --renamed)", args[0])
	case !spec.AcceptsCount(len(args)):
		return fmt.Errorf("wrong number of arguments for %q", spec.Name)
	}
	s.commands++
	return nil
}

// keyPrint stands for a key in the search for repeats, at a fraction of its memory.
type keyPrint struct {
	db     int
	hashes [2]uint64
}

func (s *survey) Snapshot(source io.Reader) (int64, error) {
	d := rdb.NewDecoder(source, rdb.DecodeOptions{Limits: settings.Default().Limits})
	first, second := maphash.MakeSeed(), maphash.MakeSeed()
	seen := map[keyPrint]struct{}{}
	byType := map[value.Type]int{}
	expiring, expired, now := 0, 0, time.Now().UnixMilli()
	for {
		entry, err := d.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return 0, err
		}
		id := keyPrint{entry.DB, [2]uint64{maphash.Bytes(first, entry.Key), maphash.Bytes(second, entry.Key)}}
		if _, repeated := seen[id]; repeated {
			return 0, rdb.RepeatedKey(d.Offset(), entry.DB, entry.Key)
		}
		seen[id] = struct{}{}
		byType[entry.Value.Type]++
		if entry.Deadline != 0 {
			expiring++
			if entry.Deadline < now {
				expired++
			}
		}
	}
	fmt.Fprintf(s.report, "%s: RDB version %d, %d bytes, %d keys (%d with a deadline, %d past it), %d function libraries\n",
		s.path, d.Version, d.Offset(), len(seen), expiring, expired, len(d.Libraries))
	for _, t := range slices.Sorted(maps.Keys(byType)) {
		fmt.Fprintf(s.report, "  %s keys: %d\n", t, byType[t])
	}
	for _, name := range slices.Sorted(maps.Keys(d.Aux)) {
		fmt.Fprintf(s.report, "  aux %.40q = %.100q\n", name, d.Aux[name])
	}
	return d.Offset(), nil
}
