package stringcmd

import (
	"strconv"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// options are those of SET and GETEX.
type options struct {
	ifAbsent, ifPresent, get bool
	// untimed is KEEPTTL for SET, and PERSIST for GETEX.
	untimed bool
	timed   bool
	form    engine.TimeForm
	time    []byte
}

func timeFormNamed(name []byte) (engine.TimeForm, bool) {
	switch {
	case words.Is(name, "ex"):
		return engine.InSeconds, true
	case words.Is(name, "px"):
		return engine.InMillis, true
	case words.Is(name, "exat"):
		return engine.AtSeconds, true
	}
	return engine.AtMillis, words.Is(name, "pxat")
}

func parseOptions(args [][]byte, forSet bool) (o options, err error) {
	untimedName := "persist"
	if forSet {
		untimedName = "keepttl"
	}
	for ; len(args) > 0; args = args[1:] {
		form, isTime := timeFormNamed(args[0])
		switch name := args[0]; {
		case isTime && len(args) > 1 && !o.untimed && (!o.timed || o.form == form):
			o.timed, o.form, o.time = true, form, args[1]
			args = args[1:]
		case words.Is(name, untimedName) && !o.timed:
			o.untimed = true
		case forSet && words.Is(name, "nx") && !o.ifPresent:
			o.ifAbsent = true
		case forSet && words.Is(name, "xx") && !o.ifAbsent:
			o.ifPresent = true
		case forSet && words.Is(name, "get"):
			o.get = true
		default:
			return o, resp.ErrSyntax
		}
	}
	return o, nil
}

func (o *options) deadline(c *engine.Call) (int64, error) {
	switch {
	case o.timed:
		return c.ParseDeadline(o.time, o.form, 1)
	case o.untimed:
		return keyspace.KeepDeadline, nil
	}
	return keyspace.NoDeadline, nil
}

func set(c *engine.Call) error {
	o, err := parseOptions(c.Args[3:], true)
	if err != nil {
		return err
	}
	stored, err := store(c, c.Args[2], &o)
	switch {
	case o.get: // the old value is the reply
	case stored:
		c.Reply.OK()
	default:
		c.Reply.Null()
	}
	return err
}

func setIfAbsent(c *engine.Call) error {
	stored, err := store(c, c.Args[2], &options{ifAbsent: true})
	c.Reply.Flag(stored)
	return err
}

func setFor(form engine.TimeForm) engine.Handler {
	return func(c *engine.Call) error {
		_, err := store(c, c.Args[3], &options{timed: true, form: form, time: c.Args[2]})
		c.Reply.OK()
		return err
	}
}

func store(c *engine.Call, text []byte, o *options) (stored bool, err error) {
	key := c.Args[1]
	deadline, err := o.deadline(c)
	if err == nil && o.get {
		err = get(c)
	}
	if err != nil {
		return false, err
	}
	if _, found := c.LookupForWrite(key); (found && o.ifAbsent) || (!found && o.ifPresent) {
		return false, nil
	}

	c.Put(key, value.OfString(text), deadline)
	c.Notify(settings.EventString, "set", key)
	switch {
	case o.timed:
		c.Notify(settings.EventGeneric, "expire", key)
		var digits [number.MaxIntLength]byte
		c.Replicate("SET", key, text, []byte("PXAT"), strconv.AppendInt(digits[:0], deadline, 10))
	case o.get && o.untimed:
		c.Replicate("SET", key, text, []byte("KEEPTTL"))
	case o.get:
		c.Replicate("SET", key, text)
	}
	return true, nil
}

func getEx(c *engine.Call) error {
	o, err := parseOptions(c.Args[2:], false)
	if err != nil {
		return err
	}
	if _, found, err := replyWithValue(c); !found {
		return err
	}
	key := c.Args[1]
	item, _ := c.Peek(key)
	switch {
	case o.timed:
		deadline, err := o.deadline(c)
		if err != nil {
			return err
		}
		c.ExpireAt(key, item, deadline)
	case o.untimed:
		c.Persist(key, item)
	}
	return nil
}
