package sortcmd_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
)

func TestCommandsDoWhatRedisDoes(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/commands.txt")
}

func TestPatternsNeedAccessToEveryKey(t *testing.T) {
	pair := transcript.Beside(t, servertest.Start(t).Addr)
	pair.Run("RPUSH l 2 1")
	pair.Run("ACL SETUSER narrow on nopass +@all ~l ~w_*")
	pair.Run("ACL SETUSER wide on nopass +@all ~*")
	for _, user := range []string{"narrow", "wide"} {
		pair.Do("AUTH", user, "any")
		for _, options := range []string{"", "BY nosort", "BY w_*", "GET w_*", "GET #"} {
			pair.Run("SORT l " + options)
			pair.Run("SORT_RO l " + options)
		}
	}
}

func TestStoredTiesDoNotDependOnASetsLayout(t *testing.T) {
	c := servertest.Dial(t)
	for _, members := range []string{"b 10 a 9", "9 a 10 b"} {
		c.Must("DEL", "s")
		c.Expect("SADD s "+members, ":4")
		c.Expect("SORT s BY absent_* ALPHA STORE d", ":4")
		c.Expect("LRANGE d 0 -1", `["9" "10" "a" "b"]`)
	}
}
