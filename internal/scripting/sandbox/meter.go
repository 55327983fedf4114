package sandbox

import (
	"errors"
	"runtime"
	"runtime/metrics"
	"time"

	lua "github.com/yuin/gopher-lua"
)

const (
	// checkEvery is the work between two calls of Host.Check, in instructions.
	checkEvery = 2000
	// bytesPerStep is how many bytes are copied or scanned in the time of one instruction.
	bytesPerStep = 32
	// The heap is measured at every few checks, and before each large allocation.
	checksPerMeasurement = 8
	largeAllocation      = 1 << 20
)

// ErrMemory stops a script that holds more than Limits.Memory.
var ErrMemory = errors.New("the script passed its memory limit")

// Limits are in bytes.
type Limits struct {
	// String bounds the length of one string.
	String int
	// Memory bounds how far the heap grows during one Run.
	Memory int64
}

// Host supervises a running script.
type Host interface {
	// Check is called many times a millisecond. An error ends the script, which cannot catch it.
	Check() error
	// Stored returns the size of the host's own data, whose growth is not held against the script.
	Stored() int64
}

// meter counts a script's work. It poses as a context, since the only hook that
// gopher-lua has is that it calls Done before each instruction.
type meter struct {
	limits  Limits
	host    Host
	budget  int
	checks  int
	stopped error
	closed  chan struct{}

	measured             bool
	heapBase, storedBase int64
}

func newMeter(limits Limits) meter {
	closed := make(chan struct{})
	close(closed)
	return meter{limits: limits, closed: closed}
}

func (m *meter) start(host Host) {
	m.host, m.budget, m.checks, m.stopped, m.measured = host, checkEvery, 0, nil, false
}

// Done implements context.Context.
func (m *meter) Done() <-chan struct{} {
	m.budget--
	if m.budget < 0 {
		m.check()
	}
	if m.stopped != nil {
		return m.closed
	}
	return nil
}

// Err implements context.Context.
func (m *meter) Err() error { return m.stopped }

// Deadline implements context.Context.
func (*meter) Deadline() (time.Time, bool) { return time.Time{}, false }

// Value implements context.Context.
func (*meter) Value(any) any { return nil }

func (m *meter) check() {
	m.budget = checkEvery
	if m.stopped == nil {
		m.stopped = m.host.Check()
	}
	m.checks++
	if m.checks%checksPerMeasurement == 0 {
		m.checkMemory(0)
	}
}

// checkMemory measures the whole heap, since the interpreter does not count what
// it allocates. Little else runs beside a script, and short ones never get here.
func (m *meter) checkMemory(wanted int64) {
	if !m.measured {
		m.measured, m.heapBase, m.storedBase = true, heapInUse(), m.host.Stored()
	}
	allowed := m.heapBase + m.limits.Memory + max(m.host.Stored()-m.storedBase, 0) - wanted
	// The margin keeps a script that is just under the limit from collecting all the time.
	if m.stopped != nil || heapInUse() <= allowed+m.limits.Memory/8 {
		return
	}
	runtime.GC()
	if heapInUse() > allowed {
		m.stopped = ErrMemory
	}
}

func heapInUse() int64 {
	samples := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}, {Name: "/memory/classes/heap/stacks:bytes"}}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() + samples[1].Value.Uint64())
}

func (m *meter) raiseIfStopped(state *lua.LState) {
	if m.stopped != nil {
		Throw(state, lua.LString(m.stopped.Error()))
	}
}

// Spend counts work done in Go, in instructions, and raises an error if the script must end.
func Spend(state *lua.LState, steps int) {
	vm := of(state)
	vm.budget -= steps
	if vm.budget < 0 {
		vm.check()
		vm.raiseIfStopped(state)
	}
}

// SpendBytes is Spend for a pass over a string.
func SpendBytes(state *lua.LState, size int) { Spend(state, 1+size/bytesPerStep) }

// Reserve comes before the making of a string, and raises an error if there is no room for it.
func Reserve(state *lua.LState, size int) {
	CheckLength(state, size)
	if size >= largeAllocation {
		vm := of(state)
		vm.checkMemory(int64(size))
		vm.raiseIfStopped(state)
	}
	SpendBytes(state, size)
}

// CheckLength raises an error if a string may not be so long.
func CheckLength(state *lua.LState, size int) {
	if limit := of(state).limits.String; size > limit {
		Raise(state, "string length overflow: the limit is %d bytes", limit)
	}
}
