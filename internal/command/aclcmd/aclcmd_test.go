package aclcmd_test

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// sameAsRedis plays a script to Picket and to Redis, in both protocols. Each line names a connection
// and gives a command, or "closed" if the server must have hung up.
func sameAsRedis(t *testing.T, script string, args ...string) {
	for _, protocol := range []string{"2", "3"} {
		want := play(t, testenv.StartRedis(t, args...).Addr, protocol, script)
		for i, got := range play(t, servertest.Start(t, args...).Addr, protocol, script) {
			if got != want[i] {
				t.Errorf("RESP%s\ngot  %s\nwant %s", protocol, got, want[i])
			}
		}
	}
}

func play(t *testing.T, addr, protocol, script string) (outcomes []string) {
	varying := regexp.MustCompile(`("age-seconds" [",]|"id=)[^"]*("?) ?`)
	clients := map[string]*wire.Client{}
	for line := range strings.Lines(strings.TrimSpace(script)) {
		words := strings.Fields(line)
		c := clients[words[0]]
		if c == nil {
			c = wire.Dial(t, addr)
			clients[words[0]] = c
			c.Do("HELLO", protocol)
		}
		if words[1] == "closed" {
			c.ExpectClosed()
			continue
		}
		outcomes = append(outcomes, strings.Join(words, " ")+" => "+varying.ReplaceAllString(c.Do(words[1:]...).String(), "$1"))
	}
	return outcomes
}

func TestSubcommandsReplyAsRedis(t *testing.T) {
	sameAsRedis(t, `
		a ACL WHOAMI
		a ACL GETUSER default
		a ACL GETUSER nobody
		a ACL SETUSER u on >pw >other ~app:* %R~log:* &news +@hash +get (%W~tmp:* &a* +set) (+del)
		a ACL SETUSER u +nope
		a ACL SETUSER u (+get
		a ACL SETUSER empty
		a ACL GETUSER u
		a ACL GETUSER empty
		a ACL LIST
		a ACL USERS
		a ACL DRYRUN u GET app:1
		a ACL DRYRUN u GET other
		a ACL DRYRUN u CONFIG GET x
		a ACL DRYRUN u GET
		a ACL DRYRUN u CLIENT nope
		a ACL DRYRUN u nope
		a ACL DRYRUN nobody GET k
		a ACL CAT
		a ACL CAT nope
		a ACL CAT a b
		a ACL GENPASS 0
		a ACL GENPASS 4097
		a ACL GENPASS x
		a ACL GENPASS 1 2
		a ACL LOG x
		a ACL LOG 1 2
		a ACL LOAD
		a ACL SAVE
		a ACL DELUSER u default
		a ACL DELUSER u nobody empty
		a ACL USERS
		a ACL nope
		a ACL`)
}

func TestRefusalsAndTheirLogAreThoseOfRedis(t *testing.T) {
	sameAsRedis(t, `
		a ACL SETUSER u on >pw ~app:* &news +@all -del -client|list
		u AUTH u wrong
		u HELLO 3 AUTH nobody pw
		u AUTH u pw
		u ACL WHOAMI
		u DEL app:1
		u CLIENT LIST
		u MGET app:1 other
		u PUBLISH sport m
		u PSUBSCRIBE n*
		u MGET app:1 other
		a ACL LOG
		a ACL LOG 1
		a ACL LOG -1
		a CONFIG SET acllog-max-len 2
		u GET third
		a ACL LOG
		a ACL LOG RESET
		a ACL LOG`)
}

func TestTransactionsAreCheckedAtQueueAndAtExec(t *testing.T) {
	sameAsRedis(t, `
		a ACL SETUSER u on nopass ~a ~b &c +@all
		u AUTH u x
		u MULTI
		u SET a 1
		u SET other 1
		u EXEC
		u MULTI
		u SET a 1
		u SET b 1
		u INCR a
		u PUBLISH c m
		a ACL SETUSER u resetkeys ~a -incr resetchannels
		u EXEC
		a MGET a b other
		u MULTI
		u SET a 2
		a ACL SETUSER u -exec
		u EXEC
		a GET a
		a ACL LOG`)
}

func TestRevokedClientsAreDisconnected(t *testing.T) {
	sameAsRedis(t, `
		a ACL SETUSER u on nopass &kept &lost &p* +@all
		kept AUTH u x
		kept SUBSCRIBE kept
		lost AUTH u x
		lost SUBSCRIBE lost
		shard AUTH u x
		shard SSUBSCRIBE lost
		pattern AUTH u x
		pattern PSUBSCRIBE p*
		self AUTH u x
		a ACL SETUSER u off resetchannels (&kept &p**)
		lost closed
		shard closed
		pattern closed
		kept PING
		self ACL DELUSER u
		self closed
		kept closed
		a PING`)
}

func TestSettingsReachTheUsers(t *testing.T) {
	sameAsRedis(t, `
		a ACL GETUSER app
		a CONFIG SET acl-pubsub-default resetchannels
		a ACL SETUSER later
		a ACL GETUSER later
		a CONFIG SET requirepass pw
		a ACL GETUSER default
		b GET k
		b AUTH wrong
		b AUTH pw
		b GET k`,
		"--acl-pubsub-default", "allchannels", "--user", "app", "on", ">pw", "(~a", "+get)")
}

func TestFailedConfigSetKeepsTheDefaultUsersPassword(t *testing.T) {
	s, taken := servertest.Start(t), servertest.Start(t)
	admin := s.Dial()
	admin.Must("ACL", "SETUSER", "default", ">kept")
	if reply := admin.Do("CONFIG", "SET", "requirepass", "new", "port", strconv.Itoa(taken.Port)); !reply.IsError() {
		t.Fatalf("moving to a port in use: %s", reply)
	}
	c := s.Dial()
	c.Expect("PING", "-NOAUTH Authentication required.")
	c.Expect("AUTH kept", "+OK")
}

func TestCatListsACategory(t *testing.T) {
	got := servertest.Dial(t).Must("ACL", "CAT", "Transaction").Strings()
	slices.Sort(got)
	if !slices.Equal(got, []string{"discard", "exec", "multi", "unwatch", "watch"}) {
		t.Errorf("got %q", got)
	}
}

func TestGenPassRoundsUpToWholeDigits(t *testing.T) {
	c := servertest.Dial(t)
	for request, digits := range map[string]string{"": "64", "1": "1", "5": "2", "9": "3", "4000": "1000"} {
		password := c.Must(strings.Fields("ACL GENPASS " + request)...).Text
		if !regexp.MustCompile("^[0-9a-f]{" + digits + "}$").MatchString(password) {
			t.Errorf("GENPASS %s gave %q", request, password)
		}
	}
	if first, second := c.Must("ACL", "GENPASS").Text, c.Must("ACL", "GENPASS").Text; first == second {
		t.Error("two passwords are the same")
	}
}

func TestLogTellsAgeAndClient(t *testing.T) {
	now := clock.NewManual(time.Unix(1e9, 0))
	c := servertest.StartWith(t, servertest.Options{Clock: now}).Dial()
	c.Must("CLIENT", "SETNAME", "culprit")
	c.Do("AUTH", "nobody", "secret")
	now.Advance(1500 * time.Millisecond)
	entry := c.Must("ACL", "LOG").Items[0]
	if entry.Field("age-seconds").Text != "1.5" || !strings.Contains(entry.Field("client-info").Text, " name=culprit ") ||
		strings.Contains(entry.String(), "secret") {
		t.Errorf("the entry is %s", entry)
	}
}
