package tracking_test

import (
	"context"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/redis/rueidis"

	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// pushes runs commands, separated by semicolons, and returns the messages that
// arrive up to a final PING.
func pushes(c *wire.Client, commands string) (messages string) {
	for command := range strings.SplitSeq(commands, ";") {
		c.Send(strings.Fields(command)...)
	}
	c.Send("PING", "end")
	for reply := c.Receive(); reply.Text != "end"; reply = c.Receive() {
		if reply.Kind == wire.Push || reply.IsError() {
			messages += reply.String()
		}
	}
	return messages
}

func TestModes(t *testing.T) {
	const a, b = `>["invalidate" ["a"]]`, `>["invalidate" ["b"]]`
	for _, test := range []struct{ name, options, reader, writer, want string }{
		{"once for each read", "", "GET a", "SET a 1; SET a 2; SET b 1", a},
		{"own write", "", "GET a; SET a 1", "PING", a},
		{"no loop", "NOLOOP", "MGET a b; SET a 1", "SET b 1", b},
		{"opt in", "OPTIN", "CLIENT CACHING yes; GET a; GET b", "MSET a 1 b 1", a},
		{"opt in for a transaction", "OPTIN", "CLIENT CACHING yes; MULTI; GET a; GET b; EXEC", "MSET a 1 b 1", a + b},
		{"opt out", "OPTOUT", "CLIENT CACHING no; GET a; GET b", "MSET a 1 b 1", b},
		{"broadcast", "BCAST PREFIX a", "PING", "MSET a 1 ab 1 b 1", `>["invalidate" ["a" "ab"]]`},
		{"broadcast with no loop", "BCAST NOLOOP", "SET a 1", "SET b 1", b},
		{"read by a script", "", "EVAL return(redis.call('get','a')) 0", "SET a 1", a},
		{"written by a script", "", "GET a", "EVAL redis.call('set','a',1) 0", a},
		{"no loop through a script", "NOLOOP", "GET a; EVAL redis.call('set','a',1) 0", "PING", ""},
		{"flush", "", "PING", "FLUSHALL", `>["invalidate" _]`},
		{"off again", "", "GET a; CLIENT TRACKING off", "SET a 1", ""},
		{"reset", "BCAST", "RESET", "SET a 1", ""},
	} {
		t.Run(test.name, func(t *testing.T) {
			s := servertest.Start(t)
			reader, writer := s.Dial(), s.Dial()
			got := pushes(reader, "HELLO 3; CLIENT TRACKING on "+test.options+";"+test.reader)
			got += pushes(writer, test.writer) + pushes(reader, "PING")
			if got != test.want {
				t.Errorf("got %s, want %s", got, test.want)
			}
		})
	}
}

// The server forgets the reader with the key, so it would miss every later write too.
func TestNoLoopHidesNoRemovalThatTheReadersCommandLeadsTo(t *testing.T) {
	for _, mode := range []string{"NOLOOP", "NOLOOP BCAST"} {
		for cause, commands := range map[string]string{
			"expiry":   "GET a",
			"eviction": "CONFIG SET maxmemory-policy allkeys-lru maxmemory 1",
		} {
			t.Run(mode+" "+cause, func(t *testing.T) {
				now := clock.NewManual(time.Now())
				reader := servertest.StartWith(t, servertest.Options{Clock: now}).Dial()
				got := pushes(reader, "HELLO 3; DEBUG SET-ACTIVE-EXPIRE 0; SET a 1 EX 1; CLIENT TRACKING on "+mode+"; GET a")
				if cause == "expiry" {
					now.Advance(time.Minute)
				}
				got += pushes(reader, commands) + pushes(reader, "PING")
				if got != `>["invalidate" ["a"]]` {
					t.Errorf("got %q", got)
				}
			})
		}
	}
}

func TestRedirect(t *testing.T) {
	s := servertest.Start(t)
	reader, listener := s.Dial(), s.Dial()
	id := listener.Must("CLIENT", "ID").Text
	listener.Must("SUBSCRIBE", "__redis__:invalidate")
	pushes(reader, "HELLO 3; CLIENT TRACKING on REDIRECT "+id+"; SET a 1 PX 1; GET a; SET a 2")
	listener.ExpectNext(`["message" "__redis__:invalidate" ["a"]]`)

	if got := pushes(reader, "CLIENT KILL ID "+id+"; GET a; DEL a"); got != `>["tracking-redir-broken" :`+id+`]` {
		t.Errorf("got %s", got)
	}
	reader.Expect("CLIENT TRACKINGINFO", `{"flags" ~["on" "broken_redirect"] "redirect" :`+id+` "prefixes" []}`)
}

func TestAFullTableInvalidatesWhatItForgets(t *testing.T) {
	s := servertest.Start(t, "--tracking-table-max-keys", "10")
	commands := "HELLO 3; CLIENT TRACKING on"
	for i := range 25 {
		commands += "; GET key" + strconv.Itoa(i)
	}
	if dropped, kept := strings.Count(pushes(s.Dial(), commands), "invalidate"), s.Dial().Info("tracking_total_keys"); dropped != 15 || kept != "10" {
		t.Errorf("%d keys were invalidated and %s kept", dropped, kept)
	}
}

func TestRueidisServesFromItsCacheUntilAKeyChanges(t *testing.T) {
	s := servertest.Start(t)
	cache, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{s.Addr}, PipelineMultiplex: -1})
	if err != nil {
		t.Fatal(err)
	}
	defer cache.Close()
	read := func() (text string, cached bool) {
		result := cache.DoCache(context.Background(), cache.B().Get().Key("k").Cache(), time.Hour)
		text, err := result.ToString()
		if err != nil {
			t.Fatal(err)
		}
		return text, result.IsCacheHit()
	}

	writer := s.Dial()
	writer.Must("SET", "k", "old")
	read()
	if text, cached := read(); text != "old" || !cached {
		t.Fatalf("the second read gave %q, cached: %v", text, cached)
	}
	writer.Must("SET", "k", "new")
	testenv.Eventually(t, "the cache is invalidated", func() bool { text, _ := read(); return text == "new" })
}
