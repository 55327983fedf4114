package streamcmd_test

import (
	"net"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestCommandsDoWhatRedisDoes(t *testing.T) {
	for _, path := range []string{"testdata/entries.txt", "testdata/groups.txt"} {
		transcript.Check(t, servertest.Start(t).Addr, path)
	}
}

// groupWork has every way in which a group's state changes by itself.
const groupWork = `XGROUP CREATE s g 0 MKSTREAM
XADD s 1 f 1
XADD s 2 f 2
XADD s 3 f 3
XADD s 4 f 4
XADD s 5 f 5
XADD s 6 f 6
XREADGROUP GROUP g a COUNT 3 STREAMS s >
XREADGROUP GROUP g b COUNT 1 NOACK STREAMS s >
XREADGROUP GROUP g b COUNT 1 STREAMS s >
XDEL s 2
XREADGROUP GROUP g a STREAMS s 0
XREADGROUP GROUP g a COUNT 1 STREAMS s 2
XREADGROUP GROUP g c STREAMS s 0
XAUTOCLAIM s g d 0 - COUNT 2
XAUTOCLAIM s g d 0 (3 JUSTID
XCLAIM s g e 0 3 IDLE 600000
XCLAIM s g a 500000 1 3
XGROUP SETID s g 4
XREADGROUP GROUP g a STREAMS s >
XREADGROUP GROUP g a STREAMS s >`

func TestGroupsDoWhatRedisDoes(t *testing.T) {
	dates, ages := regexp.MustCompile(`:\d{13}`), regexp.MustCompile(`("idle"|-0" "\w") :\d+`)
	for _, protocol := range []string{"2", "3"} {
		pair := transcript.Beside(t, servertest.Start(t).Addr)
		pair.Mask = func(string) string { return "" }
		pair.Do("HELLO", protocol)
		pair.Mask = func(reply string) string {
			return ages.ReplaceAllString(dates.ReplaceAllString(reply, "date"), "$1 age")
		}
		for command := range strings.Lines(groupWork) {
			pair.Run(command)
			for _, view := range []string{"XINFO STREAM s FULL", "XINFO CONSUMERS s g", "XPENDING s g (1 + 3", "XPENDING s g IDLE 500000 - + 9 e"} {
				pair.Run(view)
			}
		}
	}
}

// state shows a stream without the times at which consumers were seen, which no server replicates.
func state(c *wire.Client) string {
	return regexp.MustCompile(`"seen-time" :\d+`).ReplaceAllString(c.Do("XINFO", "STREAM", "s", "FULL").String(), "")
}

func follow(t *testing.T, replicaAddr, masterAddr string) *wire.Client {
	replica := wire.Dial(t, replicaAddr)
	host, port, _ := net.SplitHostPort(masterAddr)
	replica.Must("REPLICAOF", host, port)
	testenv.Eventually(t, "the replica is in sync", func() bool { return replica.Info("master_link_status") == "up" })
	return replica
}

// runAndReplicate runs a command and waits until the replicas have applied it.
func runAndReplicate(t *testing.T, command string, master *wire.Client, replicas ...*wire.Client) {
	master.Must(strings.Fields(command)...)
	marker := strconv.FormatInt(master.Must("INCR", "marker").Int(), 10)
	for _, replica := range replicas {
		testenv.Eventually(t, "the replica has caught up", func() bool { return replica.Do("GET", "marker").Text == marker })
	}
}

func TestReplicasHoldTheMastersGroups(t *testing.T) {
	addr := servertest.Start(t).Addr
	master := wire.Dial(t, addr)
	ours, theirs := follow(t, servertest.Start(t).Addr, addr), follow(t, testenv.StartRedis(t).Addr, addr)
	for command := range strings.Lines(groupWork + "\nXADD s * f 7") {
		runAndReplicate(t, command, master, ours, theirs)
		if want := state(master); state(ours) != want || state(theirs) != want {
			t.Fatalf("after %s\nmaster %s\nPicket %s\nRedis  %s", command, want, state(ours), state(theirs))
		}
	}
}

func TestEffectsOfARedisMasterApply(t *testing.T) {
	addr := testenv.StartRedis(t, "--stream-node-max-entries", "2").Addr
	master := wire.Dial(t, addr)
	ours, theirs := follow(t, servertest.Start(t).Addr, addr), follow(t, testenv.StartRedis(t).Addr, addr)
	for command := range strings.Lines(groupWork + "\nXADD s MAXLEN ~ 1 LIMIT 2 * f 7\nXTRIM s MINID ~ 6 LIMIT 2") {
		runAndReplicate(t, command, master, ours, theirs)
		if state(ours) != state(theirs) {
			t.Fatalf("after %s\nPicket %s\nRedis  %s", command, state(ours), state(theirs))
		}
	}
}

func TestACopyIsIndependent(t *testing.T) {
	c := servertest.Dial(t)
	for command := range strings.Lines(groupWork) {
		c.Must(strings.Fields(command)...)
	}
	before := state(c)
	for _, command := range []string{"COPY s t", "XADD t 9 f v", "XDEL t 3", "XACK t g 5", "XGROUP DELCONSUMER t g a"} {
		c.Must(strings.Fields(command)...)
	}
	if after := state(c); after != before {
		t.Errorf("the original changed\nfrom %s\nto   %s", before, after)
	}
}

// Redis 7.0.15 gives one of two errors here, depending on what it did before.
func TestAMillisecondCanRunOutOfSequenceNumbers(t *testing.T) {
	c := servertest.Dial(t)
	c.Must("XADD", "s", "3-18446744073709551615", "f", "v")
	c.Expect("XADD s 3-* f v", "-ERR The ID specified in XADD is equal or smaller than the target stream top item")
	c.Expect("XADD s 4-* f v", `"4-0"`)
}
