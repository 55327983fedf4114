// Package commandcmd serves COMMAND, which describes the served commands to clients, and applies
// rename-command. The server and the sentinel both use it.
package commandcmd

import (
	"slices"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/glob"
	"github.com/picket-ha/picket/internal/text/words"
)

// Install applies the rename-command lines of the hub's settings, and binds COMMAND.
func Install(h *session.Hub) error {
	for _, line := range h.Settings.Current().RenameCommandLines {
		if err := h.Commands.Rename(line.Args[0], line.Args[1]); err != nil {
			return line.Errorf("%w", err)
		}
	}
	h.BindAll(map[string]session.Handler{
		"command":                 info,
		"command|count":           count,
		"command|docs":            docs,
		"command|getkeys":         getKeys,
		"command|getkeysandflags": getKeysAndFlags,
		"command|info":            info,
		"command|list":            list,
	})
	return nil
}

// served returns the top-level commands that a client can call.
func served(h *session.Hub) []*command.Spec {
	return slices.DeleteFunc(h.Commands.Callable(), func(spec *command.Spec) bool { return !h.Serves(spec) })
}

// named returns the commands that COMMAND INFO or DOCS asks about, with nil for each unknown one.
// No name at all means every command.
func named(c *session.Client) []*command.Spec {
	if len(c.Args) <= 2 {
		return served(c.Hub)
	}
	var specs []*command.Spec
	for _, name := range c.Args[2:] {
		spec := c.Hub.Commands.LookupPath(name)
		if spec != nil && !c.Hub.Serves(spec) {
			spec = nil
		}
		specs = append(specs, spec)
	}
	return specs
}

// maxNames bounds a reply, in which a name of a few bytes takes kilobytes.
const maxNames = 4096

const errTooManyNames resp.Error = "ERR too many command names"

func info(c *session.Client) error {
	if len(c.Args)-2 > maxNames {
		return errTooManyNames
	}
	specs := named(c)
	c.Reply.Array(len(specs))
	for _, spec := range specs {
		if spec == nil {
			c.Reply.Null()
		} else {
			writeInfo(&c.Reply, spec)
		}
	}
	return nil
}

func docs(c *session.Client) error {
	if len(c.Args)-2 > maxNames {
		return errTooManyNames
	}
	return writeDocs(&c.Reply, slices.DeleteFunc(named(c), func(spec *command.Spec) bool { return spec == nil }))
}

func count(c *session.Client) error {
	c.Reply.Int(len(served(c.Hub)))
	return nil
}

func list(c *session.Client) error {
	keep, err := parseFilter(c.Args[2:])
	if err != nil {
		return err
	}
	var names []string
	for _, root := range served(c.Hub) {
		for _, spec := range append([]*command.Spec{root}, root.Subcommands...) {
			if c.Hub.Serves(spec) && keep(spec) {
				names = append(names, spec.Name)
			}
		}
	}
	c.Reply.Strings(names...)
	return nil
}

// parseFilter reads the options of COMMAND LIST.
func parseFilter(options [][]byte) (keep func(*command.Spec) bool, err error) {
	if len(options) == 0 {
		return func(*command.Spec) bool { return true }, nil
	}
	if len(options) != 3 || !words.Is(options[0], "filterby") {
		return nil, resp.ErrSyntax
	}
	switch kind, operand := options[1], string(options[2]); {
	case words.Is(kind, "module"):
		return func(*command.Spec) bool { return false }, nil
	case words.Is(kind, "aclcat"):
		category, _ := command.CategoryByName(operand)
		return func(spec *command.Spec) bool { return spec.Categories&category != 0 }, nil
	case words.Is(kind, "pattern"):
		return func(spec *command.Spec) bool { return glob.MatchStringFold(operand, spec.Name) }, nil
	}
	return nil, resp.ErrSyntax
}
