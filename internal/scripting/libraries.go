package scripting

import (
	"maps"
	"slices"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

const (
	// loadTimeout bounds the code that registers a library's functions.
	loadTimeout = 500 * time.Millisecond
	// acceptedLoadTimeout is for a library that some server has taken already: a
	// slow moment must not fail a restart, or part a replica from its master.
	acceptedLoadTimeout = time.Minute
)

// Libraries is the function libraries of a server.
type Libraries struct {
	catalog
	scripts *Scripts
	called  bool // since the last tick

	// These are made on first use. Libraries see their globals through scope, which
	// shows loadGlobals while one is loading and the VM's own at other times.
	vm                 *sandbox.VM
	scope, loadGlobals *lua.LTable
	loading            *functionLibrary
}

// catalog is a set of libraries in which no two functions share a name.
type catalog struct {
	byName map[string]*functionLibrary
	// functions is keyed by names in lower case.
	functions map[string]*function
	size      int64
}

type functionLibrary struct {
	name, source string
	functions    []*function
	size         int64
}

type function struct {
	name        string
	description *string
	flags       flags
	callback    *lua.LFunction
}

// Sources returns the libraries' source texts, in the order of their names.
func (l *Libraries) Sources() []string {
	var sources []string
	for _, library := range l.sorted() {
		sources = append(sources, library.source)
	}
	return sources
}

// Replace swaps all the libraries for others, or fails and changes nothing.
func (l *Libraries) Replace(sources []string) error {
	if len(sources) == 0 {
		*l = Libraries{scripts: l.scripts}
		return nil
	}
	_, err := l.install(catalog{}, sources, false, acceptedLoadTimeout)
	return err
}

// limitVariables starts the libraries afresh if they hold too much, as a restart
// or a failover would: their variables are neither saved nor replicated.
func (l *Libraries) limitVariables() {
	if !l.called {
		return
	}
	l.called = false
	s := l.scripts
	if !s.retention.Exceeded(l.callbacks) {
		return
	}
	s.hub.Log.Warn("function libraries hold too much in their variables; loading them again", "limit", s.retention.Limit)
	if err := l.Replace(l.Sources()); err != nil {
		s.hub.Log.Error("cannot load the function libraries again", "error", err)
	}
}

func (c *catalog) callbacks(yield func(lua.LValue) bool) {
	for _, f := range c.functions {
		if !yield(f.callback) {
			return
		}
	}
}

// install makes base with sources added the libraries, or fails and changes
// nothing. It returns the name of the last one.
func (l *Libraries) install(base catalog, sources []string, replace bool, timeout time.Duration) (name string, err error) {
	next := catalog{map[string]*functionLibrary{}, map[string]*function{}, base.size}
	maps.Copy(next.byName, base.byName)
	maps.Copy(next.functions, base.functions)
	// All that are replaced go first, since a function may have moved between libraries.
	var loaded []*functionLibrary
	for _, source := range sources {
		var body string
		name, body, err = parseLibrary(source)
		if err != nil {
			return "", err
		}
		if old := next.byName[name]; old != nil && replace {
			next.remove(old)
		} else if old != nil {
			return "", libraryExistsError(name)
		}
		library := &functionLibrary{name: name, source: source}
		if err := l.load(library, body, timeout); err != nil {
			return "", err
		}
		loaded = append(loaded, library)
	}
	for _, library := range loaded {
		if err := next.add(library); err != nil {
			return "", err
		}
	}
	l.catalog = next
	return name, nil
}

// libraryExistsError is an error that FUNCTION LOAD and FUNCTION RESTORE word differently.
type libraryExistsError string

func (e libraryExistsError) Error() string { return "Library '" + string(e) + "' already exists" }

func (c *catalog) add(library *functionLibrary) error {
	if c.byName[library.name] != nil {
		return libraryExistsError(library.name)
	}
	for _, f := range library.functions {
		key := strings.ToLower(f.name)
		if c.functions[key] != nil {
			return resp.Errorf("Function %s already exists", f.name)
		}
		c.functions[key] = f
	}
	c.byName[library.name] = library
	c.size += library.size
	return nil
}

func (c *catalog) remove(library *functionLibrary) {
	for _, f := range library.functions {
		delete(c.functions, strings.ToLower(f.name))
	}
	delete(c.byName, library.name)
	c.size -= library.size
}

func (c *catalog) function(name []byte) *function {
	if f := c.functions[string(name)]; f != nil {
		return f
	}
	return c.functions[strings.ToLower(string(name))]
}

func (c *catalog) sorted() []*functionLibrary {
	return slices.SortedFunc(maps.Values(c.byName), func(a, b *functionLibrary) int { return strings.Compare(a.name, b.name) })
}
