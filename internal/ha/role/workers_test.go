package role_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestHandoverUnderSentinelsClosesWorkersWithoutAnError(t *testing.T) {
	master, successor := watchedPair(t)
	successor.Must("CLIENT", "PAUSE", "600000", "WRITE")
	blocked, writer := master.Dial(), master.Dial()
	blocked.Send("BRPOP", "jobs", "0")
	master.await("blocked_clients", "1")
	master.Must("SET", "k", "v")
	master.Expect(fmt.Sprint("FAILOVER TO 127.0.0.1 ", successor.Port), "+OK")
	writer.Send("LPUSH", "jobs", "job")
	master.await("blocked_clients", "2")
	successor.Must("CLIENT", "UNPAUSE")
	successor.await("role", "master")
	successor.Must("LPUSH", "jobs", "for the new master's workers")
	blocked.ExpectClosed()
	writer.ExpectClosed()
	master.Expect("SET k v", readOnly)
	successor.awaitCopy(master)
}

func TestNoJobIsHandedOutJustBeforeAHandover(t *testing.T) {
	master, successor := watchedPair(t)
	blocked := master.Dial()
	blocked.Send("BRPOP", "later", "0")
	master.await("blocked_clients", "1")
	master.Must("LPUSH", "jobs", "first", "second")

	// One pipeline, so that no time passes between its commands.
	master.SendRaw(stream("RPOP jobs", fmt.Sprint("FAILOVER TO 127.0.0.1 ", successor.Port), "SADD taken first", "LPUSH later third", "RPOP jobs"))
	for _, want := range []string{`"first"`, "+OK", ":1", ":1"} {
		master.ExpectNext(want)
	}
	master.ExpectClosed()
	blocked.ExpectClosed()
	successor.Expect("SMEMBERS taken", `["first"]`)
	successor.Expect("LRANGE jobs 0 -1", `["second"]`)
	successor.Expect("LRANGE later 0 -1", `["third"]`)
}

func TestWorkersCarryOnAfterAHandoverThatFails(t *testing.T) {
	master, successor := watchedPair(t)
	successor.Must("CLIENT", "PAUSE", "600000", "WRITE")
	blocked := master.Dial()
	blocked.Send("BRPOP", "later", "0")
	master.await("blocked_clients", "1")
	master.Must("LPUSH", "jobs", "first")
	master.SendRaw(stream("RPOP jobs", "FAILOVER", "LPUSH later second", "FAILOVER ABORT"))
	blocked.ExpectNext(`["later" "second"]`)
}

func TestHandoverWaitsForAWorkerToFinishItsJob(t *testing.T) {
	master, successor := watchedPair(t)
	sentinel, worker := master.watch("sentinel"), master.Dial()
	master.Must("LPUSH", "jobs", "first", "second")
	master.Must("LPUSH", "tokens", "token")
	worker.SendRaw(stream("BRPOP jobs 0", "FAILOVER"))
	worker.ExpectNext(`["jobs" "first"]`)
	worker.ExpectNext("+OK")

	// The job outlasts the time that is allowed after any pop.
	master.Expect("WAIT 2 300", ":1")
	master.Expect("RPOP tokens", `"token"`)
	worker.Expect("SADD done first", ":1")
	worker.Send("BRPOP", "jobs", "0")
	sentinel.ExpectNext(hint)
	worker.ExpectClosed()
	successor.Expect("SMEMBERS done", `["first"]`)
	successor.Expect("LRANGE jobs 0 -1", `["second"]`)
}

func TestHandoverWaitsForAWorkerWhoseLongJobIsJustEnding(t *testing.T) {
	t.Parallel()
	master, successor := watchedPair(t)
	master.Must("LPUSH", "jobs", "job")
	master.Dial().Must("BRPOP", "jobs", "0")
	master.Expect("WAIT 2 1700", ":1")
	master.SendRaw(stream("WATCH job", "FAILOVER", "SET worker idle"))
	for range 3 {
		master.ExpectNext("+OK")
	}
	successor.await("role", "master")
	successor.Expect("GET worker", `"idle"`)
}

func TestHandoverDoesNotWaitForEverForAWorker(t *testing.T) {
	for _, order := range []string{"FAILOVER", "FAILOVER TIMEOUT 1500"} {
		t.Run(order, func(t *testing.T) {
			t.Parallel()
			master, successor := watchedPair(t)
			master.SendRaw(stream("LPUSH jobs job", "BRPOP jobs 0", order))
			successor.await("role", "master")
		})
	}
}

func TestHandoverPausesAtOnceIfNoJobWasJustTaken(t *testing.T) {
	master, successor := watchedPair(t)
	worker := master.Dial()
	worker.SendRaw(stream("LPUSH jobs job", "BRPOP jobs 0", "BRPOP jobs 0"))
	master.await("blocked_clients", "1")
	master.Expect("WAIT 2 250", ":1")
	master.SendRaw(stream("FAILOVER", "SET too late"))
	master.ExpectNext("+OK")
	master.ExpectClosed()
	successor.Expect("EXISTS too", ":0")
}

// orderHandover does so as a sentinel, which has yet to switch and close the clients.
func orderHandover(master node) {
	master.Must("CLIENT", "SETNAME", "sentinel-1-cmd")
	master.Must("FAILOVER")
	master.await("master_link_status", "up")
}

func TestOldMasterRefusesNothingUntilItsClientsAreClosed(t *testing.T) {
	master, successor := watchedPair(t)
	reader := master.Dial()
	orderHandover(master)
	var writers []*wire.Client
	for _, command := range []string{"SET k v", "EVAL return(redis.call('set','k','v')) 0", "BRPOP jobs 0"} {
		writer := master.Dial()
		writer.Send(strings.Fields(command)...)
		writers = append(writers, writer)
	}
	reader.Expect("GET k", "nil")

	// This outlasts the wait that follows anyone else's FAILOVER.
	successor.Expect("WAIT 2 400", ":1")
	master.await("blocked_clients", "3")
	master.Must("CLIENT", "KILL", "TYPE", "normal")
	for _, writer := range writers {
		writer.ExpectClosed()
	}
	// A write that comes on the heels of the CLIENT KILL may still be closed with the rest.
	if reply, err := master.TryDo("SET", "k", "v"); err == nil && reply.String() != readOnly {
		t.Errorf("a write got %s", reply)
	}
	master.Dial().Expect("SET k v", readOnly)
}

func TestOldMasterClosesWaitingClientsIfItsSentinelIsGone(t *testing.T) {
	master, _ := watchedPair(t)
	orderHandover(master)
	master.Send("SET", "k", "v")
	master.ExpectClosed()
}

func TestStoppingMasterKeepsItsClientsUntilTheyAreClosed(t *testing.T) {
	master, successor := watchedPair(t, "--shutdown-timeout", "600")
	sentinel := master.watch("sentinel-1-pubsub-picket")
	master.Dial().Send("SHUTDOWN")
	sentinel.ExpectNext(hint)
	orderHandover(master)

	// One sentinel has switched, but others may still send clients here.
	switched := time.Now()
	successor.Must("PUBLISH", helloChannel, hello(successor.Port, 1))
	<-master.Stopped()
	if stayed := time.Since(switched); stayed < 250*time.Millisecond {
		t.Errorf("it stopped %v after the first sentinel had switched", stayed)
	}
}
