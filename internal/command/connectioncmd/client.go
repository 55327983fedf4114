package connectioncmd

import (
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/text/words"
)

const errBadName resp.Error = "ERR Client names cannot contain spaces, newlines or special characters."

// isLabel reports whether text can stand in a line of CLIENT LIST.
func isLabel(text []byte) bool {
	return !slices.ContainsFunc(text, func(b byte) bool { return b <= ' ' || b > '~' })
}

func clientID(c *session.Client) error {
	c.Reply.Int64(c.ID)
	return nil
}

func getName(c *session.Client) error {
	if c.Name == "" {
		c.Reply.Null()
	} else {
		c.Reply.BulkString(c.Name)
	}
	return nil
}

func setName(c *session.Client) error {
	if !isLabel(c.Args[2]) {
		return errBadName
	}
	c.Name = string(c.Args[2])
	c.Reply.OK()
	return nil
}

func setInfo(c *session.Client) error {
	attribute, field := c.Args[2], &c.LibName
	if words.Is(attribute, "lib-ver") {
		field = &c.LibVersion
	} else if !words.Is(attribute, "lib-name") {
		return resp.Errorf("Unrecognized option '%s'", attribute)
	}
	if !isLabel(c.Args[3]) {
		return resp.Errorf("%s cannot contain spaces, newlines or special characters.", attribute)
	}
	*field = string(c.Args[3])
	c.Reply.OK()
	return nil
}

func setReplyMode(c *session.Client) error {
	switch mode := c.Args[2]; {
	case words.Is(mode, "on"):
		c.SetReplyMode(session.RepliesOn)
	case words.Is(mode, "off"):
		c.SetReplyMode(session.RepliesOff)
	case words.Is(mode, "skip"):
		c.SetReplyMode(session.SkipNextReply)
	default:
		return resp.ErrSyntax
	}
	c.Reply.OK()
	return nil
}

func setNoEvict(c *session.Client) error {
	on, err := arg.Choice(c.Args[2], "on", "off")
	if err != nil {
		return err
	}
	c.NoEvict = on
	c.Reply.OK()
	return nil
}

func unblock(c *session.Client) error {
	var cause error
	if len(c.Args) > 4 {
		return c.SubcommandSyntaxError()
	}
	if len(c.Args) == 4 {
		asError, err := arg.Choice(c.Args[3], "error", "timeout")
		if err != nil {
			return resp.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
		}
		if asError {
			cause = resp.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
		}
	}
	id, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	target := c.Hub.Client(id)
	interrupted := target != nil && target.Interrupt(cause)
	if interrupted {
		c.Hub.Stats.Commands[target.Spec.ID].Failed++
	}
	c.Reply.Flag(interrupted)
	return nil
}

func pause(c *session.Client) error {
	mode := session.PauseAll
	if len(c.Args) > 4 {
		return c.SubcommandSyntaxError()
	}
	if len(c.Args) == 4 {
		writesOnly, err := arg.Choice(c.Args[3], "write", "all")
		if err != nil {
			return resp.Error("ERR CLIENT PAUSE mode must be WRITE or ALL")
		}
		if writesOnly {
			mode = session.PauseWrites
		}
	}
	duration, err := arg.TimeoutMillis(c.Args[2], c.Hub.NowMillis())
	if err != nil {
		return err
	}
	// Here zero means no time at all, not for ever.
	c.Hub.Pause(session.PausedByCommand, mode, max(duration, time.Nanosecond))
	c.Reply.OK()
	return nil
}

func unpause(c *session.Client) error {
	c.Hub.Unpause(session.PausedByCommand)
	c.Reply.OK()
	return nil
}
