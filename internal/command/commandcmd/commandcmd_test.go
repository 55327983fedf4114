package commandcmd_test

import (
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestRepliesAreThoseOfRedis(t *testing.T) {
	requests := []string{
		"INFO GET nope client|id get|x client|id|x", "DOCS nope", "COUNT 1", "nope",
		"LIST FILTERBY PATTERN GETRAN*", "LIST FILTERBY ACLCAT nope", "LIST FILTERBY MODULE x",
		"LIST FILTERBY MODULE x FILTERBY PATTERN client|id", "LIST FILTERBY x y", "LIST FILTERBY PATTERN", "LIST x",
	}
	for request := range strings.SplitSeq(`nope a,PING a,GET a b,GET a,SET a b,SET a b GET,MSET a 1 b 2,RENAME a b,SPUBLISH c m,
		OBJECT ENCODING a,OBJECT nope a,BLPOP a b 0,LMPOP 2 a b LEFT,LMPOP 3 a LEFT,LMPOP x a LEFT,ZUNIONSTORE d 2 a b WEIGHTS 1 2,
		BITFIELD a GET u8 0,BITFIELD a GET u8 0 SET u8 0 1,BITOP AND d a b,SORT a BY p LIMIT 0 1 STORE b STORE c,SORT_RO a GET p,
		GEORADIUS a 0 0 1 km STORE b,XREAD COUNT 1 STREAMS a b 0 0,XREADGROUP GROUP g c STREAMS a >,XREAD COUNT 1 a,
		MIGRATE h 1 a 0 5 COPY,EVAL s 1 a b,EVAL s 0,EVAL s 2 a,FCALL_RO f 1 a`, ",") {
		requests = append(requests, "GETKEYS "+request, "GETKEYSANDFLAGS "+request)
	}
	picket, redis := servertest.Dial(t), wire.Dial(t, testenv.StartRedis(t).Addr)
	for _, protocol := range []string{"2", "3"} {
		picket.Must("HELLO", protocol)
		redis.Must("HELLO", protocol)
		for _, request := range requests {
			args := strings.Fields("COMMAND " + request)
			if got, want := picket.Do(args...).String(), redis.Do(args...).String(); got != want {
				t.Errorf("RESP%s %q\ngot  %s\nwant %s", protocol, args, got, want)
			}
		}
	}
}

func TestEveryListingShowsTheSameCommands(t *testing.T) {
	c := servertest.Dial(t)
	count := int(c.Must("COMMAND", "COUNT").Int())
	topLevel := slices.DeleteFunc(c.Must("COMMAND", "LIST").Strings(), func(name string) bool { return strings.Contains(name, "|") })
	lengths := []int{len(topLevel), len(c.Must("COMMAND").Items), len(c.Must("COMMAND", "INFO").Items), len(c.Must("COMMAND", "DOCS").Items) / 2}
	if count == 0 || slices.Min(lengths) != count || slices.Max(lengths) != count {
		t.Errorf("COUNT is %d, but the listings have %d", count, lengths)
	}
	c.Expect("COMMAND LIST FILTERBY ACLCAT transaction", `["discard" "exec" "multi" "unwatch" "watch"]`)
}

func TestTooManyNamesAreRefused(t *testing.T) {
	c := servertest.Dial(t)
	for _, subcommand := range []string{"INFO", "DOCS"} {
		c.Expect("COMMAND "+subcommand+strings.Repeat(" client", 5000), "-ERR too many command names")
	}
}

func TestRenameCommand(t *testing.T) {
	c := servertest.Dial(t, "--rename-command", "GET", "fetch", "--rename-command", "flushall", "")
	c.Expect("FETCH k", "nil")
	c.Expect("GET k", "-ERR unknown command 'GET', with args beginning with: 'k' ")
	c.Expect("FLUSHALL", "-ERR unknown command 'FLUSHALL', with args beginning with: ")
	c.Expect("COMMAND INFO get flushall", "[nil nil]")
	c.Expect("COMMAND LIST FILTERBY PATTERN f[el][tu][cs]h*", `["flushdb"]`)
	c.Expect("ACL SETUSER default -get", "+OK")
	c.Expect("FETCH k", "-NOPERM this user has no permissions to run the 'get' command")

	_, err := servertest.TryStart(t, servertest.Options{}, "--rename-command", "nope", "x")
	if err == nil || !strings.Contains(err.Error(), "no such command") {
		t.Errorf("renaming an unknown command: %v", err)
	}
}

// redis-cli builds its help and its hints from the whole of COMMAND DOCS.
func TestRedisCLIUnderstandsTheDocs(t *testing.T) {
	s := servertest.Start(t)
	cli := exec.CommandContext(t.Context(), testenv.Program(t, "redis-cli"), "-p", strconv.Itoa(s.Port), "help", "set")
	output, err := cli.CombinedOutput()
	for _, want := range []string{"key value [NX|XX] [GET] [EX seconds|PX milliseconds|", s.Hub.Commands.ByName("set").Summary} {
		if err != nil || !strings.Contains(string(output), want) {
			t.Errorf("%v: the help lacks %q:\n%s", err, want, output)
		}
	}
}
