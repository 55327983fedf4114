package wire

import (
	"bufio"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestEveryReplyTypeOfRedisHasItsOwnForm(t *testing.T) {
	c := Dial(t, testenv.StartRedis(t).Addr)
	c.Expect("PING", "+PONG")
	c.Expect("GET k", "nil")
	c.Expect("LPOP k 1", "*nil")
	c.Expect("SELECT x", "-ERR value is not an integer or out of range")
	c.Must("HELLO", "3")
	for kind, want := range map[string]string{
		"string":   `"Hello World"`,
		"integer":  ":12345",
		"double":   ",3.141",
		"bignum":   "(1234567999999999999999999999999999999",
		"null":     "_",
		"array":    "[:0 :1 :2]",
		"set":      "~[:0 :1 :2]",
		"map":      "{:0 #f :1 #t :2 #f}",
		"verbatim": `="txt:This is a verbatim\nstring"`,
		"attrib":   `|["key-popularity" ["key:123" :90] "Some real reply following the attribute"]`,
	} {
		c.Expect("DEBUG PROTOCOL "+kind, want)
	}
	c.Expect("SUBSCRIBE news", `>["subscribe" "news" :1]`)
	c.Expect("QUIT", "+OK")
	c.ExpectClosed()
}

func TestMalformedRepliesAreErrors(t *testing.T) {
	for _, input := range []string{"\n", "+OK\n", "?\r\n", "$x\r\n", "$-2\r\n", "%-1\r\n", "$1\r\nabc", "*2\r\n:1\r\n"} {
		if reply, err := Parse(bufio.NewReader(strings.NewReader(input))); err == nil {
			t.Errorf("%q parsed as %s", input, reply)
		}
	}
}

func TestRedisKeepsItsPortAndFolderAcrossARestart(t *testing.T) {
	redis := testenv.StartRedis(t)
	c := Dial(t, redis.Addr)
	c.Must("SET", "k", "v")
	c.Must("SAVE")
	redis.Restart()
	Dial(t, redis.Addr).Expect("GET k", `"v"`)
}

func TestRedisSentinelStarts(t *testing.T) {
	if mode := Dial(t, testenv.StartRedisSentinel(t).Addr).Info("redis_mode"); mode != "sentinel" {
		t.Errorf("redis_mode is %q", mode)
	}
}
