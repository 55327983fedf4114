package dumpcmd_test

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/net/tlsconfig/tlstest"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/sample"
	"github.com/picket-ha/picket/internal/testing/testenv/transcript"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestTranscript(t *testing.T) {
	transcript.Check(t, servertest.Start(t).Addr, "testdata/commands.txt")
}

func migrate(port int, rest string) string {
	return "MIGRATE 127.0.0.1 " + strconv.Itoa(port) + " " + rest
}

func migrateKeys(c *wire.Client, port int, rest ...string) wire.Reply {
	return c.Do(append([]string{"MIGRATE", "127.0.0.1", strconv.Itoa(port), "", "0", "60000"}, rest...)...)
}

func TestEveryTypeMovesToRedisAndBack(t *testing.T) {
	picket, redis := servertest.Start(t), testenv.StartRedis(t, "--enable-debug-command", "yes", "--sanitize-dump-payload", "yes")
	ours, theirs := picket.Dial(), wire.Dial(t, redis.Addr)
	sample.Fill(ours)
	for _, key := range ours.Must("KEYS", "*").Strings() {
		ours.Must("PERSIST", key) // MIGRATE sends the time that is left, which shifts a deadline.
	}
	want := sample.Describe(ours)
	for _, hop := range []struct {
		from, to *wire.Client
		port     int
	}{{ours, theirs, redis.Port}, {theirs, ours, picket.Port}} {
		keys := hop.from.Must("KEYS", "*").Strings()
		if reply := migrateKeys(hop.from, hop.port, append([]string{"KEYS"}, keys...)...); reply.String() != "+OK" {
			t.Fatal(reply)
		}
		hop.from.Expect("DBSIZE", ":0")
		for _, key := range keys {
			hop.to.Must("RESTORE", key, "0", hop.to.Must("DUMP", key).Text, "REPLACE")
		}
	}
	sample.Expect(t, ours, want)
}

func TestRestoreSetsDeadlineAndUsage(t *testing.T) {
	c := servertest.Dial(t, "--appendonly", "yes")
	c.Must("SET", "k", "v")
	payload := c.Must("DUMP", "k").Text
	c.Must("RESTORE", "idle", "500000", payload, "IDLETIME", "1000")
	if idle := c.Must("OBJECT", "IDLETIME", "idle").Int(); idle < 1000 || idle > 1100 {
		t.Errorf("idle for %d seconds", idle)
	}
	deadline := c.Must("PEXPIRETIME", "idle").String()
	c.Must("DEBUG", "SLEEP", "0.002")
	c.Must("DEBUG", "LOADAOF")
	c.Expect("PEXPIRETIME idle", deadline)

	c.Must("CONFIG", "SET", "maxmemory-policy", "allkeys-lfu", "lfu-decay-time", "0")
	c.Must("RESTORE", "hot", "0", payload, "FREQ", "100")
	c.Expect("OBJECT FREQ hot", ":100")
}

func TestMigrateDeletesOnlyWhatTheTargetTook(t *testing.T) {
	target := servertest.Start(t, "--requirepass", "secret")
	c, there := servertest.Dial(t, "--appendonly", "yes"), target.Dial()
	there.Must("AUTH", "secret")
	there.Must("SET", "busy", "theirs")
	c.Must("MSET", "a", "1", "busy", "2", "c", "3")
	c.Must("EXPIRE", "a", "1000")

	const refused = "-ERR Target instance replied with error: "
	c.Expect(migrate(target.Port, "a 0 60000"), refused+"NOAUTH Authentication required.")
	c.Expect(migrate(target.Port, "a 99 60000 AUTH secret"), refused+"ERR DB index is out of range")
	c.Expect(migrate(target.Port, "a 1 60000 COPY AUTH2 default secret"), "+OK")
	there.Expect("DBSIZE", ":1")
	if reply := migrateKeys(c, target.Port, "KEYS", "a", "absent", "busy", "c"); reply.String() != refused+"BUSYKEY Target key name already exists." {
		t.Errorf("got %s", reply)
	}
	c.Must("DEBUG", "LOADAOF")
	c.Expect("KEYS *", `["busy"]`)
	there.Expect("MGET a busy c", `["1" "theirs" "3"]`)
	if life := there.Must("TTL", "a").Int(); life < 900 || life > 1000 || c.Info("migrate_cached_sockets") != "1" {
		t.Errorf("%d seconds are left, with %s connections", life, c.Info("migrate_cached_sockets"))
	}

	there.Expect("CLIENT KILL TYPE normal", ":1")
	c.Expect(migrate(target.Port, "busy 0 60000 REPLACE AUTH secret"), "+OK")
	there.Expect("GET busy", `"2"`)
}

func TestMigrateInManyRounds(t *testing.T) {
	c, target := servertest.Dial(t), servertest.Start(t)
	c.Must("DEBUG", "POPULATE", "1000")
	migrateKeys(c, target.Port, append([]string{"KEYS"}, c.Must("KEYS", "*").Strings()...)...)
	c.Expect("DBSIZE", ":0")
	target.Dial().Expect("DBSIZE", ":1000")
}

// fakeTarget answers the first connection with text, and then ignores it.
func fakeTarget(t *testing.T, text string) int {
	port := testenv.Port(t)
	listener, err := net.Listen("tcp", testenv.Addr(port))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write([]byte(text))
			<-t.Context().Done()
			_ = conn.Close()
		}
	}()
	return port
}

func TestMigrateGivesUpOnABadTarget(t *testing.T) {
	s := servertest.Start(t, "--rdbcompression", "no")
	c := s.Dial()
	c.Must("SET", "k", "v")
	c.Must("SETRANGE", "large", "40000000", "x")
	const reading = "-IOERR error or timeout reading to target instance"
	c.Expect(migrate(testenv.Port(t), "k 0 1000"), "-IOERR error or timeout connecting to the client")
	c.Expect(migrate(fakeTarget(t, ""), "k 0 300"), reading)
	c.Expect(migrate(fakeTarget(t, "+OK\r\nHTTP/1.1 400\r\n"), "k 0 60000"), reading)
	c.Expect(migrate(fakeTarget(t, strings.Repeat("+", 10_000)), "k 0 60000"), reading)
	if reply := c.Do(strings.Fields(migrate(fakeTarget(t, "+OK\r\n"), "large 0 300"))...); !strings.HasPrefix(reply.Text, "IOERR") {
		t.Errorf("to a target that does not read: %s", reply)
	}
	c.Expect(migrate(s.Port, "k 0 300 REPLACE"), reading)
	c.Expect("EXISTS k large", ":2")
}

func TestMigrateOverTLS(t *testing.T) {
	authority, port := tlstest.NewAuthority(t), testenv.Port(t)
	options := authority.Options(authority.Issue("server"))
	there := servertest.Dial(t, append([]string{"--tls-port", strconv.Itoa(port)}, options...)...)
	c := servertest.Dial(t, append(options, "--tls-port", "0", "--tls-cluster", "yes")...)
	c.Must("SET", "k", "v")
	c.Expect(migrate(port, "k 0 60000"), "+OK")
	there.Expect("GET k", `"v"`)
}
