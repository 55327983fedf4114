package sandbox

import (
	"errors"
	"iter"

	lua "github.com/yuin/gopher-lua"
)

// maxCoroutines bounds those that have been created and have not ended.
const maxCoroutines = 10_000

var errScriptEnded = errors.New("the script has ended")

// coroutine runs a thread on a Go coroutine. gopher-lua's own would escape the
// meter, and can be resumed while they run.
type coroutine struct {
	thread *lua.LState
	// Values pass in both directions through transfer.
	transfer []lua.LValue
	raised   lua.LValue
	active   bool // running, or waiting for one that it resumed

	resume func() (struct{}, bool)
	yield  func(struct{}) bool
	stop   func()
}

func (vm *VM) openCoroutines() {
	vm.Install("coroutine", Functions{
		"create": func(state *lua.LState) int { return Return(state, vm.createCoroutine(state)) },
		"resume": vm.resumeCoroutine, "wrap": vm.wrapCoroutine, "yield": vm.yieldCoroutine,
		"status": vm.coroutineStatus, "running": vm.runningCoroutine,
	})
}

func (vm *VM) createCoroutine(state *lua.LState) *lua.LState {
	function, ok := state.Get(1).(*lua.LFunction)
	if !ok || function.IsG {
		BadArgument(state, 1, "Lua function expected")
	}
	if len(vm.coroutines) >= maxCoroutines {
		Raise(state, "too many coroutines: the limit is %d", maxCoroutines)
	}
	Spend(state, smallFrames)
	co := &coroutine{thread: vm.newThread(smallFrames)}
	co.resume, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.yield = yield
		co.raised = vm.protect(co.thread, func(thread *lua.LState) {
			thread.Push(function)
			thread.Call(Return(thread, co.transfer...), lua.MultRet)
			co.transfer = takeValues(thread, 1)
		})
	})
	vm.coroutines[co.thread] = co
	return co.thread
}

// takeValues pops the stack from a position up.
func takeValues(state *lua.LState, from int) (values []lua.LValue) {
	for n := from; n <= state.GetTop(); n++ {
		values = append(values, state.Get(n))
	}
	state.Pop(len(values))
	return values
}

// switchTo runs a coroutine until it yields or ends.
func (vm *VM) switchTo(state, thread *lua.LState, args []lua.LValue) (results []lua.LValue, raised lua.LValue) {
	co := vm.coroutines[thread]
	if co == nil || co.active {
		return nil, lua.LString("cannot resume " + vm.statusOf(thread) + " coroutine")
	}
	vm.nest(state)
	outer := vm.resumed
	vm.resumed, co.active, co.transfer = co, true, args
	if _, suspended := co.resume(); !suspended {
		delete(vm.coroutines, thread)
	}
	vm.resumed, co.active = outer, false
	vm.nesting--
	vm.raiseIfStopped(state)
	return co.transfer, co.raised
}

func threadArgument(state *lua.LState) *lua.LState {
	thread, ok := state.Get(1).(*lua.LState)
	if !ok {
		BadArgument(state, 1, "coroutine expected")
	}
	return thread
}

func (vm *VM) resumeCoroutine(state *lua.LState) int {
	results, raised := vm.switchTo(state, threadArgument(state), takeValues(state, 2))
	if raised != nil {
		return Return(state, lua.LFalse, raised)
	}
	return Return(state, lua.LTrue) + Return(state, results...)
}

func (vm *VM) wrapCoroutine(state *lua.LState) int {
	thread := vm.createCoroutine(state)
	return Return(state, vm.Function(func(state *lua.LState) int {
		results, raised := vm.switchTo(state, thread, takeValues(state, 1))
		if raised == nil {
			return Return(state, results...)
		}
		if message, ok := ToString(raised); ok {
			return Raise(state, "%s", message)
		}
		return Throw(state, raised)
	}))
}

func (vm *VM) yieldCoroutine(state *lua.LState) int {
	co := vm.resumed
	if co == nil || co.thread != state {
		return Throw(state, lua.LString("attempt to yield across metamethod/C-call boundary"))
	}
	co.transfer = takeValues(state, 1)
	co.yield(struct{}{})
	vm.raiseIfStopped(state)
	return Return(state, co.transfer...)
}

func (vm *VM) statusOf(thread *lua.LState) string {
	switch co := vm.coroutines[thread]; {
	case co == nil:
		return "dead"
	case co == vm.resumed:
		return "running"
	case co.active:
		return "normal"
	}
	return "suspended"
}

func (vm *VM) coroutineStatus(state *lua.LState) int {
	return Return(state, lua.LString(vm.statusOf(threadArgument(state))))
}

func (vm *VM) runningCoroutine(state *lua.LState) int {
	if vm.resumed == nil {
		return Return(state, lua.LNil)
	}
	return Return(state, vm.resumed.thread)
}

// endCoroutines unwinds those that are still suspended, so that none outlives its script.
func (vm *VM) endCoroutines() {
	if len(vm.coroutines) == 0 {
		return
	}
	if vm.stopped == nil {
		vm.stopped = errScriptEnded
	}
	for _, co := range vm.coroutines {
		co.stop()
	}
	vm.coroutines, vm.resumed = map[*lua.LState]*coroutine{}, nil
}
