package role_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// slowWrite keeps the server busy, after a write, for the given milliseconds.
func slowWrite(milliseconds int) []string {
	const script = `redis.call('INCR', 'n')
		local function now() local t = redis.call('TIME') return t[1] * 1000 + t[2] / 1000 end
		local stop = now() + ARGV[1]
		redis.call('PUBLISH', 'started', '')
		while now() < stop do end
		return 'done'`
	return []string{"EVAL", script, "0", strconv.Itoa(milliseconds)}
}

// watchedPair returns a supervised master that counts on its replica.
func watchedPair(t *testing.T, args ...string) (master, replica node) {
	master = start(t, args...)
	replica = master.addReplica()
	master.watch("sentinel")
	// Two waits of a tick each, in which the master notes who could replace it.
	master.Expect("WAIT 2 120", ":1")
	return master, replica
}

func TestStalledMasterAnswersOnceItsReplicasDo(t *testing.T) {
	master, _ := watchedPair(t)
	master.Send(slowWrite(400)...)
	master.ExpectNext(`"done"`)
	master.expectInfo("restart_state", "ok")
}

func TestStalledMasterThatWasReplacedAcknowledgesNothing(t *testing.T) {
	for name, stall := range map[string]func(master node, meanwhile func()){
		"by a script": func(master node, meanwhile func()) {
			probe := master.Dial()
			master.Send(slowWrite(2000)...)
			// Only a PING that is answered in mid-script can show the key unreplicated.
			for probe.Info("db0") == "" {
				probe.Must("PING")
			}
			meanwhile()
		},
		"by a pause of the process": func(master node, meanwhile func()) {
			master.Hub.Do(func() {
				master.Send("INCR", "n")
				meanwhile()
				time.Sleep(400 * time.Millisecond) // The stall itself.
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			master, replica := watchedPair(t, "--restart-confirm-timeout", "600")
			admin := node{master.Server, master.Dial(), t}
			stall(master, func() { replica.Must("REPLICAOF", "NO", "ONE") })
			admin.await("restart_state", "unconfirmed")
			admin.Must("PUBLISH", helloChannel, hello(replica.Port, 1))
			admin.follow(replica)
			if reply, err := master.TryReceive(testenv.Patience); err == nil && !reply.IsError() {
				t.Errorf("it answered %s", reply)
			}
		})
	}
}

func TestOnlyProbesAreAnsweredDuringAScript(t *testing.T) {
	master, _ := watchedPair(t)
	probe, reader := master.Dial(), master.Dial()
	master.Send("EVAL", "redis.call('SET', 'k', 'half') while redis.call('PUBSUB', 'NUMSUB', ARGV[1])[2] < 2 do end redis.call('SET', 'k', 'whole')", "0", helloChannel)
	testenv.Eventually(t, "the script runs", func() bool { return probe.Info("db0") != "" })
	reader.Send("GET", "k")
	probe.Expect("PING", "+PONG")
	probe.Must("PUBLISH", helloChannel, hello(master.Port, 0))
	probe.Must("SUBSCRIBE", helloChannel)
	reader.ExpectNext(`"whole"`)
}

func TestWritesThatShareABatchWithAScriptReachReplicasBeforeTheirReplies(t *testing.T) {
	master, replica := watchedPair(t, "--busy-reply-threshold", "50")
	master.SendRaw(stream("SET k v") + wire.Encode("EVAL", "while true do end", "0"))
	testenv.Eventually(t, "the replica has the write", func() bool { return replica.Do("GET", "k").Text == "v" })
}
