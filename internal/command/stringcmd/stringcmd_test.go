package stringcmd_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
)

func TestStrings(t *testing.T) {
	c := servertest.Dial(t, "--proto-max-bulk-len", "1mb")
	for _, step := range [][2]string{
		{"SET k one XX", "nil"},
		{"SET k one NX GET", "nil"},
		{"SET k two GET EX 100", `"one"`},
		{"SET k three KEEPTTL", "+OK"},
		{"TTL k", ":100"},
		{"SET k v NX XX", "-ERR syntax error"},
		{"SET k v EX 1 PX 1", "-ERR syntax error"},
		{"SETEX k 0 v", "-ERR invalid expire time in 'setex' command"},
		{"SET k v EX 9223372036854775807", "-ERR invalid expire time in 'set' command"},
		{"GETSET k four", `"three"`},
		{"TTL k", ":-1"},
		{"GETEX k PXAT 1", `"four"`},
		{"MSETNX a 1 b 2", ":1"},
		{"MSETNX b 3 k 4", ":0"},
		{"MGET a b k", `["1" "2" nil]`},
		{"APPEND a 23", ":3"},
		{"SETRANGE a 5 z", ":6"},
		{"GETRANGE a 2 -1", `"3\x00\x00z"`},
		{"GETRANGE a 0 -100", `"1"`},
		{"GETRANGE a -1 -5", `""`},
		{"SETRANGE a 1048576 z", "-ERR string exceeds maximum allowed size (proto-max-bulk-len)"},
		{"SETRANGE a 9223372036854775807 z", "-ERR string exceeds maximum allowed size (proto-max-bulk-len)"},
		{"DECRBY b 5", ":-3"},
		{"DECRBY b 9223372036854775807", "-ERR increment or decrement would overflow"},
		{"INCRBYFLOAT b 0.1", `"-2.9"`},
		{"INCR b", "-ERR value is not an integer or out of range"},
		{"MSET a ohmytext b mynewtext", "+OK"},
		{"LCS a b", `"mytext"`},
		{"LCS a b IDX MINMATCHLEN 3 WITHMATCHLEN", `["matches" [[[:4 :7] [:5 :8] :4]] "len" :6]`},
	} {
		c.Expect(step[0], step[1])
	}
}
