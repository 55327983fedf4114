-- Each line is one script, whose reply must be the one that Redis gives.
local a, b = 1, 2; a, b = b, a; return {a, b}
local t, i = {}, 1; i, t[i] = i + 1, 20; return {i, t[1]}
local t = {1, 2}; t[1], t[2] = t[2], t[1]; return t
local a, b, c; a, b, c = (function() return 1, 2 end)(); return {a, b, tostring(c)}
local function f(s) s = tostring(s) .. 'x'; s = string.upper(s); return s end return f(1)
local function f(a, b) local c = 5; b = math.max(a, b, c); return {a, b, c} end return f(1, 2)
local function f(a, b) local c = 5; b = -math.max(a, b) + c; return {a, b, c} end return f(1, 2)
local x, y = 1, nil; x = y and 2 or x; return x
local tostring = function(x) return 'v' .. tostring(x) end; return tostring(1)
local function fib(n) if n < 2 then return n end return fib(n-1) + fib(n-2) end return fib(15)
local function d(n) if n == 0 then return 0 end return 1 + d(n-1) end return d(5000)
local function d(n) if n == 0 then return 'end' end return d(n-1) end return d(100000)
local n = 0; local function inc() n = n + 1 end; pcall(error, 'x'); pcall(function() inc(); error('y') end); inc(); return n
local g; pcall(function() local v = 7; g = function() return v end; error('x') end); local a, b, c = 1, 2, 3; return g()
local fs = {}; for i = 1, 3 do fs[i] = function() return i end end; return {fs[1](), fs[2](), fs[3]()}
local fs = {}; for i = 1, 3 do local j = i * 2; fs[i] = function() return j end; if i == 2 then break end end; local a, b, c, d, e = 9, 9, 9, 9, 9; return {fs[1](), fs[2]()}
local f; while true do do local j = 4; f = function() return j end; break end end; local a, b = 9, 9; return f()
local f; while true do local j = 4; f = function() return j end; if j then break end end; local a, b = 9, 9; return f()
local fs, i = {}, 0; repeat i = i + 1; local j = i; fs[i] = function() return j end until j == 3; return {fs[1](), fs[2](), fs[3]()}
local n = 0; for i = '1', '3' do n = n + i end; return n
for i = 1, 'x' do end
local n = 0; for _ in ipairs({1, 2}) do if false then n = 9 end; n = n + 1 end; for _ in pairs({1}) do break end; return n
local n = 0; while false or n < 3 do n = n + 1 end; repeat if nil then n = 0 end; n = n + 1 until n > 5; return n
do local a, b, c = 1, 2, 3 end; local n = 0; for k, v in next, {5, 6} do n = n + v end; return n
local t = {}; function t.f(x) return x end; function t:g(x) return self.f(x) + 1 end; return t:g(1)
local function f(...) return select('#', ...), ... end return {f(1, 2)}
local function f(...) return arg.n end return f(1, 2)
local function f() return 1, 2 end return {f(), f(), x = f()}
local function f() return 'a', 'b' end return 'x' .. f()
return {select(-1, 1, 2, 3), select(2, 1, 2, 3)}
return select('#', ...)
return {'010' + 0, '0x10' * 1, ' 5 ' - 1, -'2', 010, '1e2' / 4, '7' % '4', '2' ^ 3}
return {1/3 .. '', 1e15 .. '', 1e14 .. '', 2^53 .. '', 1e100 .. '', 0.1 + 0.2 .. '', 1700000000000 * 4096 .. '', 100 .. '', 1e-5 .. ''}
return {tostring(1/0), tostring(-1/0), tostring(nil), tostring(true), tostring(-7 % 3), tostring(7 % -3), tostring(5.5 % 2)}
return {tostring(tonumber('1e3')), tostring(tonumber('0x1F')), tostring(tonumber('')), tostring(tonumber('1 2')), tostring(tonumber('1_0')), tostring(tonumber(' .5\n')), tostring(tonumber('inf')), tostring(tonumber('0b1')), tostring(tonumber('99999999999999999999'))}
return {tonumber('ff', 16), tonumber('0xff', 16), tonumber('z', 36), tonumber('101', 2), tostring(tonumber('2', 2)), tostring(tonumber(nil)), tostring(tonumber({}))}
local t = {}; t[50000000] = 'far'; t[3] = 'c'; return {#t, t[50000000], t[3], table.maxn(t)}
local t = {}; for i = 100, 1, -1 do t[i] = i end; return {#t, t[2], t[100]}
local t = {[2] = 'b', [1] = 'a', [3] = 'c', [1000000] = 'z'}; return {#t, t[1000000], t}
local t = {'a', 'b', [2] = 'x', [3] = 'c'}; return t
local t = {1, 2, 3, a = 1, [10] = 1, [20] = 2}; local n = 0; for k in pairs(t) do t[k] = nil; n = n + 1 end; return {n, tostring(next(t))}
local t = {}; for i = 1, 9 do t[i] = i end; while #t > 2 do t[#t] = nil end; t[#t+1] = 0; return t
return {#{1, nil, 3}, #{nil}, #{1, 2, nil}}
local t = {[0] = 1, [-1] = 2, [1.5] = 3, [true] = 4}; local n = 0; for k, v in pairs(t) do n = n + t[k] end; return n
local f = loadstring('return {' .. string.rep('1,', 50) .. 'x = tostring(2), y = {}, ...}'); local t = f(7, 8); return {#t, t[1], t[2], t[51], t[52], t.x}
local t = {}; t[nil] = 1
local t = {}; t[0/0] = 1
local t = setmetatable({}, {__index = function(t, k) return k * 2 end, __call = function(t, x) return x end, __concat = function(a, b) return 'c' end, __tostring = function() return 's' end, __add = function() return 9 end}); return {t[4], t[1], t(3), t .. 'x', 'x' .. 'y' .. t, tostring(t), '1' + t}
local log = {}; local t = setmetatable({}, {__newindex = log}); t.a = 1; t[5] = 2; return {log.a, log[5], tostring(rawget(t, 'a'))}
return setmetatable(setmetatable({}, {__metatable = 1}), {})
return {pcall(error, {err = 'E x'})}
return {pcall(error)}
return {pcall(error, 'plain')}
return {pcall(function() error('here') end)}
return {pcall(function() error('bare', 0) end)}
return {pcall(function() error(42) end)}
return {pcall(pcall, function(...) return ... end, 1, 2)}
return {xpcall(function() error('x') end, function(e) return 'got ' .. e end)}
return {xpcall(function() return 1, 2 end, error)}
error('boom')
error({err = 'MINE custom'})
assert(false, '100%s')
assert(nil)
return 'a' .. {}
return 1 < 'a'
return loadstring('return 1 + 1')()
return {pcall(loadstring('error("x")'))}
local parts, i = {'return ', '7'}, 0; return load(function() i = i + 1; return parts[i] end)()
local co = coroutine.create(function(a) local b, c = coroutine.yield(a + 1); return tostring(b) .. tostring(c) end); return {{coroutine.resume(co, 1)}, coroutine.status(co), {coroutine.resume(co, 5)}, coroutine.status(co), {coroutine.resume(co)}}
local n = 0; for v in coroutine.wrap(function() for i = 1, 4 do coroutine.yield(i) end end) do n = n + v end; return n
return {coroutine.resume(coroutine.create(function() error('in') end))}
local co; co = coroutine.create(function() return coroutine.resume(co) end); return {coroutine.resume(co)}
return coroutine.wrap(function() coroutine.yield(redis.call('ping')) end)()
x = 1
function f() end
return missing
_G.x = 1
redis.call = nil
string.len = nil
rawset(_G, 'x', 1)
setmetatable(_G, nil)
getmetatable(_G).__index = nil
getmetatable('').__index = {}
table.insert(math, 1)
cjson.encode = nil
local a; a, redis.x = 1, 2
function redis:f() end
do local x end x = 1
return os
return io
return require
return dofile
return loadfile
return print
return debug
return setfenv
return getfenv
return newproxy
KEYS[1] = 'changed'; return KEYS[1]
return {_VERSION, type(rawget(_G, 'redis')), type(collectgarbage('count')), collectgarbage()}
