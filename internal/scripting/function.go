package scripting

import (
	"errors"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/persistence/rdb"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
	"github.com/picket-ha/picket/internal/text/glob"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

const engineName = "LUA"

func (s *Scripts) bindFunctions() {
	l := &s.Libraries
	s.bindRunner("fcall", s.fcall, func(name []byte) flags {
		if f := l.function(name); f != nil {
			return f.flags
		}
		return undeclared
	})
	s.engine.Bind(map[string]engine.Handler{
		"function|load": l.loadCommand, "function|delete": l.deleteCommand, "function|flush": l.flushCommand,
		"function|dump": l.dumpCommand, "function|restore": l.restoreCommand, "function|list": l.listCommand,
		"function|stats": s.functionStats,
		"function|kill":  func(c *engine.Call) error { return s.kill(c, libraryFunction) },
	})
}

func (s *Scripts) fcall(c *engine.Call) error {
	s.announce(c.Client)
	f := s.Libraries.function(c.Args[1])
	if f == nil {
		return resp.Error("ERR Function not found")
	}
	count, ok := number.Int(c.Args[2])
	if !ok {
		return resp.Error("ERR Bad number of keys provided")
	}
	keys, args, err := splitKeys(c, count)
	if err != nil {
		return err
	}
	s.Libraries.called = true
	return s.execute(c, s.Libraries.vm, job{libraryFunction, f.name, f.flags}, func(state *lua.LState) int {
		state.Push(f.callback)
		return sandbox.Return(state, stringList(state, keys), stringList(state, args))
	})
}

// installFor is install as a write by a client.
func (l *Libraries) installFor(c *engine.Call, base catalog, sources []string, replace bool) (name string, err error) {
	timeout := loadTimeout
	if c.Obeyed() {
		timeout = acceptedLoadTimeout
	}
	name, err = l.install(base, sources, replace, timeout)
	if err == nil {
		c.MarkChanged()
	}
	return name, err
}

func (l *Libraries) loadCommand(c *engine.Call) error {
	last := len(c.Args) - 1
	for _, option := range c.Args[2:last] {
		if !words.Is(option, "replace") {
			return resp.Errorf("Unknown option given: %s", option)
		}
	}
	name, err := l.installFor(c, l.catalog, []string{string(c.Args[last])}, last > 2)
	c.Reply.BulkString(name)
	return err
}

func (l *Libraries) deleteCommand(c *engine.Call) error {
	library := l.byName[string(c.Args[2])]
	if library == nil {
		return resp.Error("ERR Library not found")
	}
	l.remove(library)
	c.MarkChanged()
	c.Reply.OK()
	return nil
}

func (l *Libraries) flushCommand(c *engine.Call) error {
	if len(c.Args) > 3 {
		return c.SubcommandSyntaxError()
	}
	if !isFlushMode(c.Args[2:]) {
		return resp.Error("ERR FUNCTION FLUSH only supports SYNC|ASYNC option")
	}
	c.MarkChanged()
	c.Reply.OK()
	return l.Replace(nil)
}

func (l *Libraries) dumpCommand(c *engine.Call) error {
	c.Reply.Bulk(rdb.DumpLibraries(l.Sources()))
	return nil
}

func (l *Libraries) restoreCommand(c *engine.Call) error {
	base, replace := l.catalog, false
	switch {
	case len(c.Args) > 4:
		return c.SubcommandSyntaxError()
	case len(c.Args) == 3 || words.Is(c.Args[3], "append"):
	case words.Is(c.Args[3], "replace"):
		replace = true
	case words.Is(c.Args[3], "flush"):
		base = catalog{}
	default:
		return resp.Error("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.")
	}
	sources, err := rdb.RestoreLibraries(c.Args[2])
	if errors.Is(err, rdb.ErrPayloadFooter) {
		return resp.Error("ERR DUMP payload version or checksum are wrong")
	} else if err != nil {
		return err
	}
	_, err = l.installFor(c, base, sources, replace)
	if name, exists := errors.AsType[libraryExistsError](err); exists {
		return resp.Errorf("Library %s already exists", string(name))
	}
	c.Reply.OK()
	return err
}

func (l *Libraries) listCommand(c *engine.Call) error {
	pattern, filtered, withCode := "*", false, false
	for options := c.Args[2:]; len(options) > 0; options = options[1:] {
		switch {
		case !withCode && words.Is(options[0], "withcode"):
			withCode = true
		case filtered || !words.Is(options[0], "libraryname"):
			return resp.Errorf("Unknown argument %s", options[0])
		case len(options) == 1:
			return resp.Error("ERR library name argument was not given")
		default:
			pattern, filtered, options = string(options[1]), true, options[1:]
		}
	}
	start, count := c.Reply.Mark(), 0
	for _, library := range l.sorted() {
		if glob.MatchStringFold(pattern, library.name) {
			library.describe(&c.Reply, withCode)
			count++
		}
	}
	c.Reply.ArrayAt(start, count)
	return nil
}

func writeField(w *resp.Writer, name, value string) {
	w.BulkString(name)
	w.BulkString(value)
}

func (library *functionLibrary) describe(w *resp.Writer, withCode bool) {
	start, fields := w.Mark(), 3
	writeField(w, "library_name", library.name)
	writeField(w, "engine", engineName)
	w.BulkString("functions")
	w.Array(len(library.functions))
	for _, f := range library.functions {
		f.describe(w)
	}
	if withCode {
		writeField(w, "library_code", library.source)
		fields++
	}
	w.MapAt(start, fields)
}

func (f *function) describe(w *resp.Writer) {
	w.Map(3)
	writeField(w, "name", f.name)
	w.BulkString("description")
	if f.description == nil {
		w.Null()
	} else {
		w.BulkString(*f.description)
	}
	w.BulkString("flags")
	names := f.flags.names()
	w.Set(len(names))
	for _, name := range names {
		w.Status(name)
	}
}

func (s *Scripts) functionStats(c *engine.Call) error {
	w := &c.Reply
	w.Map(2)
	w.BulkString("running_script")
	switch r := &s.run; {
	case r.caller == nil:
		w.Null()
	case r.kind != libraryFunction:
		return r.kind.busy()
	default:
		w.Map(3)
		writeField(w, "name", r.name)
		w.BulkString("command")
		w.Array(len(r.caller.Args))
		for _, word := range r.caller.Args {
			w.Bulk(word)
		}
		w.BulkString("duration_ms")
		w.Int64(s.hub.Now().Sub(r.started).Milliseconds())
	}
	w.BulkString("engines")
	w.Map(1)
	w.BulkString(engineName)
	w.Map(2)
	w.BulkString("libraries_count")
	w.Int(len(s.Libraries.byName))
	w.BulkString("functions_count")
	w.Int(len(s.Libraries.functions))
	return nil
}
