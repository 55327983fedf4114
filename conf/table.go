package conf

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Value is the variable behind a directive.
type Value interface {
	// Set parses args into the variable, which it leaves alone on error. It
	// gets exactly one argument unless the directive is Variadic. Its error
	// must not repeat a secret.
	Set(args []string) error
	// String returns the value as CONFIG GET shows it.
	String() string
	// Lines returns the arguments of each line that spells the value in a file.
	Lines() [][]string
}

// Accumulator is a Value whose lines add up, like those of `save`. The first
// line of a load goes to Set, and each later one to Add.
type Accumulator interface {
	Value
	Add(args []string) error
}

// Flags describe how a directive may be used.
type Flags uint

// The flags.
const (
	// Variadic takes any number of arguments.
	Variadic Flags = 1 << iota
	// Immutable is fixed once the process has started.
	Immutable
	// Protected can direct writes to other files, so changing it needs leave.
	Protected
	// Sensitive is a secret that no log may show.
	Sensitive
	// Hidden is found by its exact name and never by a pattern.
	Hidden
	// Volatile names something outside the process, so setting it counts as
	// a change even when the text is the same.
	Volatile
)

// Directive describes one setting.
type Directive struct {
	// Name is in lower case, as is Alias, an optional older spelling.
	Name, Alias string
	// Default is spelled as for SetText.
	Default string
	Help    string
	Flags   Flags
	Value   Value
}

// Is reports whether the directive has any of flags.
func (d *Directive) Is(flags Flags) bool { return d.Flags&flags != 0 }

// SetText sets the value from the single string that CONFIG SET gives.
func (d *Directive) SetText(text string) error {
	switch {
	case !d.Is(Variadic):
		return d.Value.Set([]string{text})
	case text == "":
		return d.Value.Set(nil)
	}
	return d.Value.Set(strings.Split(text, " "))
}

// Entry returns the current value in the form that Rewrite takes.
func (d *Directive) Entry() Entry {
	return Entry{Name: d.Name, Alias: d.Alias, Lines: d.Value.Lines(), Optional: d.Value.String() == d.Default}
}

// Table is a set of directives, each bound to its variable.
type Table struct {
	directives []*Directive
	byName     map[string]*Directive
	// Lists names directives that Load accepts any number of times and hands
	// back as they are, such as `user`.
	Lists []string
}

// NewTable returns a table of directives. It panics if two share a name.
func NewTable(directives ...*Directive) *Table {
	t := &Table{directives: directives, byName: make(map[string]*Directive, len(directives))}
	for _, d := range directives {
		for _, name := range d.Names() {
			if t.byName[name] != nil {
				panic("conf: two directives are named " + name)
			}
			t.byName[name] = d
		}
	}
	return t
}

// Names returns the name, and the alias if there is one.
func (d *Directive) Names() []string {
	if d.Alias == "" {
		return []string{d.Name}
	}
	return []string{d.Name, d.Alias}
}

// Directives returns the directives in the order that NewTable got them.
func (t *Table) Directives() []*Directive { return t.directives }

// Lookup finds a directive by name or alias in any letter case, or returns nil.
func (t *Table) Lookup(name string) *Directive { return t.byName[strings.ToLower(name)] }

// Reset gives every directive its default.
func (t *Table) Reset() error {
	for _, d := range t.directives {
		if err := d.SetText(d.Default); err != nil {
			return fmt.Errorf("default of %s: %w", d.Name, err)
		}
	}
	return nil
}

// Load applies lines in order, so a later line overrides an earlier one. It
// returns the lines that belong to Lists, and stops at the first fault.
func (t *Table) Load(lines []Line) (listed []Line, err error) {
	seen := make(map[*Directive]bool)
	for _, line := range lines {
		if slices.Contains(t.Lists, line.Name) {
			listed = append(listed, line)
			continue
		}
		d := t.Lookup(line.Name)
		if d == nil {
			return nil, t.unknown(line)
		}
		if err := d.load(line.Args, seen[d]); err != nil {
			return nil, line.Errorf("%w", err)
		}
		seen[d] = true
	}
	return listed, nil
}

func (d *Directive) load(args []string, repeated bool) (err error) {
	switch {
	case !d.Is(Variadic) && len(args) != 1:
		return errArgCount(args)
	case d.Is(Variadic) && len(args) == 1:
		// One argument holds the whole list, as in --save "60 1" or save "".
		args, err = Split(args[0])
		if err != nil {
			return err
		}
	}
	if list, adds := d.Value.(Accumulator); adds && repeated {
		return list.Add(args)
	}
	return d.Value.Set(args)
}

func errArgCount(args []string) error {
	if len(args) > 1 && strings.HasPrefix(args[1], "#") {
		return errors.New("wrong number of arguments: a comment needs a line of its own")
	}
	return fmt.Errorf("wrong number of arguments: want 1, got %d", len(args))
}
