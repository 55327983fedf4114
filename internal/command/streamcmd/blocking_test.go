package streamcmd_test

import (
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// scene is a server with one stream, s, whose group g has read its only entry, 1-0.
type scene struct {
	*wire.Client
	t    *testing.T
	addr string
}

// onBoth runs a story on Picket and on Redis, which proves that its expectations are Redis's.
func onBoth(t *testing.T, story func(s scene)) {
	play := func(t *testing.T, addr string) {
		s := scene{wire.Dial(t, addr), t, addr}
		s.Must("XADD", "s", "1", "f", "v")
		s.Must("XGROUP", "CREATE", "s", "g", "$")
		story(s)
	}
	t.Run("Picket", func(t *testing.T) { play(t, servertest.Start(t).Addr) })
	t.Run("Redis", func(t *testing.T) { play(t, testenv.StartRedis(t).Addr) })
}

func (s scene) awaitBlocked(count int) {
	testenv.Eventually(s.t, strconv.Itoa(count)+" clients are blocked", func() bool { return s.Info("blocked_clients") == strconv.Itoa(count) })
}

// block returns a new client that waits in command.
func (s scene) block(command string) *wire.Client {
	before, _ := strconv.Atoi(s.Info("blocked_clients"))
	c := wire.Dial(s.t, s.addr)
	c.Send(strings.Fields(command)...)
	s.awaitBlocked(before + 1)
	return c
}

func (s scene) atomically(commands ...string) {
	s.Must("MULTI")
	for _, command := range commands {
		s.Must(strings.Fields(command)...)
	}
	s.Must("EXEC")
}

func entryReply(key, id string) string { return `[["` + key + `" [["` + id + `" ["f" "v"]]]]]` }

func TestEveryReaderGetsANewEntry(t *testing.T) {
	onBoth(t, func(s scene) {
		first, second := s.block("XREAD BLOCK 0 STREAMS s $"), s.block("XREAD BLOCK 0 STREAMS other s $ 1")
		ahead := s.block("XREAD BLOCK 0 STREAMS s 2")
		s.Must("XADD", "s", "2", "f", "v")
		first.ExpectNext(entryReply("s", "2-0"))
		second.ExpectNext(entryReply("s", "2-0"))
		s.Must("XADD", "s", "3", "f", "v")
		ahead.ExpectNext(entryReply("s", "3-0"))
	})
}

func TestConsumersAreServedInOrderOfArrival(t *testing.T) {
	onBoth(t, func(s scene) {
		var consumers []*wire.Client
		for _, name := range []string{"c", "a", "b"} {
			consumers = append(consumers, s.block("XREADGROUP GROUP g "+name+" COUNT 1 BLOCK 0 STREAMS s >"))
		}
		s.atomically("XADD s 2 f v", "XADD s 3 f v")
		s.Must("XADD", "s", "4", "f", "v")
		for i, c := range consumers {
			c.ExpectNext(entryReply("s", strconv.Itoa(i+2)+"-0"))
		}
	})
}

func TestAReaderWakesWithOneKey(t *testing.T) {
	onBoth(t, func(s scene) {
		c := s.block("XREAD BLOCK 0 STREAMS s other $ $")
		s.atomically("XADD other 1 f v", "XADD s 2 f v")
		c.ExpectNext(entryReply("other", "1-0"))
	})
}

func TestAWokenReaderGetsAThousandEntriesAtMost(t *testing.T) {
	onBoth(t, func(s scene) {
		c := s.block("XREAD BLOCK 0 STREAMS s $")
		s.atomically(strings.Split(strings.Repeat("XADD s * f v,", 1000)+"XADD s * f v", ",")...)
		if got := len(c.Receive().Items[0].Items[1].Items); got != 1000 {
			s.t.Errorf("got %d entries", got)
		}
	})
}

func TestAWaitTimesOut(t *testing.T) {
	onBoth(t, func(s scene) {
		s.Expect("XREAD BLOCK 10 STREAMS s $", "*nil")
		s.Must("HELLO", "3")
		s.Expect("XREADGROUP GROUP g a BLOCK 10 STREAMS s >", "_")
	})
}

func TestNothingBlocksInATransaction(t *testing.T) {
	onBoth(t, func(s scene) {
		s.Must("MULTI")
		s.Expect("XREAD BLOCK 0 STREAMS s $", "+QUEUED")
		s.Expect("XREADGROUP GROUP g a BLOCK 0 STREAMS s >", "+QUEUED")
		s.Expect("EXEC", "[*nil *nil]")
	})
}

func TestAConsumerThatHangsUpTakesNothing(t *testing.T) {
	onBoth(t, func(s scene) {
		gone, next := s.block("XREADGROUP GROUP g gone BLOCK 0 STREAMS s >"), s.block("XREADGROUP GROUP g next BLOCK 0 STREAMS s >")
		gone.Close()
		s.awaitBlocked(1)
		s.Must("XADD", "s", "2", "f", "v")
		next.ExpectNext(entryReply("s", "2-0"))
		s.Expect("XPENDING s g", `[:1 "2-0" "2-0" [["next" "1"]]]`)
	})
}

func TestLosingTheStreamEndsOnlyAConsumersWait(t *testing.T) {
	const keyGone = "-UNBLOCKED the stream key no longer exists"
	for command, want := range map[string]string{
		"DEL s": keyGone, "SET s text": keyGone, "FLUSHALL": keyGone, "SWAPDB 0 1": keyGone, "PEXPIRE s 1": keyGone,
		"XGROUP DESTROY s g": "-NOGROUP the consumer group this client was blocked on no longer exists",
	} {
		onBoth(t, func(s scene) {
			reader, consumer := s.block("XREAD BLOCK 0 STREAMS s $"), s.block("XREADGROUP GROUP g a BLOCK 0 STREAMS s >")
			s.Must(strings.Fields(command)...)
			consumer.ExpectNext(want)
			s.atomically("DEL s", "XADD s 2 f v")
			reader.ExpectNext(entryReply("s", "2-0"))
		})
	}
}

func TestRewindingAGroupWakesItsConsumers(t *testing.T) {
	addr := servertest.Start(t).Addr
	s := scene{wire.Dial(t, addr), t, addr}
	s.atomically("XADD s 1 f v", "XGROUP CREATE s g $")
	c := s.block("XREADGROUP GROUP g a BLOCK 0 STREAMS s >")
	s.Expect("XGROUP SETID s g 0", "+OK")
	c.ExpectNext(entryReply("s", "1-0"))
}

func TestGroupBookkeepingKeepsAWatch(t *testing.T) {
	onBoth(t, func(s scene) {
		s.Must("WATCH", "s")
		for _, command := range []string{"XGROUP SETID s g 0", "XREADGROUP GROUP g a STREAMS s >", "XACK s g 1", "MULTI"} {
			s.Must(strings.Fields(command)...)
		}
		s.Expect("EXEC", "[]")
	})
}
