package differential

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/command"
)

// word draws one argument.
type word func(*source) string

// vocabulary gives the words for a grammar's arguments. An argument is looked up
// as "group/name", then by its name, then by its type.
type vocabulary map[string]word

func (v vocabulary) find(group string, a command.Argument) word {
	if a.Type == command.ArgKey {
		return groupKey
	}
	for _, name := range []string{group + "/" + a.Name, a.Name, string(a.Type)} {
		if w := v[name]; w != nil {
			return w
		}
	}
	return nil
}

// define gives one word to several names, which are separated by spaces.
func (v vocabulary) define(names string, w word) {
	for _, name := range words(names) {
		v[name] = w
	}
}

func oneOf(choices ...string) word { return func(s *source) string { return pick(s, choices...) } }

func among(choices string) word { return oneOf(words(choices)...) }

func between(low, high int) word {
	return func(s *source) string { return strconv.Itoa(low + s.IntN(high-low+1)) }
}

// mostly draws from rare one time in five.
func mostly(usual, rare word) word {
	return func(s *source) string { return pick(s, usual, usual, usual, usual, rare)(s) }
}

func prefixed(prefix, w word) word { return func(s *source) string { return prefix(s) + w(s) } }

func keysByGroup() map[string]request {
	return map[string]request{
		"string": words("s1 s2 s3"), "bitmap": words("s1 b1 b2"), "hash": words("h1 h2"), "list": words("l1 l2 l3"),
		"set": words("e1 e2 e3"), "sorted-set": words("z1 z2 z3"), "hyperloglog": words("p1 p2 p3"),
		"geo": words("g1 g2"), "stream": words("x1 x2"),
	}
}

func everyKey() request {
	keys := slices.Concat(slices.Collect(maps.Values(keysByGroup()))...)
	slices.Sort(keys)
	return slices.Compact(keys)
}

// groupKey usually names a key of the right type for the command.
func groupKey(s *source) string {
	if keys := s.keysByGroup[s.group]; keys != nil && !s.oneIn(10) {
		return pick(s, keys...)
	}
	return pick(s, s.keys...)
}

func edgeInteger(s *source) string {
	return pick(s, "0", "1", "-1", "2", "-2", "127", "128", "-129", "4096", "32768", "2147483647", "2147483648", "-2147483649",
		"4294967296", "4611686018427387904", "9223372036854775806", "9223372036854775807", "-9223372036854775807",
		"-9223372036854775808", "9223372036854775808", "18446744073709551615", "18446744073709551616")
}

func edgeFloat(s *source) string {
	return pick(s, "inf", "-inf", "+inf", "Infinity", "nan", "-0", "0.1", "-1.5", "1e3", "1e17", "1e-7", "1.7e308", "-1.7e308",
		"4.9e-324", "1e400", "1e-400", "1e5000", "0x10", ".5", "5.", "3.0000000000000004", "9007199254740993")
}

func edgeText(s *source) string {
	return pick(s, "", " ", " 1", "1 ", "+1", "01", "1x", "(", "[", "(1", "[a", "-", "+", "*", "$", ">", "#", "1-", "-1-1", "1-*",
		"a b", "a\r\nb", "\x00", "\xff\xfe", "%s", "é", strings.Repeat("v", 45), strings.Repeat("long", 70))
}

func edgeValue(s *source) string {
	return pick(s, edgeInteger, edgeInteger, edgeFloat, edgeText, edgeText)(s)
}

// lifetime is a relative time that no other in the sequence comes near, in
// seconds or in milliseconds, so that the clock never decides GT or LT.
func lifetime(unit int) word {
	return func(s *source) string {
		for {
			if n := 1 + s.IntN(100_000); !s.lifetimes[n] {
				s.lifetimes[n] = true
				return strconv.Itoa(n * lifetimeStep * unit)
			}
		}
	}
}

const lifetimeStep = 10_000

func degrees(low float64) word {
	return func(s *source) string { return strconv.FormatFloat(low+3*s.Float64(), 'f', 6, 64) }
}

func newStreamID(s *source) string {
	s.clock += s.IntN(2)
	return fmt.Sprintf(pick(s, "%d-*", "%d-*", "%d-1", "%d"), s.clock)
}

func oldStreamID(s *source) string {
	return fmt.Sprintf(pick(s, "%d", "%d-0", "%d-1"), s.IntN(s.clock+2))
}

func dataVocabulary(payloads []string) vocabulary {
	member := mostly(among("a b c d e f 1 2 3 4 5"), mostly(edgeValue, between(-70000, 70000)))
	score := mostly(between(-3, 6), edgeFloat)
	bound := mostly(prefixed(oneOf("", "", "("), score), among("-inf +inf"))
	v := vocabulary{}
	v.define("integer rank", mostly(between(-4, 6), mostly(between(-20, 20), edgeInteger)))
	v.define("count limit len num-matches", mostly(between(0, 5), v["integer"]))
	v.define("picks", between(-8, 12))
	v.define("numkeys", func(s *source) string { return strconv.Itoa(s.repeats) })
	v.define("double weight sorted-set/increment", score)
	v.define("field member member1 member2 element pivot message", member)
	v.define("value", mostly(member, edgeValue))
	v.define("set/member", mostly(between(1, 9), member))
	v.define("hyperloglog/element", mostly(between(0, 1000), member))
	v.define("inspection", mostly(among("DECODE ENCODING"), mostly(oneOf("TODENSE"), oneOf("GETREG"))))
	v.define("pattern", among(`* * ? ?1 [a-c] [^s]* *[12] \a [ a* c? [c-a]* *?* [\]]`))
	v.define("type", among("string list set zset hash stream STRING none"))
	v.define("cursor", mostly(oneOf("0"), between(1, 9)))
	v.define("db destination-db connection/index index1 index2", mostly(between(0, 1), between(-1, 2)))
	v.define("seconds", mostly(lifetime(1), among("0 -1")))
	v.define("milliseconds", mostly(lifetime(1000), among("0 -1")))
	v.define("ttl", mostly(oneOf("0"), lifetime(1000)))
	v.define("unix-time-seconds", among("1 99999999998 99999999999 99999999999"))
	v.define("unix-time-milliseconds", among("1 99999999999000 99999999999499 99999999999500"))
	v.define("timeout", among("0 0.002 0.002 100"))
	v.define("wait", among("0 1 2 100000"))
	v.define("serialized-value", oneOf(payloads...))
	v.define("frequency", among("0 5 255 256"))
	v.define("sortable", among("l1 l2 e1 e2 z1 z2 s1"))
	v.define("lookup", among("# s* h*->a h*->1 l* nosort h*-> *"))

	v.define("string/offset", mostly(between(0, 12), edgeInteger))
	v.define("bitmap/offset", mostly(between(0, 100), mostly(prefixed(oneOf("#"), between(0, 4)), edgeInteger)))
	v.define("bitmap/value bitmap/increment", mostly(between(-200, 200), edgeInteger))
	v.define("bit", among("0 1"))
	v.define("encoding", among("u1 i1 u4 i5 u8 i8 u16 i32 u63 i63 i64 u64 I8"))
	v.define("operation", among("AND OR XOR NOT and"))

	v.define("min max", bound)
	v.define("lex", mostly(prefixed(among("[ ("), member), among("- +")))

	v.define("longitude", mostly(degrees(13), mostly(degrees(177), among("-180 180 0 -179.9"))))
	v.define("latitude", mostly(degrees(37), mostly(degrees(82), among("-85.05112878 85.05112878 0"))))
	v.define("radius width height", among("0 1 90 200 500 20000 300000"))
	v.define("geo/member geo/member1 geo/member2", among("a b c d e f 1"))

	v.define("unread", oneOf(">"))
	v.define("new-id", newStreamID)
	v.define("id last-id max_deleted_entry_id", oldStreamID)
	v.define("threshold entries_read entries_added", between(0, 12))
	v.define("stream/start", mostly(oneOf("-"), prefixed(oneOf("", "("), oldStreamID)))
	v.define("stream/end", mostly(oneOf("+"), prefixed(oneOf("", "("), oldStreamID)))
	v.define("group groupname", among("g g g h"))
	v.define("consumer consumername", among("ann bob"))
	v.define("min-idle-time", among("0 0 0 1000000"))
	v.define("ms", among("0 5000000"))

	v.define("channel shardchannel", oneOf("c1", "c2", "d1", ""))
	v.define("pubsub/pattern", among("c* ?1 c1 [cd]2"))
	return v
}
