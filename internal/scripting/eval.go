package scripting

import (
	"bytes"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/text/words"
)

const errNoScript resp.Error = "NOSCRIPT No matching script. Please use EVAL."

func (s *Scripts) bindEval() {
	s.bindRunner("eval", s.eval, flagsInSource)
	s.bindRunner("evalsha", s.evalSHA, s.flagsInCache)
	s.engine.Bind(map[string]engine.Handler{
		"script|load": s.scriptLoad, "script|exists": s.scriptExists, "script|flush": s.scriptFlush,
		"script|debug": scriptDebug,
		"script|kill":  func(c *engine.Call) error { return s.kill(c, evalScript) },
	})
}

// bindRunner serves a command that runs scripts, and its read-only form.
// Declared finds a script's flags from the command's first argument.
func (s *Scripts) bindRunner(name string, handler engine.Handler, declared func([]byte) flags) {
	for _, name := range []string{name, name + "_ro"} {
		base := s.hub.Commands.ByName(name).Flags
		s.engine.Bind(map[string]engine.Handler{name: handler})
		s.engine.DeriveFlags(name, func(args [][]byte) command.Flags { return declared(args[1]).apply(base) })
	}
}

func flagsInSource(source []byte) flags {
	if !bytes.HasPrefix(source, []byte(shebang)) {
		return undeclared
	}
	declared, _, err := parseScript(string(source[:bytes.IndexByte(source, '\n')+1]))
	if err != nil {
		return undeclared // the handler reports it
	}
	return declared
}

func (s *Scripts) flagsInCache(name []byte) flags {
	if known := s.cache.named(name); known != nil {
		return known.flags
	}
	return undeclared
}

// splitKeys divides what follows the number of keys.
func splitKeys(c *engine.Call, count int64) (keys, args [][]byte, err error) {
	rest := c.Args[3:]
	switch {
	case count > int64(len(rest)):
		return nil, nil, resp.Error("ERR Number of keys can't be greater than number of args")
	case count < 0:
		return nil, nil, resp.Error("ERR Number of keys can't be negative")
	}
	return rest[:count], rest[count:], nil
}

func (s *Scripts) eval(c *engine.Call) error { return s.evaluate(c, s.cache.compile) }

func (s *Scripts) evalSHA(c *engine.Call) error {
	if len(c.Args[1]) != 2*len(digest{}) {
		return errNoScript
	}
	return s.evaluate(c, func(name []byte) (*script, error) {
		if known := s.cache.named(name); known != nil {
			return known, nil
		}
		return nil, errNoScript
	})
}

func (s *Scripts) evaluate(c *engine.Call, find func([]byte) (*script, error)) error {
	s.announce(c.Client)
	count, err := arg.Int(c.Args[2])
	if err != nil {
		return err
	}
	keys, args, err := splitKeys(c, count)
	if err != nil {
		return err
	}
	found, err := find(c.Args[1])
	if err != nil {
		return err
	}
	if c.Obeyed() {
		_ = s.cache.pin(found) // an old master goes on to send only the digest; it must run anyway
	}
	s.cache.touch(found)
	if s.vm == nil {
		s.vm = s.newVM()
	}
	globals := s.vm.Globals
	err = s.execute(c, s.vm, job{evalScript, found.name, found.flags}, func(state *lua.LState) int {
		if found.function == nil {
			found.function = found.program.Instantiate(state, globals)
		}
		globals.RawSetString("KEYS", stringList(state, keys))
		globals.RawSetString("ARGV", stringList(state, args))
		state.Push(found.function)
		return 0
	})
	globals.RawSetString("KEYS", lua.LFalse)
	globals.RawSetString("ARGV", lua.LFalse)
	return err
}

func stringList(state *lua.LState, items [][]byte) *lua.LTable {
	list := state.CreateTable(len(items), 0)
	for _, item := range items {
		list.Append(lua.LString(item))
	}
	return list
}

func (s *Scripts) scriptLoad(c *engine.Call) error {
	loaded, err := s.cache.compile(c.Args[2])
	if err != nil {
		return err
	}
	c.Reply.BulkString(loaded.name)
	return s.cache.pin(loaded)
}

func (s *Scripts) scriptExists(c *engine.Call) error {
	c.Reply.Array(len(c.Args) - 2)
	for _, name := range c.Args[2:] {
		c.Reply.Flag(s.cache.named(name) != nil)
	}
	return nil
}

// isFlushMode reports whether options are right for a flush. Either mode leaves the work to the collector.
func isFlushMode(options [][]byte) bool {
	return len(options) == 0 || len(options) == 1 && (words.Is(options[0], "sync") || words.Is(options[0], "async"))
}

func (s *Scripts) scriptFlush(c *engine.Call) error {
	if !isFlushMode(c.Args[2:]) {
		return resp.Error("ERR SCRIPT FLUSH only support SYNC|ASYNC option")
	}
	s.cache, s.vm = newCache(), nil
	c.Reply.OK()
	return nil
}

func scriptDebug(c *engine.Call) error {
	switch mode := c.Args[2]; {
	case words.Is(mode, "no"):
		c.Reply.OK()
		return nil
	case words.Is(mode, "yes") || words.Is(mode, "sync"):
		return resp.Error("ERR Picket has no Lua debugger; use redis.log, or MONITOR to see a script's calls")
	}
	return resp.Error("ERR Use SCRIPT DEBUG YES/SYNC/NO")
}
