package command

import (
	"bytes"
	"errors"
	"maps"
	"slices"
	"strings"
)

// Table is the set of commands of one server or sentinel. Rename changes it; after that it is safe
// for concurrent use.
type Table struct {
	all      []*Spec
	byName   map[string]*Spec
	callable map[string]*Spec // the top-level commands, by the names that clients use
	index    nameIndex        // of callable
}

// Server returns a new table of the data server's commands.
func Server() *Table { return newTable(serverSpecs()) }

// Sentinel returns a new table of the sentinel's commands.
func Sentinel() *Table {
	specs := slices.DeleteFunc(serverSpecs(), func(s *Spec) bool { return !s.Has(inSentinel) })
	return newTable(append(specs, sentinelCommands()...))
}

func serverSpecs() []*Spec {
	return slices.Concat(
		connectionCommands(), serverCommands(), accessCommands(), genericCommands(), stringCommands(),
		bitmapCommands(), hashCommands(), listCommands(), setCommands(), sortedSetCommands(),
		hyperLogLogCommands(), geoCommands(), streamCommands(), transactionCommands(),
		pubSubCommands(), scriptingCommands(), clusterCommands(),
	)
}

// group puts specs and their subcommands in a documentation group and in the given categories.
func group(name string, categories Categories, specs []*Spec) []*Spec {
	for _, s := range specs {
		s.Group = name
		if len(s.Subcommands) == 0 {
			s.Categories |= categories
		}
		group(name, categories, s.Subcommands)
	}
	return specs
}

func newTable(specs []*Spec) *Table {
	t := &Table{byName: make(map[string]*Spec), callable: make(map[string]*Spec)}
	for _, s := range specs {
		t.callable[s.Name] = s
		t.add(s)
	}
	t.index = newNameIndex(t.callable)
	return t
}

// add completes an entry with all that can be derived from it.
func (t *Table) add(s *Spec) {
	s.ID = len(t.all)
	s.Categories |= impliedCategories(s)
	if _, exact := s.KeyRange(); !exact {
		s.Flags |= MovableKeys
	}
	t.all = append(t.all, s)
	t.byName[s.Name] = s

	subcommands := make(map[string]*Spec, len(s.Subcommands))
	for _, sub := range s.Subcommands {
		subcommands[sub.Name] = sub
		sub.Parent, sub.Name = s, s.Name+"|"+sub.Name
		t.add(sub)
	}
	s.subcommands = newNameIndex(subcommands)
}

// Lookup finds the top-level command that clients call by name, in any letter case, or returns nil.
// It does not allocate.
func (t *Table) Lookup(name []byte) *Spec { return t.index.find(name) }

// Resolve finds the command or subcommand that a request calls, or returns nil. A container with no
// further argument resolves to itself.
func (t *Table) Resolve(args [][]byte) *Spec {
	if len(args) == 0 {
		return nil
	}
	s := t.Lookup(args[0])
	if s == nil || len(s.Subcommands) == 0 || len(args) == 1 {
		return s
	}
	return s.Subcommand(args[1])
}

// LookupPath is Lookup that also takes "container|subcommand".
func (t *Table) LookupPath(path []byte) *Spec {
	name, subcommand, nested := bytes.Cut(path, []byte("|"))
	s := t.Lookup(name)
	if s == nil || !nested {
		return s
	}
	return s.Subcommand(subcommand)
}

// ByName finds a command or subcommand by its Spec.Name, in any letter case, or returns nil.
// Rename has no effect on it.
func (t *Table) ByName(name string) *Spec { return t.byName[lowerString(name)] }

// All returns every command and subcommand, indexed by ID. The caller must not change the slice.
func (t *Table) All() []*Spec { return t.all }

// Callable returns the top-level commands that Rename has not removed, in the order of their IDs.
func (t *Table) Callable() []*Spec {
	return slices.SortedFunc(maps.Values(t.callable), func(a, b *Spec) int { return a.ID - b.ID })
}

// The errors of Rename.
var (
	ErrNoSuchCommand = errors.New("no such command in rename-command")
	ErrNameTaken     = errors.New("target command name already exists")
)

// Rename makes Lookup find a top-level command by a new name only, or by none if the name is empty.
// As in Redis, that holds for the AOF and the master's stream too, while ACL rules and statistics
// keep the original name.
func (t *Table) Rename(oldName, newName string) error {
	oldName, newName = lowerString(oldName), lowerString(newName)
	s := t.callable[oldName]
	if s == nil {
		return ErrNoSuchCommand
	}
	if other := t.callable[newName]; other != nil && other != s {
		return ErrNameTaken
	}
	delete(t.callable, oldName)
	if newName != "" {
		t.callable[newName] = s
	}
	t.index = newNameIndex(t.callable)
	return nil
}

// lowerString folds ASCII letters only, and leaves bytes that are not UTF-8 as they are.
func lowerString(s string) string {
	var b strings.Builder
	b.Grow(len(s))
	for i := range len(s) {
		b.WriteByte(lower(s[i]))
	}
	return b.String()
}
