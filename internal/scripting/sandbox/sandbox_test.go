package sandbox_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
	"go.uber.org/goleak"
	"pgregory.net/rapid"

	"github.com/picket-ha/picket/internal/scripting/library"
	"github.com/picket-ha/picket/internal/scripting/sandbox"
)

var errSpent = errors.New("spent")

// allowance is a host that stops a script after a number of checks.
type allowance int

func (*allowance) Stored() int64 { return 0 }

func (a *allowance) Check() error {
	*a--
	if *a < 0 {
		return errSpent
	}
	return nil
}

func newVM() *sandbox.VM {
	vm := sandbox.New(sandbox.Limits{String: 1 << 20, Memory: 16 << 20})
	library.Open(vm)
	return vm
}

func run(vm *sandbox.VM, source string, checks allowance) (*sandbox.Failure, error) {
	program, err := sandbox.Compile("test", source)
	if err != nil {
		return nil, err
	}
	return vm.Run(&checks, func(state *lua.LState) { sandbox.Call(state, program.Instantiate(state, vm.Globals)) }), nil
}

func TestGrowthAndRecursionHaveLimits(t *testing.T) {
	const big = "local s = ('x'):rep(6e5); "
	vm := newVM()
	for source, want := range map[string]string{
		"local s = 'x'; while true do s = s .. s end":                                     "string length overflow",
		big + "return table.concat({s, s})":                                               "string length overflow",
		big + "return s:gsub('x', '%0%0')":                                                "string length overflow",
		big + "return string.format('%s%s', s, s)":                                        "string length overflow",
		big + "return cjson.encode({s, s})":                                               "string length overflow",
		big + "return cmsgpack.pack(s, s)":                                                "string length overflow",
		big + "return struct.pack('ss', s, s)":                                            "string length overflow",
		big + "load(function() return s end)":                                             "string length overflow",
		big + "local t = {}; while true do t[#t + 1] = s .. #t end":                       "memory limit",
		"local t; while true do pcall(function() t = {t, 1, 2, 3} end) end":               "memory limit",
		"local t = {}; while true do t[#t + 1] = coroutine.create(function() end) end":    "memory limit",
		"local function f() return 1 + f() end f()":                                       "stack overflow",
		"local t = setmetatable({}, {__index = function(t, k) return t[k] end}); t = t.x": "stack overflow",
		"local function f() string.gsub('a', 'a', f) end f()":                             "stack overflow",
		"local function f() error(select(2, pcall(f)), 0) end f()":                        "C stack overflow",
		"local function f() coroutine.wrap(f)() end f()":                                  "C stack overflow",
	} {
		failure, err := run(vm, source, 1e6)
		if err != nil || failure == nil || !strings.Contains(failure.Value.String(), want) {
			t.Errorf("%s: got %v, %v; want %q", source, failure, err, want)
		}
	}
}

func TestGarbageAndFarIndexesDoNotCountAsMemory(t *testing.T) {
	failure, err := run(newVM(), "for i = 1, 200 do local s = ('x'):rep(5e5) end; local t = {[6e7] = 1}; t[5e7] = 1", 1e6)
	if failure != nil || err != nil {
		t.Error(failure, err)
	}
}

func TestSuspendedCoroutinesEndWithTheirScript(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	failure, err := run(newVM(), "for i = 1, 9 do coroutine.wrap(function() while true do coroutine.yield() end end)() end", 100)
	if failure != nil || err != nil {
		t.Error(failure, err)
	}
}

func TestAPanicEndsOnlyTheScript(t *testing.T) {
	vm := newVM()
	vm.Install("faulty", sandbox.Functions{"call": func(*lua.LState) int { panic("fault") }})
	if failure, _ := run(vm, "pcall(faulty.call)", 100); failure == nil || !errors.Is(failure.Stopped, sandbox.ErrInternal) {
		t.Errorf("got %v", failure)
	}
	if failure, _ := run(vm, "assert(pcall(type, 1))", 100); failure != nil {
		t.Errorf("the next script failed: %v", failure)
	}
}

func TestTablesBehaveAsMaps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		table, model := &lua.LTable{Metatable: lua.LNil}, map[int]lua.LValue{}
		for step, index := range rapid.SliceOf(rapid.IntRange(-12, 12)).Draw(t, "writes") {
			if index < 0 {
				sandbox.SetInt(table, -index, lua.LNil)
				delete(model, -index)
			} else {
				sandbox.SetInt(table, index, lua.LNumber(step))
				model[index] = lua.LNumber(step)
			}
		}
		if n := table.Len(); model[n+1] != nil || (n > 0 && model[n] == nil) {
			t.Fatalf("length %d is no border of %v", n, model)
		}
		// Lua allows a traversal to clear what it visits.
		for key, value := sandbox.Next(table, lua.LNil); key != lua.LNil; key, value = sandbox.Next(table, key) {
			index := int(key.(lua.LNumber))
			if model[index] != value || sandbox.Get(table, key) != value {
				t.Fatalf("index %d holds %v, want %v", index, value, model[index])
			}
			delete(model, index)
			if rapid.Bool().Draw(t, "clear") {
				sandbox.SetInt(table, index, lua.LNil)
			}
		}
		if len(model) > 0 {
			t.Fatalf("the traversal missed %v", model)
		}
	})
}

func FuzzNoScriptPanics(f *testing.F) {
	paths, _ := filepath.Glob("../testdata/*.lua")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		for line := range strings.Lines(string(text)) {
			f.Add(line)
		}
	}
	vm := newVM()
	f.Fuzz(func(t *testing.T, source string) {
		failure, err := run(vm, source, 20)
		if failure != nil {
			err = failure.Stopped
		}
		if errors.Is(err, sandbox.ErrInternal) {
			t.Error(err)
		}
	})
}
