package replicator_test

import (
	"fmt"
	"testing"
)

func TestHandoverUnderSentinelsClosesWorkersWithoutAnError(t *testing.T) {
	master, heir := watchedPair(t)
	heir.Must("CLIENT", "PAUSE", "600000", "WRITE")
	blocked, writer := master.Dial(), master.Dial()
	blocked.Send("BRPOP", "jobs", "0")
	master.await("blocked_clients", "1")
	master.Must("SET", "k", "v")
	master.Expect(fmt.Sprint("FAILOVER TO 127.0.0.1 ", heir.Port), "+OK")
	writer.Send("LPUSH", "jobs", "job")
	master.await("blocked_clients", "2")
	heir.Must("CLIENT", "UNPAUSE")
	heir.await("role", "master")
	heir.Must("LPUSH", "jobs", "for the new master's workers")
	blocked.ExpectClosed()
	writer.ExpectClosed()
	master.Expect("SET k v", readOnly)
	heir.awaitCopy(master)
}

func TestNoJobIsHandedOutJustBeforeAHandover(t *testing.T) {
	master, heir := watchedPair(t)
	blocked := master.Dial()
	blocked.Send("BRPOP", "later", "0")
	master.await("blocked_clients", "1")
	master.Must("LPUSH", "jobs", "first", "second")

	// One pipeline, so that no time passes between its commands.
	master.SendRaw(stream("RPOP jobs", fmt.Sprint("FAILOVER TO 127.0.0.1 ", heir.Port), "SADD taken first", "LPUSH later third", "RPOP jobs"))
	for _, want := range []string{`"first"`, "+OK", ":1", ":1"} {
		master.ExpectNext(want)
	}
	master.ExpectClosed()
	blocked.ExpectClosed()
	heir.Expect("SMEMBERS taken", `["first"]`)
	heir.Expect("LRANGE jobs 0 -1", `["second"]`)
	heir.Expect("LRANGE later 0 -1", `["third"]`)
}

func TestWorkersCarryOnAfterAHandoverThatFails(t *testing.T) {
	master, heir := watchedPair(t)
	heir.Must("CLIENT", "PAUSE", "600000", "WRITE")
	blocked := master.Dial()
	blocked.Send("BRPOP", "later", "0")
	master.await("blocked_clients", "1")
	master.Must("LPUSH", "jobs", "first")
	master.SendRaw(stream("RPOP jobs", "FAILOVER", "LPUSH later second", "FAILOVER ABORT"))
	blocked.ExpectNext(`["later" "second"]`)
}
