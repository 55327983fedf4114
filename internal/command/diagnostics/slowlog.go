package diagnostics

import (
	"fmt"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/net/session"
)

// An entry keeps only so much of a command.
const (
	maxLoggedArgs  = 32
	maxLoggedBytes = 128
)

// SlowLog is the latest commands that were slow.
type SlowLog struct {
	entries []slowEntry // oldest first
	nextID  int64
}

type slowEntry struct {
	id         int64
	at         time.Time
	took       time.Duration
	args       []string
	addr, name string
}

// InstallSlowLog serves SLOWLOG.
func InstallSlowLog(hub *session.Hub) *SlowLog {
	log := new(SlowLog)
	hub.Bind("slowlog|get", log.get)
	hub.Bind("slowlog|len", func(c *session.Client) error {
		c.Reply.Int(len(log.entries))
		return nil
	})
	hub.Bind("slowlog|reset", func(c *session.Client) error {
		log.entries = nil
		c.Reply.OK()
		return nil
	})
	return log
}

// AfterCommand records a command if it was slow.
func (l *SlowLog) AfterCommand(c *session.Client, took time.Duration) {
	current := c.Hub.Settings.Current()
	if threshold := current.SlowlogLogSlowerThan; took >= threshold && threshold >= 0 &&
		!c.Spec.Has(command.SkipSlowlog) && c.Kind != session.Replay {
		caller := c
		if c.Kind == session.Script {
			caller = c.Hub.Current()
		}
		l.entries = append(l.entries, slowEntry{l.nextID, c.Hub.Now(), took, abridge(c.Spec.Redact(c.Args)), caller.Addr, caller.Name})
		l.nextID++
	}
	if excess := len(l.entries) - current.SlowlogMaxLen; excess > 0 {
		clear(l.entries[:excess])
		l.entries = l.entries[excess:]
	}
}

func abridge(args [][]byte) []string {
	kept := make([]string, min(len(args), maxLoggedArgs))
	for i := range kept {
		if excess := len(args[i]) - maxLoggedBytes; excess > 0 {
			kept[i] = fmt.Sprintf("%s... (%d more bytes)", args[i][:maxLoggedBytes], excess)
		} else {
			kept[i] = string(args[i])
		}
	}
	if len(args) > maxLoggedArgs {
		kept[maxLoggedArgs-1] = fmt.Sprintf("... (%d more arguments)", len(args)-maxLoggedArgs+1)
	}
	return kept
}

func (l *SlowLog) get(c *session.Client) (err error) {
	count := int64(10)
	if len(c.Args) > 3 {
		return c.SubcommandSyntaxError()
	}
	if len(c.Args) == 3 {
		count, err = arg.IntAtLeast(c.Args[2], -1, "ERR count should be greater than or equal to -1")
		if err != nil {
			return err
		}
	}
	newest := l.entries
	if count >= 0 && count < int64(len(newest)) {
		newest = newest[len(newest)-int(count):]
	}
	c.Reply.Array(len(newest))
	for _, entry := range slices.Backward(newest) {
		c.Reply.Array(6)
		c.Reply.Int64(entry.id)
		c.Reply.Int64(entry.at.Unix())
		c.Reply.Int64(entry.took.Microseconds())
		c.Reply.Strings(entry.args...)
		c.Reply.BulkString(entry.addr)
		c.Reply.BulkString(entry.name)
	}
	return nil
}
