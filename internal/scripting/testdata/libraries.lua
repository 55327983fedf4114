-- Each line is one script, whose reply must be the one that Redis gives.
return {('hello'):sub(2, -2), ('hello'):sub(-3), ('hello'):sub(0), ('hello'):sub(4, 2), string.sub(12345, '2', 3), ('\200aZ'):upper(), ('\200aZ'):lower(), ('abc'):reverse(), ('ab'):rep(2), ('x'):rep(-1), ('x'):len()}
return {string.char(104, 0, 255), string.byte('abc', -1), string.byte('abc', 1, 9)}
return string.char(256)
return string.rep()
return string.format('%d %5d %-5d| %05d %+d %x %X %o %c %% %i %u', 3.9, 1, 2, 3, 4, 255, 255, 8, 65, '7', 8)
return string.format('%f %.2f %10.3f %e %g %g %G %.0f %.17g %5.1f', 1, 2.345, 3, 12345.678, 1e20, 0.5, 1e-10, 2.5, 0.1, 1/0)
return string.format('%s %5s %-5s| %.2s %q %s %x %d', 1.5, '\195\169', 'b', 'cdef', 'a"\n\0\r\\', 1e15, -1, 2^53)
return string.format('%y', 1)
return string.format('%d')
return string.format('%d', 'x')
return string.format('%100d', 1)
return {{string.find('a.b', '.', 1, true)}, {string.find('hello', 'l+')}, {string.find('hello', '(h)(e)')}, {string.find('abc', '', 10)}, {string.find('abc', 'b', -1)}, {string.find('abc', '^b')}, {string.find('abc', '^b', 2)}}
return {{string.match('key:12:x', '^(%a+):(%d+):(.-)$')}, {string.match('abc', '()b()')}, string.match('f(a(b)c)d', '%b()'), string.match('THE (quick) fox', '%f[%a]%l+'), string.match('abab', '(ab)%1'), string.match('a]-', '[]-]+'), string.match('x1 ', '[^%s%d]'), string.match('ab', 'a?b?c?'), string.match('a$b', 'a$b'), string.match('a\0b', '%z'), string.match('0xFg', '%x+', 3), string.match('a,b', '%p'), string.match('ab C', '%S+%s%U?%u')}
local r = {}; for k, v in string.gmatch('a=1, b=2', '(%w+)=(%w+)') do r[#r+1] = k .. v end; for w in ('ab'):gmatch('x*') do r[#r+1] = w end; return r
return {{('hello'):gsub('l', 'L')}, {('hello'):gsub('', '-')}, {('abc'):gsub('%w', '%0%0', 2)}, {('abc'):gsub('(a)(b)', '%2%1%%')}, {('abc'):gsub('.', {a = 1, b = false})}, {('abc'):gsub('.', function(c) if c == 'b' then return 'X' end end)}, {('aaa'):gsub('^a', 'b')}, {('a b'):gsub('%w*', 'x')}, {('  t '):gsub('^%s*(.-)%s*$', '%1')}}
return string.gsub('a', 'a', '%2')
return string.gsub('a', 'a', function() return {} end)
return string.find('a', '[a')
return string.find('a', '%')
return string.find('a', '(a')
return string.match('a', 'a)')
return #string.gsub(string.rep('a', 200000), 'a', 'bb')
local t = {1, 2}; table.insert(t, 3); table.insert(t, 1, 0); return {table.remove(t), table.remove(t, 1), select('#', table.remove({})), table.getn(t), t}
return {table.concat({1, 2.5, 'x', 1/3}, ','), table.concat({}), table.concat({1, 2, 3}, '', 2, 3)}
return table.concat({1, {}})
local t = {}; for i = 1, 50000 do t[i] = 'x' end; return #table.concat(t, ',')
local t = {3, 1, 2}; table.sort(t); local u = {'b', 'a', 'c'}; table.sort(u, function(a, b) return a > b end); return {t, u}
local n = 0; table.foreach({a = 1, 2}, function(k, v) n = n + v end); table.foreachi({4}, function(i, v) n = n + v end); return n
return select('#', unpack({}, 1, 7997))
return select('#', unpack({}, 1, 7998))
return unpack({}, 0, 2^31 - 1)
return {math.floor(-1.5), math.ceil('1.2'), math.max(1, 3, 2), math.min(2, 1), math.abs(-2), math.fmod(-7, 3), math.pow(2, 10), math.sqrt(16), math.log10(1000), math.log10(1e15), math.ldexp(1, 4), math.deg(math.pi), tostring(math.huge), tostring(math.exp(1)), math.frexp(8)}
math.randomseed(42); return {math.random(1000000), math.random(5, 10), tostring(math.random())}
return math.random(0)
return {bit.tobit(2^32 + 5), bit.bnot(0), bit.band(0xff, 0x0f, 7), bit.bor(1, 2), bit.bxor(3, 1), bit.lshift(1, 31), bit.rshift(-1, 28), bit.arshift(-256, 4), bit.rol(0x12345678, 12), bit.ror(1, 1), bit.bswap(0x12345678), bit.tohex(255), bit.tohex(-1, -4), bit.tohex(1, 20), bit.tobit(1.5), bit.lshift(1, 33)}
return bit.band('x')
return {struct.pack('>I2i4bB', 258, -2, -1, 255), struct.pack('<hld', 1, -1, 1.5), struct.pack('sc2xf', 'ab', 'cde', 0.5), struct.pack('!4bi', 1, 2), struct.pack('>I3c0', 1, 'xyz')}
return {{struct.unpack('>I2i4bB', '\1\2\255\255\255\254\255\255')}, {struct.unpack('Bc0s', '\2abcd\0')}, {struct.unpack('<d', struct.pack('<d', 3))}, {struct.unpack('B', 'ab', 2)}, struct.size('!bdh'), struct.size('bi8')}
return struct.unpack('i', 'a')
return struct.pack('z', 1)
return struct.pack('i')
return struct.size('s')
return {cjson.encode({1, 'a/"\n\1\127\200', true, cjson.null, {}, {a = {1.5}}}), cjson.encode(1e15), cjson.encode(1/3), cjson.encode({[1] = 1, [3] = 3}), cjson.encode({[0] = 1}), cjson.encode(nil), tostring(cjson.null), type(cjson.null)}
return cjson.encode({[100] = 1})
return cjson.encode({[true] = 1})
return cjson.encode(type)
return cjson.encode(1/0)
local t = {}; t[1] = t; return cjson.encode(t)
local v = cjson.decode(' {"a": [1, -2.5e1, "\\u00e9\\ud83d\\ude00\\n\\/", null, false], "b": {}} '); return {v.a[1], v.a[2], v.a[3], tostring(v.a[4] == cjson.null), #v.a, type(v.b)}
return {cjson.decode('0x10'), tostring(cjson.decode('-Infinity')), cjson.decode('007'), cjson.decode(5)}
local r = {}; for i, s in ipairs({'', '{', '[1,]', '{"a" 1}', '{1:2}', '[1 2]', '1 1', 'nul', '"a', '"\\x"', '"\\ud800"', '-', '.5', '{"a":1 "b"}', '1e'}) do r[i] = select(2, pcall(cjson.decode, s)) end; return r
return cjson.decode(string.rep('[', 1001))
local j = cjson.new(); j.encode_sparse_array(true); j.encode_number_precision(3); j.encode_invalid_numbers('null'); return {j.encode({[100] = 3.14159}), j.encode(1/0), j.encode_max_depth(), {j.encode_sparse_array()}}
return cmsgpack.pack(0, 127, 128, 256, 65536, 2^32, -1, -32, -33, -128, -129, -32769, -2^31 - 1, 0.5, 0.1, 1/0, 2^63, true, false, nil, type)
return cmsgpack.pack('', string.rep('a', 32), string.rep('b', 256), {}, {1, {2}}, {a = 1}, {[2] = 1}, {string.byte(string.rep('a', 16), 1, 16)})
local t = {}; t[1] = t; return cmsgpack.pack(t)
return {cmsgpack.unpack(cmsgpack.pack(1, -200, 70000, 2^40, -2^40, 'x', string.rep('y', 300), {1, {2}}, true))}
local t = cmsgpack.unpack('\147\1\192\3'); return {t[1], tostring(t[2]), t[3], cmsgpack.unpack('\129\161a\2').a}
local s = cmsgpack.pack(1, 2, 3); return {{cmsgpack.unpack_one(s)}, {cmsgpack.unpack_one(s, 2)}, {cmsgpack.unpack_limit(s, 2, 1)}}
return cmsgpack.unpack('\221\255\255\255\255')
return cmsgpack.unpack('\193')
return cmsgpack.pack()
