package sentinel

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// sameAsRedis are commands whose replies must match Redis Sentinel's exactly.
// They run in order. PORT is the master's, IDLE one that nothing listens on.
const sameAsRedis = `
ROLE
PING
GET k
SENTINEL
SENTINEL nonsense
SENTINEL MYID
PUBLISH news x
PUBLISH __sentinel__:hello nonsense
SHUTDOWN nonsense
SHUTDOWN SAVE NOSAVE
SHUTDOWN ABORT
SHUTDOWN ABORT NOW
SENTINEL GET-MASTER-ADDR-BY-NAME m
SENTINEL GET-MASTER-ADDR-BY-NAME nobody
SENTINEL MASTER nobody
SENTINEL REPLICAS nobody
SENTINEL SLAVES nobody
SENTINEL SENTINELS nobody
SENTINEL CKQUORUM nobody
SENTINEL FAILOVER nobody
SENTINEL REMOVE nobody
SENTINEL SET nobody quorum 1
SENTINEL INFO-CACHE nobody
SENTINEL PENDING-SCRIPTS
SENTINEL CKQUORUM m
SENTINEL SET m quorum 9
SENTINEL CKQUORUM m
SENTINEL SET m quorum 0
SENTINEL SET m quorum
SENTINEL SET m nonsense 1
SENTINEL SET m parallel-syncs 0
SENTINEL SET m failover-timeout -1
SENTINEL SET m down-after-milliseconds x
SENTINEL SET m quorum 9 failover-timeout
SENTINEL SET m notification-script /bin/true
SENTINEL SET m client-reconfig-script /bin/true
SENTINEL SET m rename-command a
SENTINEL SET m parallel-syncs 3 master-reboot-down-after-period 0 rename-command a b rename-command a a
SENTINEL MONITOR m 127.0.0.1 PORT 1
SENTINEL MONITOR x localhost PORT 1
SENTINEL MONITOR x 127.0.0.1 70000 1
SENTINEL MONITOR x 127.0.0.1 a 1
SENTINEL MONITOR x 127.0.0.1 PORT 0
SENTINEL MONITOR x 127.0.0.1 PORT a
SENTINEL MONITOR x 127.0.0.1 IDLE 5
SENTINEL FAILOVER x
SENTINEL REPLICAS x
SENTINEL SENTINELS x
SENTINEL RESET x*
SENTINEL RESET z*
SENTINEL REMOVE x
SENTINEL FLUSHCONFIG
SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 PORT 0 *
SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 x 0 *
SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 PORT x *
SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 IDLE 5 ID1
SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 PORT 5 ID1
SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 PORT 5 ID2
SENTINEL IS-MASTER-DOWN-BY-ADDR 127.0.0.1 PORT 0 ID2
SENTINEL CONFIG GET *
SENTINEL CONFIG GET ANNOUNCE-*
SENTINEL CONFIG GET a b
SENTINEL CONFIG nonsense x
SENTINEL CONFIG SET nonsense 1
SENTINEL CONFIG SET announce-port x
SENTINEL CONFIG SET announce-hostnames x
SENTINEL CONFIG SET sentinel-user someone
SENTINEL CONFIG GET sentinel-user
SENTINEL DEBUG
SENTINEL DEBUG nonsense 1
SENTINEL DEBUG ping-period
SENTINEL DEBUG ping-period 0
SENTINEL DEBUG ask-period 700 tilt-period 9
SENTINEL DEBUG
SENTINEL SIMULATE-FAILURE nonsense
SENTINEL SIMULATE-FAILURE crash-after-election crash-after-promotion
SENTINEL SIMULATE-FAILURE help`

func TestRepliesAreRedisSentinels(t *testing.T) {
	master := testenv.StartRedis(t)
	fill := strings.NewReplacer("PORT", strconv.Itoa(master.Port), "IDLE", strconv.Itoa(testenv.Port(t)), "ID1", idA, "ID2", idB)
	// With one ID the two take each other's hellos for their own, and stay apart.
	lines := []string{monitorLine(master.Port, 1), "sentinel myid " + strings.Repeat("c", 40)}
	for _, protocol := range []string{"2", "3"} {
		redis := testenv.StartRedisSentinel(t, lines...)
		n := startNode(t, lines...)
		ours, theirs := n.dial(), wire.Dial(t, redis.Addr)
		ours.Must("HELLO", protocol)
		theirs.Must("HELLO", protocol)
		for command := range strings.Lines(strings.TrimSpace(fill.Replace(sameAsRedis))) {
			args := strings.Fields(command)
			if got, want := ours.Do(args...).String(), theirs.Do(args...).String(); got != want {
				t.Errorf("RESP%s %v:\ngot  %s\nwant %s", protocol, args, got, want)
			}
		}
		n.stop()
		redis.Kill()
	}
}

func TestDescriptionsHaveRedisSentinelsFields(t *testing.T) {
	master, replica := startPair(t)
	testenv.Eventually(t, "the replica has synced", func() bool {
		return wire.Dial(t, replica.Addr).Info("master_link_status") == "up"
	})
	n := startNode(t, monitorLine(master.Port, 2))
	ours, theirs := n.dial(), wire.Dial(t, testenv.StartRedisSentinel(t, monitorLine(master.Port, 2)).Addr)
	varying := regexp.MustCompile(`"(last-[a-z-]+|info-refresh|role-reported-time|link-pending-commands|slave-repl-offset)" "\d+"`)
	identity := regexp.MustCompile(`"(name|port|runid)" "\w+"`)
	for _, protocol := range []string{"2", "3"} {
		ours.Must("HELLO", protocol)
		theirs.Must("HELLO", protocol)
		for _, command := range []string{"MASTERS", "MASTER m", "REPLICAS m", "SLAVES m", "SENTINELS m"} {
			describe := func(c *wire.Client) string {
				text := varying.ReplaceAllString(c.Must(strings.Fields("SENTINEL "+command)...).String(), "$1")
				if command == "SENTINELS m" {
					text = identity.ReplaceAllString(text, "$1")
				}
				return text
			}
			testenv.Eventually(t, "both describe "+command+" alike", func() bool {
				return describe(ours) == describe(theirs) && len(describe(ours)) > 2
			})
		}
	}

	section := func(c *wire.Client) string { return c.Must("INFO", "sentinel").Text }
	if section(ours) != section(theirs) || ours.Info("redis_mode") != "sentinel" {
		t.Errorf("INFO:\n%s\nwant:\n%s", section(ours), section(theirs))
	}
	cache := ours.Must("SENTINEL", "INFO-CACHE", "m", "m")
	if len(cache.Items) != 2 || len(cache.Items[1].Items) != 2 || !strings.Contains(cache.Items[1].Items[1].Items[1].Text, "role:slave") {
		t.Errorf("INFO-CACHE: %.300s", cache)
	}
	if help := ours.Must("SENTINEL", "HELP").String(); !strings.Contains(help, "FORGET") {
		t.Errorf("HELP: %s", help)
	}
}

func TestPicketsOwnRefusals(t *testing.T) {
	port := testenv.Port(t)
	c := startNode(t, monitorLine(port, 1)).dial()
	for want, args := range map[string][]string{
		"-ERR Invalid name":        {"MONITOR", "a\r\nb", "127.0.0.1", strconv.Itoa(port), "1"},
		"-ERR Invalid Sentinel ID": {"IS-MASTER-DOWN-BY-ADDR", "127.0.0.1", strconv.Itoa(port), "1", "a\r\nb"},
		"-ERR value is not":        {"IS-MASTER-DOWN-BY-ADDR", "127.0.0.1", strconv.Itoa(port), "9223372036854775807", idA},
		"-ERR Invalid value":       {"CONFIG", "SET", "announce-ip", "a,b"},
		"-ERR syntax error":        {"FAILOVER", "m", "gently"},
		"-ERR No such Sentinel":    {"FORGET", "m", idA},
		"-ERR Invalid argument":    {"SET", "m", "quorum", "7", "down-after-milliseconds", "9223372036854775807"},
	} {
		if got := c.Do(append([]string{"SENTINEL"}, args...)...).String(); !strings.HasPrefix(got, want) {
			t.Errorf("%q: %s", args, got)
		}
	}
	if quorum := c.Must("SENTINEL", "MASTER", "m").Field("quorum").Text; quorum != "1" {
		t.Errorf("a SET that failed changed the quorum to %s", quorum)
	}
}

func TestForgetRemovesDeadInstancesForGood(t *testing.T) {
	replica, peer := testenv.Port(t), testenv.Port(t)
	n := startNode(t, monitorLine(testenv.Port(t), 2), "sentinel down-after-milliseconds m 20",
		fmt.Sprintf("sentinel known-replica m 127.0.0.1 %d", replica), fmt.Sprintf("sentinel known-sentinel m 127.0.0.1 %d %s", peer, idA))
	n.await(events.StaleSentinel, "SENTINEL FORGET m "+idA)
	c := n.dial()
	c.Expect("SENTINEL FORGET m "+idA, "+OK")
	c.Expect(fmt.Sprintf("SENTINEL FORGET m 127.0.0.1 %d", replica), "+OK")
	if strings.Contains(n.config(), "known-") {
		t.Errorf("the config still says:\n%s", n.config())
	}
}

func TestSubscribersGetEventsButNoPassword(t *testing.T) {
	port := testenv.Port(t)
	n := startNode(t, monitorLine(port, 1))
	listener := n.dial()
	listener.Must("PSUBSCRIBE", "+s?t")
	n.dial().Expect("SENTINEL SET m auth-pass hunter2", "+OK")
	listener.ExpectNext(fmt.Sprintf(`["pmessage" "+s?t" "+set" "master m 127.0.0.1 %d auth-pass ******"]`, port))
	n.dial().Expect("SENTINEL CONFIG SET sentinel-pass hunter2", "+OK")
	if strings.Contains(n.logged(), "hunter2") {
		t.Error("the log has the password")
	}
}

func TestPendingScriptsShowsARunningScript(t *testing.T) {
	script := filepath.Join(t.TempDir(), "slow")
	if err := os.WriteFile(script, []byte("#!/bin/sh\nsleep 1000\n"), 0o700); err != nil {
		t.Fatal(err)
	}
	n := startNode(t, monitorLine(testenv.Port(t), 1), "sentinel deny-scripts-reconfig no")
	c := n.dial()
	c.Expect("SENTINEL SET m notification-script /no/such/file", "-ERR Notification script seems non existing or non executable")
	c.Must("SENTINEL", "SET", "m", "notification-script", script)
	testenv.Eventually(t, "the script runs", func() bool { return c.Info("sentinel_running_scripts") == "1" })
	pending := c.Must("SENTINEL", "PENDING-SCRIPTS").Items[0]
	if argv := pending.Field("argv").Strings(); !slices.Equal(argv[:2], []string{script, "+set"}) ||
		pending.Field("flags").Text != "running" || pending.Field("retry-num").Text != "1" || pending.Field("run-time").Nil {
		t.Errorf("got %s", pending)
	}
}

func TestShutdownEndsTheRunWithoutAReply(t *testing.T) {
	n := startNode(t)
	c := n.dial()
	c.Send("SHUTDOWN", "NOSAVE")
	<-n.shutdown
	n.stop()
	c.ExpectClosed()
}
