package collection_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// scene is one server, with a client that never blocks.
type scene struct {
	*wire.Client
	t    *testing.T
	addr string
}

// onBoth plays a story on Picket and on Redis, which shows that it is told right.
func onBoth(t *testing.T, story func(s scene)) {
	t.Run("picket", func(t *testing.T) {
		addr := servertest.Start(t).Addr
		story(scene{wire.Dial(t, addr), t, addr})
	})
	t.Run("redis", func(t *testing.T) {
		addr := testenv.StartRedis(t).Addr
		story(scene{wire.Dial(t, addr), t, addr})
	})
}

func (s scene) run(commands ...string) {
	s.t.Helper()
	for _, command := range commands {
		s.Must(strings.Fields(command)...)
	}
}

func (s scene) awaitBlocked(n int) {
	s.t.Helper()
	testenv.Eventually(s.t, strconv.Itoa(n)+" clients are blocked", func() bool { return s.Info("blocked_clients") == strconv.Itoa(n) })
}

// block returns a new client that is waiting in command.
func (s scene) block(command string) *wire.Client {
	s.t.Helper()
	before, _ := strconv.Atoi(s.Info("blocked_clients"))
	c := wire.Dial(s.t, s.addr)
	c.Send(strings.Fields(command)...)
	s.awaitBlocked(before + 1)
	return c
}

func TestListWaitersAreServedInTheOrderTheyCame(t *testing.T) {
	onBoth(t, func(s scene) {
		first, second := s.block("BRPOP other l l 0"), s.block("BLMPOP 0 1 l LEFT COUNT 2")
		third, fourth := s.block("BLMOVE l out LEFT LEFT 0"), s.block("BLPOP l 0")
		s.Expect("RPUSH l a b c d", ":4")
		first.ExpectNext(`["l" "d"]`)
		second.ExpectNext(`["l" ["a" "b"]]`)
		third.ExpectNext(`"c"`)
		s.awaitBlocked(1)
		s.Expect("RPUSH l e f", ":2")
		fourth.ExpectNext(`["l" "e"]`)
		s.Expect("LRANGE l 0 -1", `["f"]`)
	})
}

func TestSortedSetWaitersAreServedInTheOrderTheyCame(t *testing.T) {
	onBoth(t, func(s scene) {
		first, second, third := s.block("BZPOPMAX z 0"), s.block("BZMPOP 0 1 z MIN COUNT 2"), s.block("BZPOPMIN z 0")
		s.Expect("ZADD z 1 a 2 b 3 c", ":3")
		first.ExpectNext(`["z" "c" "3"]`)
		second.ExpectNext(`["z" [["a" "1"] ["b" "2"]]]`)
		s.run("ZADD source 4 d", "ZUNIONSTORE z 1 source")
		third.ExpectNext(`["z" "d" "4"]`)
		s.Expect("EXISTS z", ":0")
	})
}

func TestAMoveWakesThoseWhoWaitOnItsTarget(t *testing.T) {
	onBoth(t, func(s scene) {
		last, middle := s.block("BLPOP c 0"), s.block("BRPOPLPUSH b c 0")
		s.run("RPUSH a x", "LMOVE a b LEFT LEFT")
		middle.ExpectNext(`"x"`)
		last.ExpectNext(`["c" "x"]`)
		s.Expect("DBSIZE", ":0")
	})
}

func TestAMoveOntoTheWrongTypeLeavesTheElementForTheNextWaiter(t *testing.T) {
	onBoth(t, func(s scene) {
		mover, popper := s.block("BLMOVE l target LEFT LEFT 0"), s.block("BLPOP l 0")
		s.run("SET target text", "RPUSH l x")
		mover.ExpectNext("-WRONGTYPE Operation against a key holding the wrong kind of value")
		popper.ExpectNext(`["l" "x"]`)
	})
}

func TestAWaiterSeesOnlyTheEndOfATransaction(t *testing.T) {
	onBoth(t, func(s scene) {
		waiter := s.block("BLPOP a b 0")
		s.run("MULTI", "RPUSH a gone", "DEL a", "EXEC")
		s.awaitBlocked(1)
		s.run("MULTI", "RPUSH b 1", "RPUSH a 2", "LPUSH b 3", "EXEC")
		waiter.ExpectNext(`["b" "3"]`)
	})
}

func TestAWaiterIgnoresAKeyOfAnotherType(t *testing.T) {
	onBoth(t, func(s scene) {
		lists, sorted := s.block("BLPOP k 0"), s.block("BZPOPMIN k 0")
		s.run("SET k text", "DEL k", "ZADD k 1 m")
		sorted.ExpectNext(`["k" "m" "1"]`)
		s.run("RPUSH source x", "RENAME source k")
		lists.ExpectNext(`["k" "x"]`)
	})
}

func TestAWaiterThatHangsUpConsumesNothing(t *testing.T) {
	onBoth(t, func(s scene) {
		for _, command := range []string{"BLPOP l 0", "BLMOVE l out LEFT LEFT 0", "BZPOPMIN z 0"} {
			s.block(command).Close()
			s.awaitBlocked(0)
		}
		s.run("RPUSH l x", "ZADD z 1 m")
		s.Expect("EXISTS l z out", ":2")
	})
}

func TestAWaiterThatTimesOutGoesOnWithItsPipeline(t *testing.T) {
	onBoth(t, func(s scene) {
		s.Send("BLPOP", "l", "0.01")
		s.Send("RPUSH", "l", "x")
		s.ExpectNext("*nil")
		s.ExpectNext(":1")
		s.Expect("LLEN l", ":1")
	})
}

func TestAServedWaiterReachesReplicasAsAPlainPop(t *testing.T) {
	onBoth(t, func(s scene) {
		replica := transcript.Follow(s.t, s.addr)
		expect := func(want string) {
			got := replica.Receive()
			for slices.Contains([]string{"SELECT", "PING", "RPUSH", "ZADD"}, strings.ToUpper(got.Items[0].Text)) {
				got = replica.Receive()
			}
			if got.String() != want {
				s.t.Errorf("replicas got %s, want %s", got, want)
			}
		}
		s.block("BRPOP l 0")
		s.run("RPUSH l x")
		expect(`["RPOP" "l"]`)
		s.block("BLMOVE l out left right 0")
		s.run("RPUSH l x")
		expect(`["LMOVE" "l" "out" "left" "right"]`)
		s.block("BZMPOP 0 1 z MAX COUNT 5")
		s.run("ZADD z 1 a 2 b")
		expect(`["ZPOPMAX" "z" "2"]`)
	})
}
