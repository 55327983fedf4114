package acl

import (
	"maps"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command"
)

// commandSet is the commands that a selector allows.
type commandSet struct {
	table   *command.Table
	allowed []bool // by Spec.ID
	// fromAll is whether the rules started from +@all. A saved user keeps that start, so that it
	// gets the commands that a later version adds.
	fromAll bool
	// firstArgs lets a command that is not allowed run with certain first arguments, by Spec.ID.
	firstArgs map[int][]string
}

func newCommandSet(table *command.Table) commandSet {
	return commandSet{table: table, allowed: make([]bool, len(table.All())), firstArgs: make(map[int][]string)}
}

func (c *commandSet) clone() commandSet {
	return commandSet{c.table, slices.Clone(c.allowed), c.fromAll, maps.Clone(c.firstArgs)}
}

func (c *commandSet) allows(spec *command.Spec, args [][]byte) bool {
	return c.allowed[spec.ID] || len(args) > 1 && c.hasFirstArg(spec, string(args[1]))
}

func (c *commandSet) hasFirstArg(spec *command.Spec, arg string) bool {
	return slices.ContainsFunc(c.firstArgs[spec.ID], func(granted string) bool {
		// Equal lengths keep out the non-ASCII letters that fold to ASCII ones.
		return len(granted) == len(arg) && strings.EqualFold(granted, arg)
	})
}

func (c *commandSet) hasAll() bool { return !slices.Contains(c.allowed, false) }

func (c *commandSet) setAll(allow bool) {
	for id := range c.allowed {
		c.allowed[id] = allow
	}
	c.fromAll = allow
	clear(c.firstArgs)
}

// set allows or forbids a command, with all of its subcommands.
func (c *commandSet) set(spec *command.Spec, allow bool) {
	c.allowed[spec.ID] = allow
	delete(c.firstArgs, spec.ID)
	for _, sub := range spec.Subcommands {
		c.allowed[sub.ID] = allow
	}
}

func (c *commandSet) setCategory(category command.Categories, allow bool) {
	for _, spec := range c.table.All() {
		if spec.Categories&category != 0 {
			c.set(spec, allow)
		}
	}
}

func (c *commandSet) allowFirstArg(spec *command.Spec, arg string) {
	if !c.hasFirstArg(spec, arg) {
		// Clipped, because clones share the slice.
		c.firstArgs[spec.ID] = append(slices.Clip(c.firstArgs[spec.ID]), arg)
	}
}
