package streamcmd

import (
	"cmp"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/words"
)

const errNeedsKey resp.Error = "ERR The XGROUP subcommand requires the key to exist. " +
	"Note that for CREATE you may want to use the MKSTREAM option to create an empty stream automatically."

// The options of CREATE and SETID come after "XGROUP subcommand key group id".
const groupOptionsAt = 5

type groupOptions struct {
	makeStream  bool
	entriesRead int64
}

func parseGroupOptions(c *engine.Call, creating bool) (o groupOptions, err error) {
	o.entriesRead = stream.Unknown
	for args := c.Args[groupOptionsAt:]; err == nil && len(args) > 0; {
		switch {
		case creating && words.Is(args[0], "mkstream"):
			o.makeStream, args = true, args[1:]
		case len(args) > 1 && words.Is(args[0], "entriesread"):
			o.entriesRead, err = arg.Int(args[1])
			if o.entriesRead < stream.Unknown {
				err = resp.Error("ERR value for ENTRIESREAD must be positive or -1")
			}
			args = args[2:]
		default:
			err = c.SubcommandSyntaxError()
		}
	}
	return o, err
}

func createGroup(c *engine.Call) error {
	key, name, position := c.Args[2], string(c.Args[3]), c.Args[4]
	options, err := parseGroupOptions(c, true)
	if err != nil {
		return err
	}
	s, err := asStream(c.Edit(key, value.Stream))
	save := amend
	switch {
	case err != nil:
		return err
	case s == nil && !options.makeStream:
		return errNeedsKey
	case len(c.Args) > groupOptionsAt+3:
		return c.SubcommandSyntaxError()
	case s == nil:
		s, save = stream.New(), commit
	}
	id := s.LastID
	if !isSymbol(position, "$") {
		id, err = parseID(position)
		if err != nil {
			return err
		}
	}
	if s.Group(name) != nil {
		return resp.Error("BUSYGROUP Consumer Group name already exists")
	}
	s.AddGroup(name, id, options.entriesRead)
	save(c, key, s, "xgroup-create")
	c.Reply.OK()
	return nil
}

// namedGroup finds the group of an XGROUP or XINFO subcommand.
func namedGroup(c *engine.Call, s *stream.Stream) (*stream.Group, error) {
	key, name := c.Args[2], c.Args[3]
	if g := s.Group(string(name)); g != nil {
		return g, nil
	}
	return nil, noGroup("No such consumer group '%s' for key name '%s'", name, key)
}

func editNamedGroup(c *engine.Call) (*stream.Stream, *stream.Group, error) {
	s, err := asStream(c.Edit(c.Args[2], value.Stream))
	if s == nil {
		return nil, nil, cmp.Or(err, error(errNeedsKey))
	}
	g, err := namedGroup(c, s)
	return s, g, err
}

func setGroupID(c *engine.Call) error {
	options, err := parseGroupOptions(c, false)
	if err != nil {
		return err
	}
	s, g, err := editNamedGroup(c)
	if err != nil {
		return err
	}
	if len(c.Args) > groupOptionsAt+2 {
		return c.SubcommandSyntaxError()
	}
	id := s.LastID
	if position := c.Args[4]; !isSymbol(position, "$") {
		id, err = parsePosition(position, 0)
		if err != nil {
			return err
		}
	}
	g.LastID, g.EntriesRead = id, options.entriesRead
	amend(c, c.Args[2], s, "xgroup-setid")
	c.Reply.OK()
	return nil
}

func destroyGroup(c *engine.Call) error {
	s, g, err := editNamedGroup(c)
	if s == nil {
		return err
	}
	if g != nil {
		s.RemoveGroup(g)
		amend(c, c.Args[2], s, "xgroup-destroy")
	}
	c.Reply.Flag(g != nil)
	return nil
}

func createConsumer(c *engine.Call) error {
	s, g, err := editNamedGroup(c)
	if err != nil {
		return err
	}
	name := string(c.Args[4])
	isNew := g.Consumer(name) == nil
	if isNew {
		g.AddConsumer(name, c.Now())
		amend(c, c.Args[2], s, "xgroup-createconsumer")
	}
	c.Reply.Flag(isNew)
	return nil
}

func deleteConsumer(c *engine.Call) error {
	s, g, err := editNamedGroup(c)
	if err != nil {
		return err
	}
	consumer := g.Consumer(string(c.Args[4]))
	if consumer == nil {
		c.Reply.Int(0)
		return nil
	}
	c.Reply.Int(consumer.PendingCount())
	g.RemoveConsumer(consumer)
	amend(c, c.Args[2], s, "xgroup-delconsumer")
	return nil
}
