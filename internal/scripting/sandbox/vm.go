// Package sandbox runs Lua 5.1 that it does not trust, on gopher-lua.
//
// It adds what that interpreter lacks: read-only tables, sparse arrays, C's
// number formats, a way to stop a script, and limits. Part of this is done by
// rewriting each program before it is compiled, so Go code must reach tables
// through Get, Set and Next, which keep the same conventions.
//
// A VM is for one goroutine at a time.
package sandbox

import (
	"errors"
	"fmt"

	lua "github.com/yuin/gopher-lua"
)

const (
	// maxNesting bounds the protected calls and coroutines that are inside one another.
	maxNesting = 200
	// The first few of those get large stacks. The sum bounds the Go stack too.
	largeThreads             = 3
	largeFrames, smallFrames = 8000, 250
	slotsPerFrame            = 40
)

// Functions are the members of a library, by name.
type Functions map[string]lua.LGFunction

// VM is an interpreter whose globals scripts cannot change.
type VM struct {
	// Globals may be changed from Go.
	Globals *lua.LTable

	meter
	root       *lua.LState // runs nothing; threads are made from it
	readOnly   map[*lua.LTable]struct{}
	operators  []lua.LValue
	threads    []*lua.LState // one for each level of nesting
	nesting    int
	coroutines map[*lua.LState]*coroutine
	resumed    *coroutine

	trampoline *lua.LFunction
	body       func(*lua.LState)
	unwind     func(*lua.LState)
	raisedAt   Position
}

// Failure is an error that a script did not catch.
type Failure struct {
	// Value is what was raised.
	Value lua.LValue
	At    Position
	// Stopped is set if the script was ended from outside or by a limit.
	Stopped error
}

// ErrInternal wraps a Go panic, which ends the script but not the process.
var ErrInternal = errors.New("internal error")

// New returns a VM with the base and coroutine libraries.
func New(limits Limits) *VM {
	vm := &VM{
		meter:      newMeter(limits),
		root:       lua.NewState(lua.Options{SkipOpenLibs: true, CallStackSize: 1, RegistrySize: 128}),
		readOnly:   map[*lua.LTable]struct{}{},
		coroutines: map[*lua.LState]*coroutine{},
	}
	vm.Globals = vm.NewGlobals()
	vm.unwind = func(state *lua.LState) {
		vm.raisedAt = locate(state, 0)
		// A trace that is not empty keeps the interpreter from building one.
		panic(&lua.ApiError{Type: lua.ApiErrorRun, Object: state.Get(-1), StackTrace: "-"})
	}
	vm.trampoline = vm.Function(func(state *lua.LState) int {
		state.Panic = vm.unwind
		vm.body(state)
		return state.GetTop()
	})
	vm.openOperators()
	vm.openBase()
	vm.openCoroutines()
	return vm
}

// of returns the VM that a thread belongs to.
func of(state *lua.LState) *VM { return state.Context().(*VM) }

// Function makes a Go function callable from Lua.
func (vm *VM) Function(f lua.LGFunction) *lua.LFunction { return vm.root.NewFunction(f) }

// NewLibrary returns a read-only table of functions.
func (vm *VM) NewLibrary(functions Functions) *lua.LTable {
	table := vm.root.SetFuncs(vm.root.CreateTable(0, len(functions)), functions)
	vm.readOnly[table] = struct{}{}
	return table
}

// Install makes a library a global.
func (vm *VM) Install(name string, functions Functions) *lua.LTable {
	table := vm.NewLibrary(functions)
	vm.Globals.RawSetString(name, table)
	return table
}

// NewGlobals returns an empty read-only table, in which a missing name is an error.
func (vm *VM) NewGlobals() *lua.LTable {
	globals := vm.NewLibrary(nil)
	globals.Metatable = vm.NewLibrary(Functions{"__index": func(state *lua.LState) int {
		name, isText := ToString(state.Get(2))
		if !isText {
			return Raise(state, "Second argument to luaProtectedTableError must be a string or number")
		}
		return Raise(state, "Script attempted to access nonexistent global variable '%s'", name)
	}})
	return globals
}

// Run calls body, which may call Lua and raise errors, under host's supervision.
func (vm *VM) Run(host Host, body func(*lua.LState)) *Failure {
	vm.start(host)
	thread := vm.threadAt(0)
	vm.nesting = 1
	raised := vm.protect(thread, body)
	thread.SetTop(0)
	var failure *Failure
	if raised != nil {
		failure = &Failure{Value: raised, At: vm.raisedAt, Stopped: vm.stopped}
	}
	vm.endCoroutines()
	if errors.Is(vm.stopped, ErrInternal) {
		vm.threads = nil
	} else if len(vm.threads) > largeThreads {
		clear(vm.threads[largeThreads:])
	}
	vm.host, vm.body = nil, nil
	return failure
}

// protect runs body on an idle thread. It returns what was raised, or else nil
// and leaves the thread's stack as body did.
//
// Each protected call has a thread to itself because, on an error, gopher-lua
// closes the upvalues of all of a thread's frames, even of those that live on.
func (vm *VM) protect(thread *lua.LState, body func(*lua.LState)) (raised lua.LValue) {
	vm.body = body
	thread.Push(vm.trampoline)
	err := thread.PCall(0, lua.MultRet, nil)
	if err == nil {
		return nil
	}
	failure, _ := errors.AsType[*lua.ApiError](err) // PCall returns no other kind
	if failure.Type == lua.ApiErrorPanic {
		vm.stopped = fmt.Errorf("%w: %s", ErrInternal, failure.Object)
	}
	return failure.Object
}

func (vm *VM) threadAt(nesting int) *lua.LState {
	for len(vm.threads) <= nesting {
		vm.threads = append(vm.threads, nil)
	}
	if vm.threads[nesting] == nil {
		frames := smallFrames
		if nesting < largeThreads {
			frames = largeFrames
		}
		vm.threads[nesting] = vm.newThread(frames)
	}
	return vm.threads[nesting]
}

func (vm *VM) newThread(frames int) *lua.LState {
	vm.root.Options = lua.Options{
		CallStackSize: frames, RegistrySize: 256, RegistryGrowStep: frames,
		RegistryMaxSize: frames*slotsPerFrame + 2*MaxResults,
	}
	thread, _ := vm.root.NewThread()
	thread.SetContext(vm)
	return thread
}

// nest enters a protected call or a coroutine; the caller decrements nesting.
func (vm *VM) nest(state *lua.LState) {
	if vm.nesting >= maxNesting {
		Throw(state, lua.LString("C stack overflow"))
	}
	vm.nesting++
}

// Size estimates what an idle VM holds, in bytes: its libraries and the stacks that it keeps.
func (vm *VM) Size() int64 {
	const libraries, perFrame = 64 << 10, 80
	return int64(libraries + min(len(vm.threads), largeThreads)*largeFrames*perFrame)
}
