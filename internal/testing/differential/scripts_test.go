package differential

import (
	"crypto/sha1"
	"fmt"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	compareAndDelete = "if redis.call('get', KEYS[1]) == ARGV[1] then return redis.call('del', KEYS[1]) end return 0"
	countArguments   = "return {#KEYS, #ARGV, KEYS[1], ARGV[1]}"

	readers = `#!lua name=readers
redis.register_function{function_name='peek', callback=function(keys) return redis.call('type', keys[1]) end,
  flags={'no-writes'}, description='Gives a type'}`
	writers = `#!lua name=writers
redis.register_function('push', function(keys, args) return redis.call('rpush', keys[1], unpack(args)) end)`
)

func scriptGrammars() map[string][]string {
	const tail = " numkeys key... [value...]"
	return map[string][]string{
		"eval": {"script" + tail, "expression '0'"}, "eval_ro": {"script" + tail, "expression '0'"},
		"evalsha": {"sha1" + tail}, "evalsha_ro": {"sha1" + tail},
		"fcall": {"function" + tail}, "fcall_ro": {"function" + tail},
		"function|restore": {"libraries [FLUSH|APPEND|REPLACE]"},
	}
}

// relay returns a script that runs its arguments as a command.
func relay(s *source) string {
	return pick(s, "", "", "redis.setresp(3) ", "#!lua\n", "#!lua flags=no-writes\n") + pick(s,
		"return redis.call(unpack(ARGV))",
		"return redis.pcall(unpack(ARGV))",
		"local r = redis.pcall(unpack(ARGV)) return {type(r), r}",
		"return {pcall(redis.call, unpack(ARGV))}")
}

// luaValue draws a Lua expression. No table has two keys outside its array
// part, because their order is open.
func luaValue(s *source) string {
	if s.oneIn(5) {
		return fmt.Sprintf(pick(s, "{%s, %s}", "{%s, {%s}}", "{{a=%s}, %s}", "{map={k=%s}, %s}"), luaValue(s), luaValue(s))
	}
	return pick(s, luaNumber, luaNumber, luaString, luaString, oneOf("nil", "true", "false", "{}", "{ok='fine'}", "{err='MY bad'}",
		"{double=1.5}", "{big_number='123'}", "{set={a=true}}", "cjson.null"))(s)
}

func luaNumber(s *source) string {
	return pick(s, "0", "1", "2", "3", "-1", "255", "256", "-129", "65536", "3.7", "-0.5", "0.1", "1e15", "2^31", "2^53", "1/3")
}

func luaString(s *source) string {
	return pick(s, `''`, `'a'`, `'hello world'`, `'10'`, `'0x1f'`, `' 5 '`, `'1e2'`, `'a\r\nb'`, `'\1\255'`, `'a/"b"'`, `'ERR x'`)
}

// luaExpression fills a call's V, N and S with a value, a number and a string.
func luaExpression(s *source) string {
	form := pick(s, "V", "V", "V", "type(V)", "tonumber(S)", "tostring(N)", "N .. S", "N + N", "N % 7", "N / 4", "#S", `S .. '\0' .. S`, `cjson.encode('\0')`, "S < S",
		"cjson.encode(V)", "cjson.decode(cjson.encode({V}))", "cjson.decode(J)", "cmsgpack.pack(V, V)",
		"cmsgpack.unpack(cmsgpack.pack(V))", "struct.pack('>I2<i4b', N, N, N)", "struct.unpack('<d', struct.pack('<d', N))",
		"struct.pack('sc0', S, S)", "struct.size('!4bi8h')", "bit.band(N, N)", "bit.bxor(N, N)", "bit.lshift(N, N)",
		"bit.arshift(N, N)", "bit.tohex(N)", "bit.bswap(N)", "string.format('%5.2f %d %s %q %g', N, N, S, S, N)",
		"string.sub(S, N, 3)", "string.rep(S, 3)", "string.find(S, '%w+')", "string.gsub(S, '(%a)', '%1%1')",
		"string.match(S, '^(.-)%s')", "string.byte(S, 1, -1)", "string.upper(S)", "table.concat({S, N}, S)", "select('#', V, V)",
		"math.floor(N)", "tostring(math.fmod(N, 3))", "math.max(N, N)", "redis.sha1hex(S)", "redis.status_reply(S)",
		"redis.error_reply(S)", "redis.call('echo', N)", "redis.pcall('echo', V)", "redis.pcall('nosuch')", "redis.call()",
		"redis.acl_check_cmd('get', S)", "redis.REDIS_VERSION_NUM", "error(S)", "error({err=S})", "pcall(error, S)", "undefined",
		"{verbatim_string={format='txt', string=S}}")
	var text strings.Builder
	fillers := map[rune]word{'V': luaValue, 'N': luaNumber, 'S': luaString, 'J': luaJSON}
	for i, c := range form {
		alone := (i == 0 || strings.ContainsRune("({ #=", rune(form[i-1])))
		if fill := fillers[c]; fill != nil && alone {
			text.WriteString("(" + fill(s) + ")")
		} else {
			text.WriteRune(c)
		}
	}
	return fmt.Sprintf(pick(s, "return %s", "return {%s}", "redis.setresp(3) return %s"), text.String())
}

func luaJSON(s *source) string {
	return strconv.Quote(pick(s, `[1,2.5,"a",null,true]`, `{"a":[]}`, `"\u00e9\n"`, `1e3`, `[1,`, `{"a"}`, ``, `nul`, `[[[[1]]]] x`))
}

func addScriptWords(v vocabulary, redis *wire.Client) {
	sum := func(script string) string { return fmt.Sprintf("%x", sha1.Sum([]byte(script))) }
	v.define("expression", luaExpression)
	v.define("script", mostly(oneOf(compareAndDelete, countArguments), oneOf("x = 1", "#!lua flags=nosuch\nreturn 1", "#!js\n",
		"#!lua flags=no-writes,allow-stale\nreturn redis.call('del', KEYS[1])", "redis.call('del', KEYS[1]) return redis.call('incr')")))
	v.define("sha1", oneOf(sum(compareAndDelete), sum(countArguments), strings.ToUpper(sum(countArguments))))
	v.define("function", among("peek push PEEK"))
	v.define("library-name library-name-pattern", among("readers writers *ers"))
	v.define("function-code", mostly(oneOf(readers, writers), oneOf("return 1", "#!lua\n", "#!lua name=empty\n", "#!js name=a\n",
		"#!lua name=a-b\n", strings.Replace(writers, "writers", "rival", 1), "#!lua name=a\nredis.call('ping')",
		"#!lua name=a\nredis.register_function('f')", "#!lua name=a\nredis.register_function{function_name='f'}")))
	redis.Must("FUNCTION", "LOAD", "REPLACE", readers)
	v.define("libraries", oneOf(redis.Must("FUNCTION", "DUMP").Text))
}
