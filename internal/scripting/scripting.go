// Package scripting serves EVAL, FCALL and the commands around them.
//
// A script runs under the hub's lock as one unit, so it is atomic. Its calls go
// through an internal client, and replicate as their effects. Unless its comment
// says otherwise, everything here needs that lock.
package scripting

import (
	"sync/atomic"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/scripting/library"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

const (
	maxString = 512 << 20
	maxMemory = 2 << 30
	// maxRetained bounds what libraries hold in their variables between calls.
	maxRetained = 1 << 30
)

// Role is what scripts need to know of the server's place in its group.
type Role interface {
	// Supervised reports whether sentinels watch the server.
	Supervised() bool
	// IsProbe reports whether a command is one by which they do.
	IsProbe(spec *command.Spec, args [][]byte) bool
	// RefusesStaleData reports whether this is a replica that has lost its master and may not be read.
	RefusesStaleData() bool
}

// Scripts is the scripting of one server.
type Scripts struct {
	// Role must be set while the server is assembled.
	Role Role

	// Libraries are the function libraries.
	Libraries Libraries

	engine *engine.Engine
	hub    *session.Hub
	// announce shows a command to monitors.
	announce func(*session.Client)

	retention sandbox.Retention // of the libraries

	cache cache
	vm    *sandbox.VM // for EVAL; made on first use

	client    *engine.Call // runs the calls of every script; made on first use
	run       run
	arguments arguments
	patience  atomic.Int32
}

// Install serves the scripting commands. Announce is called as each script starts.
func Install(e *engine.Engine, announce func(*session.Client)) *Scripts {
	s := &Scripts{engine: e, hub: e.Hub, announce: announce, cache: newCache()}
	s.Libraries.scripts, s.retention.Limit = s, maxRetained
	s.hub.OnTick(s.Libraries.limitVariables)
	s.bindEval()
	s.bindFunctions()
	e.CountMemory(func() int64 { return s.cache.size + s.Libraries.size })
	s.hub.Info.Add(info.Memory, s.writeInfo)
	return s
}

func (s *Scripts) newVM() *sandbox.VM {
	vm := sandbox.New(sandbox.Limits{String: maxString, Memory: maxMemory})
	library.Open(vm)
	s.openRedis(vm)
	return vm
}

func (s *Scripts) writeInfo(w *info.Writer) {
	forEval, forFunctions := sizeOf(s.vm), sizeOf(s.Libraries.vm)
	w.Bytes("used_memory_lua", forEval)
	w.Int64("used_memory_vm_eval", forEval)
	w.Int64("used_memory_scripts_eval", s.cache.size)
	w.Int("number_of_cached_scripts", len(s.cache.scripts))
	w.Int("number_of_functions", len(s.Libraries.functions))
	w.Int("number_of_libraries", len(s.Libraries.byName))
	w.Int64("used_memory_vm_functions", forFunctions)
	w.Bytes("used_memory_vm_total", forEval+forFunctions)
	w.Int64("used_memory_functions", s.Libraries.size)
	w.Bytes("used_memory_scripts", s.cache.size+s.Libraries.size)
}

func sizeOf(vm *sandbox.VM) int64 {
	if vm == nil {
		return 0
	}
	return vm.Size()
}
