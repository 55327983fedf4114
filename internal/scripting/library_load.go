package scripting

import (
	"slices"
	"strings"
	"time"

	lua "github.com/yuin/gopher-lua"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

const (
	// maxFunctions bounds the functions of one library.
	maxFunctions = 10_000

	badName = "Library names can only contain letters, numbers, or underscores(_) and must be at least one character long"
)

func isName(name string) bool {
	return name != "" && strings.Trim(name, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_") == ""
}

// parseLibrary reads a library's shebang.
func parseLibrary(source string) (name, body string, err error) {
	if !strings.HasPrefix(source, shebang) {
		return "", "", resp.Error("ERR Missing library metadata")
	}
	fields, body, ok := splitShebang(source)
	if !ok {
		return "", "", resp.Error("ERR Invalid library metadata")
	}
	named := false
	for _, field := range fields[1:] {
		key, value, hasValue := strings.Cut(field, "=")
		switch {
		case !hasValue || !strings.EqualFold(key, "name"):
			return "", "", resp.Errorf("Invalid metadata value given: %s", field)
		case named:
			return "", "", resp.Error("ERR Invalid metadata value, name argument was given multiple times")
		}
		name, named = value, true
	}
	switch language := strings.TrimPrefix(fields[0], shebang); {
	case !named:
		return "", "", resp.Error("ERR Library name was not given")
	case !isName(name):
		return "", "", resp.Error("ERR " + badName)
	case !strings.EqualFold(language, "lua"):
		return "", "", resp.Errorf("Engine '%s' not found", language)
	}
	return name, body, nil
}

func (l *Libraries) startVM() {
	l.vm = l.scripts.newVM()
	l.scope, l.loadGlobals = l.vm.NewLibrary(nil), l.vm.NewGlobals()
	l.scope.Metatable = l.vm.NewLibrary(nil)
	api := l.scripts.newAPI(l.vm, sandbox.Functions{"register_function": l.register})
	api.Metatable = l.loadGlobals.Metatable
	l.loadGlobals.RawSetString("redis", api)
}

func (l *Libraries) show(globals *lua.LTable) {
	l.scope.Metatable.(*lua.LTable).RawSetString("__index", globals)
}

// load runs a library's code, which registers its functions.
func (l *Libraries) load(library *functionLibrary, body string, timeout time.Duration) error {
	program, err := sandbox.Compile("user_function", body)
	if err != nil {
		return resp.Errorf("Error compiling function: %v", err)
	}
	if l.vm == nil {
		l.startVM()
	}
	library.size = program.Size + int64(len(library.source))
	l.loading = library
	l.show(l.loadGlobals)
	timer := l.scripts.hub.Clock
	failure := l.vm.Run(loadLimit{timer, timer.Now().Add(timeout)}, func(state *lua.LState) {
		sandbox.Call(state, program.Instantiate(state, l.scope))
	})
	l.loading = nil
	l.show(l.vm.Globals)

	if failure != nil {
		message, _ := failureMessage(failure)
		return resp.Errorf("Error registering functions: %s", message)
	}
	if len(library.functions) == 0 {
		return resp.Error("ERR No functions registered")
	}
	return nil
}

// loadLimit is the sandbox.Host of a library that is loading.
type loadLimit struct {
	clock    clock.Clock
	deadline time.Time
}

func (loadLimit) Stored() int64 { return 0 }

func (l loadLimit) Check() error {
	if l.clock.Now().After(l.deadline) {
		return resp.Error("ERR FUNCTION LOAD timeout")
	}
	return nil
}

// register is redis.register_function.
func (l *Libraries) register(state *lua.LState) int {
	library := l.loading
	if library == nil {
		return refuse(state, "redis.register_function can only be called on FUNCTION LOAD command")
	}
	var f *function
	switch state.GetTop() {
	case 1:
		f = functionFromTable(state)
	case 2:
		f = &function{
			name:     textOf(state, state.Get(1), "first argument to redis.register_function must be a string"),
			callback: callbackOf(state, state.Get(2), "second argument to redis.register_function must be a function"),
		}
	default:
		return refuse(state, "wrong number of arguments to redis.register_function")
	}
	sandbox.Spend(state, len(library.functions))
	switch {
	case !isName(f.name):
		return refuse(state, badName)
	case slices.ContainsFunc(library.functions, func(other *function) bool { return other.name == f.name }):
		return refuse(state, "Function already exists in the library")
	case len(library.functions) == maxFunctions:
		return refuse(state, "a library may have at most 10000 functions")
	}
	library.functions = append(library.functions, f)
	return 0
}

func textOf(state *lua.LState, value lua.LValue, complaint string) string {
	text, ok := sandbox.ToString(value)
	if !ok {
		refuse(state, complaint)
	}
	return text
}

func callbackOf(state *lua.LState, value lua.LValue, complaint string) *lua.LFunction {
	callback, ok := value.(*lua.LFunction)
	if !ok {
		refuse(state, complaint)
	}
	return callback
}

func functionFromTable(state *lua.LState) *function {
	const given = " given to redis.register_function must be a "
	fields, ok := state.Get(1).(*lua.LTable)
	if !ok {
		refuse(state, "calling redis.register_function with a single argument is only applicable to Lua table (representing named arguments).")
	}
	f, named := new(function), false
	for key, value := range sandbox.Entries(state, fields) {
		switch strings.ToLower(textOf(state, key, "named argument key"+given+"string")) {
		case "function_name":
			f.name, named = textOf(state, value, "function_name argument"+given+"string"), true
		case "description":
			f.description = new(textOf(state, value, "description argument"+given+"string"))
		case "callback":
			f.callback = callbackOf(state, value, "callback argument"+given+"function")
		case "flags":
			f.flags = flagsOf(state, value)
		default:
			refuse(state, "unknown argument given to redis.register_function")
		}
	}
	if !named {
		refuse(state, "redis.register_function must get a function name argument")
	}
	if f.callback == nil {
		refuse(state, "redis.register_function must get a callback argument")
	}
	return f
}

func flagsOf(state *lua.LState, value lua.LValue) (declared flags) {
	list, ok := value.(*lua.LTable)
	if !ok {
		refuse(state, "flags argument to redis.register_function must be a table representing function flags")
	}
	for i := 1; list.RawGetInt(i) != lua.LNil; i++ {
		flag, known := flagNamed(strings.ToLower(sandbox.Describe(list.RawGetInt(i))))
		if !known {
			refuse(state, "unknown flag given")
		}
		declared |= flag
	}
	return declared
}
