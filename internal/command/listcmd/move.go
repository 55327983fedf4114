package listcmd

import (
	"bytes"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/list"
)

// move takes an element from the list at the first key to the one at the second.
type move struct {
	from, to side
}

func parseMove(c *engine.Call) (move, error) {
	from, err := arg.Choice(c.Args[3], "left", "right")
	if err != nil {
		return move{}, err
	}
	to, err := arg.Choice(c.Args[4], "left", "right")
	return move{side(from), side(to)}, err
}

func moveRightToLeft(c *engine.Call) error { return move{right, left}.now(c) }

func moveBetweenSides(c *engine.Call) error {
	m, err := parseMove(c)
	if err != nil {
		return err
	}
	return m.now(c)
}

func blockingMoveRightToLeft(c *engine.Call) error {
	return move{right, left}.orWait(c, "RPOPLPUSH")
}

func blockingMoveBetweenSides(c *engine.Call) error {
	m, err := parseMove(c)
	if err != nil {
		return err
	}
	return m.orWait(c, "LMOVE")
}

func (m move) now(c *engine.Call) error {
	source, err := edit(c)
	if source.Len() == 0 {
		c.Reply.Null()
		return err
	}
	return m.apply(c, &source)
}

// orWait runs a blocking move, whose effect is the plain command with the same
// arguments but for the timeout.
func (m move) orWait(c *engine.Call, plain string) error {
	last := len(c.Args) - 1
	timeout, err := arg.TimeoutSeconds(c.Args[last], c.Now())
	if err != nil {
		return err
	}
	source, err := edit(c)
	switch {
	case err != nil:
	case source.Len() > 0:
		err = m.apply(c, &source)
		if err == nil {
			c.Replicate(plain, c.Args[1:last]...)
		}
	case c.CanBlock():
		c.WaitFor(engine.Wait{Keys: c.Args[1:2], Type: value.List, Timeout: timeout})
	default:
		c.Reply.Null()
	}
	return err
}

func (m move) apply(c *engine.Call, source *list.Editor) error {
	sourceKey, targetKey, target := c.Args[1], c.Args[2], source
	if !bytes.Equal(sourceKey, targetKey) {
		v, _, err := c.Edit(targetKey, value.List)
		if err != nil {
			return err
		}
		target = new(editorOf(c, v, 1))
	}
	text := source.Peek(m.from.end()).AppendText(c.Scratch(2))
	source.Drop(m.from.end(), 1)
	target.Push(m.to.end(), text)
	commit(c, targetKey, target, m.to.pushEvent())
	if target == source {
		c.Notify(settings.EventList, m.from.popEvent(), sourceKey)
	} else {
		commit(c, sourceKey, source, m.from.popEvent())
	}
	c.Reply.Bulk(text)
	return nil
}
