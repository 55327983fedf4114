// Package debugcmd is DEBUG, which test suites and rehearsals lean on.
package debugcmd

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/keycmd"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/number"
)

// Subcommand is one form of DEBUG.
type Subcommand struct {
	// Syntax shows the arguments after the name, of which there are from MinArgs to MaxArgs.
	Syntax           string
	MinArgs, MaxArgs int
	Summary          string
	Run              engine.Handler
}

// Debug is the set of subcommands.
type Debug struct {
	subcommands map[string]Subcommand
}

// Register serves DEBUG with the subcommands that need only the engine.
func Register(e *engine.Engine) *Debug {
	const unlimited = 1 << 31
	d := &Debug{map[string]Subcommand{
		"sleep":             {"<seconds>", 1, 1, "Stops the whole server for a time.", sleep},
		"digest":            {"", 0, 0, "Gives a checksum of all data, the same that Redis gives.", digestAll},
		"digest-value":      {"<key> ...", 0, unlimited, "Gives a checksum of each key's value.", digestValues},
		"populate":          {"<count> [<prefix> [<size>]]", 1, 3, "Creates numbered strings, on this server alone unless in quorum mode.", populate},
		"set-active-expire": {"<0|1>", 1, 1, "Stops or resumes the search for expired keys.", setActiveExpiry},
		"object":            {"<key>", 1, 1, "Describes how a value is kept.", describe},
		"log":               {"<message>", 1, 1, "Writes to the server's log.", logMessage},
		"error":             {"<text>", 1, 1, "Replies with an error.", replyWithError},
		"protocol":          {"<type>", 1, 1, "Replies with a sample of one RESP3 type.", protocolSample},
	}}
	d.Add("help", Subcommand{Summary: "Lists the subcommands.", Run: d.help})
	e.Bind(map[string]engine.Handler{"debug": d.dispatch})
	return d
}

// Add serves another subcommand, named in lower case.
func (d *Debug) Add(name string, subcommand Subcommand) { d.subcommands[name] = subcommand }

func (d *Debug) dispatch(c *engine.Call) error {
	subcommand, known := d.subcommands[strings.ToLower(string(c.Args[1]))]
	if count := len(c.Args) - 2; !known || count < subcommand.MinArgs || count > subcommand.MaxArgs {
		return c.SubcommandSyntaxError()
	}
	c.ReplicateNothing()
	return subcommand.Run(c)
}

func (d *Debug) help(c *engine.Call) error {
	lines := []string{"DEBUG <subcommand> [<argument> ...], where <subcommand> is one of:"}
	for _, name := range slices.Sorted(maps.Keys(d.subcommands)) {
		subcommand := d.subcommands[name]
		lines = append(lines, strings.TrimSpace(strings.ToUpper(name)+" "+subcommand.Syntax), "    "+subcommand.Summary)
	}
	c.Reply.Statuses(lines)
	return nil
}

func sleep(c *engine.Call) error {
	const maxSeconds = 24 * 60 * 60
	seconds, _ := number.LenientFloat(c.Args[2])
	time.Sleep(time.Duration(min(max(seconds, 0), maxSeconds) * float64(time.Second)))
	c.Reply.OK()
	return nil
}

func populate(c *engine.Call) error {
	count, err := arg.Count(c.Args[2])
	prefix, size := []byte("key"), int64(0)
	if len(c.Args) > 3 {
		prefix = c.Args[3]
	}
	if len(c.Args) > 4 && err == nil {
		size, err = arg.Count(c.Args[4])
		if err == nil {
			err = c.CheckStringSize(size)
		}
	}
	if err != nil {
		return err
	}
	const maxBytes = 64 << 30
	if count > maxBytes/(size+int64(len(prefix))+16) {
		return resp.Error("ERR DEBUG POPULATE creates at most 64 GB at a time")
	}
	// A member's data may become the group's, so all of it must be in the stream.
	if c.Engine.QuorumMember {
		if err := c.AdmitNested(c.Spec, c.Args, command.Write); errors.Is(err, session.ErrPostponed) {
			return resp.Error("TRYAGAIN writes have to wait at present")
		} else if err != nil {
			return err
		}
	}

	var key, text []byte
	padded := make([]byte, size)
	for i := range count {
		key = strconv.AppendInt(append(append(key[:0], prefix...), ':'), i, 10)
		if _, exists := c.LookupForWrite(key); exists {
			continue
		}
		text = strconv.AppendInt(append(text[:0], "value:"...), i, 10)
		content := text
		if size > 0 {
			copy(padded, text) // numbers only get longer, so no old digit is left
			content = padded
		}
		c.Put(key, value.OfString(content), keyspace.NoDeadline)
		if c.Engine.QuorumMember {
			c.Replicate("SET", key, content)
		}
	}
	c.Reply.OK()
	return nil
}

func setActiveExpiry(c *engine.Call) error {
	on, _ := number.Int(c.Args[2])
	c.Engine.ActiveExpiry = on != 0
	c.Reply.OK()
	return nil
}

func describe(c *engine.Call) error {
	item, found := c.Table().Find(c.Args[2])
	if !found {
		return resp.ErrNoSuchKey
	}
	// A payload frames the value with its type, a version and a checksum.
	const framing = 1 + 2 + 8
	size := len(new(rdb.Dumper).Append(nil, item.Value(), c.Settings().RDBCompression)) - framing
	c.Reply.Status(fmt.Sprintf("Value at:0x0 refcount:1 encoding:%s serializedlength:%d lru:%d lru_seconds_idle:%d",
		keycmd.EncodingName(item.Value()), size, item.Access(), item.Access().IdleSeconds(c.Now())))
	return nil
}

func logMessage(c *engine.Call) error {
	c.Hub.Log.Warn("DEBUG LOG", "message", string(c.Args[2]))
	c.Reply.OK()
	return nil
}

// replyWithError is no failure, so it counts in no statistic.
func replyWithError(c *engine.Call) error {
	c.Reply.Error(resp.Error(c.Args[2]))
	return nil
}
