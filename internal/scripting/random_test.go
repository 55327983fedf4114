package scripting_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"regexp"
	"testing"
)

var randomPrograms = flag.Int("programs", 300, "how many random programs to compare with Redis")

// grammar writes programs that end, and whose every step is defined in Lua 5.1.
// A form's <holes> are filled from the grammar; at the depth limit, the first form is used.
type grammar struct {
	random *rand.Rand
	forms  map[string][]string
	hole   *regexp.Regexp
}

func newGrammar(seed uint64) grammar {
	return grammar{rand.New(rand.NewPCG(seed, 0)), map[string][]string{
		"var":    {"a", "b", "c", "d"},
		"small":  {"1", "2", "3", "0", "5", "70"},
		"place":  {"<var>", "<var>", "t[<small>]", "t.x", "t[<number>]"},
		"number": {"<small>", "N(<any>)", "(<number> + <number>) % 9", "-N(<var>) + 9", "#(<number> .. 'x' .. <small>)", "select('#', <list>)"},
		"any": {
			"<var>", "<var>", "nil", "false", "true", "<number>", "<place>", "(<any> and <any>)", "(<any> or <any>)",
			"<var> and <any> or <any>", "not <var>", "(not (<any>))", "(<number> <= <number>)", "((<any>) == (<any>))",
			"((<any>) ~= <var>)", "id(<list>)", "(id(<list>))", "o:get(<list>)", "({<list>})[<small>]",
			"({x = <any>, [N(<any>) + 99] = <any>, <list>})[<small>]", "(function(...) return ... end)(<list>)",
		},
		"list":  {"<any>", "<any>, <list>", "id(<list>)", "id()"},
		"block": {"<step>", "<step>; <block>", "<step>; <step>; <block>"},
		"step": {
			"log(a, b, c, d)", "log(<list>)", "<place> = <any>", "<var> = <any>", "a, b = <list>", "d, t[N(d)], c = <list>",
			"local <var> = <any>", "local c, d = <list>", "local <var>", "do <block> end",
			"if <any> then <block> elseif <any> then <block> else <block> end",
			"for <var> = 1, 2 do <block>; if <any> then <block>; break end end",
			"for c, d in ipairs({<list>}) do <block> end",
			"for c in ipairs({<list>}) do if <any> then break end; <block> end",
			"while <any> do <block>; break end",
			"do local n = 0; while n < 2 and (<any>) do n = n + 1; <block> end end",
			"do local n = 0; repeat n = n + 1; <block> until n > 1 or <any> end",
			"later[#later + 1] = function() <var> = N(<var>) + 1; return <var> end",
			"log((function(a, b) <block>; return <list> end)(<list>))",
			"log((function(d, ...) <block>; return <any>, ... end)(<list>))",
			"log((pcall(function() <block>; if <any> then error('x') end end)))",
			"log(coroutine.wrap(function(c) <block>; coroutine.yield(<list>) end)(<list>))",
		},
	}, regexp.MustCompile(`<[a-z]+>`)}
}

func (g grammar) fill(form string, depth int) string {
	return g.hole.ReplaceAllStringFunc(form, func(hole string) string {
		name := hole[1 : len(hole)-1]
		forms := g.forms[name]
		if depth <= 0 && name != "var" && name != "small" {
			forms = forms[:1]
		}
		return g.fill(forms[g.random.IntN(len(forms))], depth-1)
	})
}

// The interpreter's compiler has faults that the sandbox steers around. This looks for others.
func TestRandomProgramsRunAsInRedis(t *testing.T) {
	const frame = `local trace, later, t, a, b, c, d = {}, {}, {}, 1, 2
		local function N(v) return type(v) == 'number' and v or 0 end
		local function id(...) return ... end
		local function log(...) for i = 1, select('#', ...) do trace[#trace + 1] = tostring((select(i, ...))) end end
		local o = {get = function(self, x, y) return y, x end}
		%s
		for _, f in ipairs(later) do log(f()) end
		log(a, b, c, d, t[1], t[2], t[3], t[70], t.x)
		return table.concat(trace, ' ')`
	w := startTwins(t)
	for seed := range *randomPrograms {
		w.same("EVAL", fmt.Sprintf(frame, newGrammar(uint64(seed)).fill("<block>", 3+seed%5)), "0")
	}
}
