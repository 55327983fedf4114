package session_test

import (
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func awaitInfo(t *testing.T, c *wire.Client, field, want string) {
	t.Helper()
	testenv.Eventually(t, field+" is "+want, func() bool { return c.Info(field) == want })
}

func TestInlineAndPipelinedCommandsAreAnsweredInOrder(t *testing.T) {
	c := servertest.Dial(t)
	c.SendRaw("SET greeting \"a b\"\r\n\r\n" + strings.Repeat(wire.Encode("INCR", "n"), 500) + "get greeting\nQUIT\r\nPING\r\n")
	c.ExpectNext("+OK")
	for n := 1; n <= 500; n++ {
		c.ExpectNext(":" + strconv.Itoa(n))
	}
	c.ExpectNext(`"a b"`)
	c.ExpectNext("+OK")
	c.ExpectClosed()
}

func TestMalformedInputIsNamedAfterEarlierCommandsHaveRun(t *testing.T) {
	c := servertest.Dial(t)
	c.SendRaw("PING\r\n*1\r\n$9223372036854775807\r\nab\r\n")
	c.ExpectNext("+PONG")
	c.ExpectNext("-ERR Protocol error: invalid bulk length")
	c.ExpectClosed()
}

func TestAWebRequestRunsNoCommand(t *testing.T) {
	s := servertest.Start(t)
	browser := s.Dial()
	browser.SendRaw("POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET k v\r\n")
	browser.ExpectClosed()
	s.Dial().Expect("EXISTS k", ":0")
}

func TestLimitsAreTightUntilAuthentication(t *testing.T) {
	s := servertest.Start(t, "--requirepass", "secret")
	stranger := s.Dial()
	stranger.Expect("PING", "-NOAUTH Authentication required.")
	stranger.SendRaw("*2\r\n$4\r\nAUTH\r\n$20000\r\n")
	stranger.ExpectNext("-ERR Protocol error: unauthenticated bulk length")
	stranger.ExpectClosed()

	large := wire.Encode("SET", "k", strings.Repeat("v", 20_000))
	early, c := s.Dial(), s.Dial()
	early.Expect("AUTH wrong", "-WRONGPASS invalid username-password pair or user is disabled.")
	c.SendRaw(wire.Encode("AUTH", "secret") + large)
	c.ExpectNext("+OK")
	c.ExpectNext("+OK")

	c.Must("CONFIG", "SET", "requirepass", "")
	early.SendRaw(large)
	early.ExpectNext("+OK")
}

func TestHelloAndReset(t *testing.T) {
	c := servertest.Dial(t, "--requirepass", "secret")
	c.Expect("HELLO 4", "-NOPROTO unsupported protocol version")
	hello := c.Must("HELLO", "3", "AUTH", "default", "secret", "SETNAME", "app")
	if hello.Kind != wire.Map || hello.Field("proto").Int() != 3 || hello.Field("role").Text != "master" {
		t.Fatalf("HELLO 3 gave %s", hello)
	}
	c.Expect("CLIENT GETNAME", `"app"`)
	c.Expect("SELECT 2", "+OK")
	c.Expect("GET absent", "_")
	c.Expect("RESET", "+RESET")
	c.Expect("GET absent", "-NOAUTH Authentication required.")
	c.Expect("AUTH secret", "+OK")
	c.Expect("CLIENT GETNAME", "nil")
	if line := c.Must("CLIENT", "INFO").Text; !strings.Contains(line, " db=0 ") {
		t.Fatalf("after RESET: %s", line)
	}
}

func TestRepliesCanBeTurnedOff(t *testing.T) {
	c := servertest.Dial(t)
	c.SendRaw("CLIENT REPLY SKIP\nINCR n\nINCR n\nCLIENT REPLY OFF\nINCR n\nNOSUCH\nCLIENT REPLY ON\nGET n\n")
	c.ExpectNext(":2")
	c.ExpectNext("+OK")
	c.ExpectNext(`"3"`)
}

func TestPublishReachesChannelsPatternsAndShards(t *testing.T) {
	s := servertest.Start(t)
	listener, publisher := s.Dial(), s.Dial()
	listener.Expect("SUBSCRIBE news", `["subscribe" "news" :1]`)
	listener.Expect("PSUBSCRIBE n*", `["psubscribe" "n*" :2]`)
	listener.Expect("SSUBSCRIBE news", `["ssubscribe" "news" :1]`)
	listener.Expect("PING", `["pong" ""]`)
	if refusal := listener.Do("GET", "k"); !strings.HasPrefix(refusal.Text, "ERR Can't execute 'get'") {
		t.Fatalf("GET while subscribed gave %s", refusal)
	}

	publisher.Expect("PUBLISH news a", ":2")
	publisher.Expect("SPUBLISH news b", ":1")
	publisher.Expect("PUBSUB NUMSUB news other", `["news" :1 "other" :0]`)
	publisher.Expect("PUBSUB CHANNELS n?ws", `["news"]`)
	listener.ExpectNext(`["message" "news" "a"]`)
	listener.ExpectNext(`["pmessage" "n*" "news" "a"]`)
	listener.ExpectNext(`["smessage" "news" "b"]`)

	listener.Expect("UNSUBSCRIBE", `["unsubscribe" "news" :1]`)
	listener.Expect("UNSUBSCRIBE", `["unsubscribe" nil :1]`)
	listener.Close()
	awaitInfo(t, publisher, "pubsub_patterns", "0")
}

func TestAMessageNeverLandsInsideItsSendersReply(t *testing.T) {
	c := servertest.Dial(t)
	c.Must("HELLO", "3")
	c.Must("SUBSCRIBE", "self")
	c.Must("MULTI")
	c.Must("PUBLISH", "self", "hi")
	c.Expect("EXEC", `>["message" "self" "hi"]`)
	c.ExpectNext("[:1]")
}

func TestClientKill(t *testing.T) {
	s := servertest.Start(t)
	killer, normal, subscriber := s.Dial(), s.Dial(), s.Dial()
	normal.Must("PING")
	subscriber.Must("SUBSCRIBE", "news")
	killer.Expect("CLIENT KILL TYPE normal", ":1")
	normal.ExpectClosed()
	killer.Expect("CLIENT KILL "+subscriber.Conn.LocalAddr().String(), "+OK")
	subscriber.ExpectClosed()
	killer.Expect("CLIENT KILL ID 999", ":0")
	killer.Expect("CLIENT KILL USER default SKIPME no", ":1")
	killer.ExpectClosed()
}

func TestPausedWritesWaitWhileReadsGoOn(t *testing.T) {
	s := servertest.Start(t)
	operator, writer := s.Dial(), s.Dial()
	operator.Expect("CLIENT PAUSE 600000 WRITE", "+OK")
	writer.SendRaw("GET k\nSET k v\nGET k\n")
	writer.ExpectNext("nil")
	awaitInfo(t, operator, "blocked_clients", "1")
	operator.Expect("GET k", "nil")
	operator.Expect("CLIENT UNPAUSE", "+OK")
	writer.ExpectNext("+OK")
	writer.ExpectNext(`"v"`)

	operator.Expect("CLIENT PAUSE 1", "+OK")
	writer.Expect("PING", "+PONG")
}

func TestClientsBeyondTheLimitAreTurnedAway(t *testing.T) {
	s := servertest.Start(t, "--maxclients", "1")
	first := s.Dial()
	first.Must("PING")
	second := s.Dial()
	second.ExpectNext("-ERR max number of clients reached")
	second.ExpectClosed()
	awaitInfo(t, first, "rejected_connections", "1")
}

func TestIdleClientsAreClosedUnlessTheyListen(t *testing.T) {
	now := clock.NewManual(time.Now())
	s := servertest.StartWith(t, servertest.Options{Clock: now}, "--timeout", "60", "--hz", "100")
	idle, subscriber := s.Dial(), s.Dial()
	idle.Must("PING")
	subscriber.Must("SUBSCRIBE", "news")
	testenv.Eventually(t, "one client is left", func() (done bool) {
		now.Advance(time.Minute)
		s.Hub.Do(func() { done = len(s.Hub.Clients()) == 1 })
		return done
	})
	idle.ExpectClosed()
	subscriber.Expect("PING", `["pong" ""]`)
}

func TestBufferLimitsDisconnectOnlyTheOffender(t *testing.T) {
	megabyte := strings.Repeat("x", 1<<20)
	neverRead := func(c *wire.Client) { c.SendRaw(strings.Repeat("GET large\n", 64)) }
	for name, test := range map[string]struct {
		directive, limit, counter string
		offend                    func(*wire.Client)
	}{
		"output": {"--client-output-buffer-limit", "normal 8mb 0 0", "client_output_buffer_limit_disconnections", neverRead},
		"total":  {"--maxmemory-clients", "8mb", "evicted_clients", neverRead},
		"input": {"--client-query-buffer-limit", "2mb", "client_query_buffer_limit_disconnections", func(c *wire.Client) {
			_, _ = c.TryDo("MSET", "a", megabyte, "b", megabyte, "c", megabyte)
		}},
		"transaction": {"--client-query-buffer-limit", "2mb", "client_query_buffer_limit_disconnections", func(c *wire.Client) {
			c.Must("MULTI")
			for range 3 {
				_, _ = c.TryDo("SET", "a", megabyte)
			}
		}},
	} {
		t.Run(name, func(t *testing.T) {
			s := servertest.Start(t, append([]string{test.directive}, strings.Fields(test.limit)...)...)
			bystander := s.Dial()
			bystander.Must("SET", "large", megabyte)
			test.offend(s.Dial())
			awaitInfo(t, bystander, test.counter, "1")
			awaitInfo(t, bystander, "connected_clients", "1")
			testenv.Eventually(t, "its buffers are freed", func() bool { return s.Hub.Meter.Buffered.Load() == 0 })
		})
	}
}

func TestASoftOutputLimitAllowsItsTimeAndNoMore(t *testing.T) {
	const counter = "client_output_buffer_limit_disconnections"
	now := clock.NewManual(time.Now())
	s := servertest.StartWith(t, servertest.Options{Clock: now}, "--client-output-buffer-limit", "normal", "0", "4mb", "60")
	bystander, slow := s.Dial(), s.Dial()
	bystander.Must("SET", "large", strings.Repeat("x", 1<<20))
	slow.SendRaw(strings.Repeat("GET large\n", 64) + "INCR rounds\n")
	testenv.Eventually(t, "the replies are queued", func() bool { return bystander.Must("GET", "rounds").Text == "1" })

	now.Advance(59 * time.Second)
	slow.Send("INCR", "rounds")
	testenv.Eventually(t, "the client is still served", func() bool { return bystander.Must("GET", "rounds").Text == "2" })
	if dropped := bystander.Info(counter); dropped != "0" {
		t.Fatalf("%s clients were dropped early", dropped)
	}
	now.Advance(2 * time.Second)
	awaitInfo(t, bystander, counter, "1")
}

func TestTheServerMovesToANewPortOrStaysWhereItIs(t *testing.T) {
	s := servertest.Start(t)
	c, taken, free := s.Dial(), testenv.Port(t), testenv.Port(t)
	squatter, err := net.Listen("tcp", testenv.Addr(taken))
	if err != nil {
		t.Fatal(err)
	}
	defer squatter.Close()
	if reply := c.Do("CONFIG", "SET", "port", strconv.Itoa(taken)); !reply.IsError() {
		t.Fatalf("moving to a port in use gave %s", reply)
	}
	s.Dial().Must("PING")
	c.Must("CONFIG", "SET", "port", strconv.Itoa(free))
	wire.Dial(t, testenv.Addr(free)).Must("PING")
}

func TestABlockedClientGoesOnWithItsPipeline(t *testing.T) {
	s := servertest.Start(t)
	blocked, operator := s.Dial(), s.Dial()
	id := blocked.Must("CLIENT", "ID")
	s.Hub.Do(func() { s.Hub.Client(id.Int()).Block(session.Block{TimedOut: (*resp.Writer).NullArray}) })
	blocked.Send("PING")
	operator.Expect("CLIENT UNBLOCK "+id.Text+" ERROR", ":1")
	blocked.ExpectNext("-UNBLOCKED client unblocked via CLIENT UNBLOCK")
	blocked.ExpectNext("+PONG")
	operator.Expect("CLIENT UNBLOCK "+id.Text, ":0")
}

func TestStatisticsCountCallsRefusalsAndErrors(t *testing.T) {
	c := servertest.Dial(t)
	c.Must("SET", "k", "text")
	c.Do("INCR", "k")
	c.Do("INCR")
	report := c.Must("INFO", "commandstats", "errorstats", "latencystats").Text
	for _, want := range []string{"rejected_calls=1,failed_calls=1", "errorstat_ERR:count=2", "latency_percentiles_usec_set:p50="} {
		if !strings.Contains(report, want) {
			t.Errorf("no %q in:\n%s", want, report)
		}
	}
	c.Must("CONFIG", "RESETSTAT")
	if errors := c.Info("total_error_replies"); errors != "0" {
		t.Errorf("%s errors after RESETSTAT", errors)
	}
}
