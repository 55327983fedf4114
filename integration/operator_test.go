package integration

import (
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestWipedMasterThatIsBackAfterTheFailoverTakesNoWrite(t *testing.T) {
	t.Parallel()
	// The grace is for a busy machine, and is shorter than the wait for a demotion.
	servers := picketServer(t).With("restart-grace-milliseconds 2000").Times(3)
	g, old := supervisedGroup(t, group.Options{Servers: servers, Sentinels: picketSentinel(t).Times(3)})
	g.must(old.Wipe())
	g.awaitFailover(old)
	master := g.settle()
	g.must(old.Launch(patience(t)))
	testenv.Eventually(t, "the server has started", func() bool { return g.info(old)["restart_state"] != "ok" })
	writer := g.dial(old)
	writer.Send("SET", "precious", "overwritten")
	expectNoAcknowledgement(t, writer)
	g.awaitReplication(master)
	g.expectValue(old, "precious", "data")
}

func TestServerProgramRunsAsASentinel(t *testing.T) {
	t.Parallel()
	masterPort := testenv.Port(t)
	in := install(t, fmt.Sprintf("sentinel monitor mymaster 127.0.0.1 %d 1", masterPort))
	in.run(binary(t, "server"), "--sentinel")
	in.dial().Expect("SENTINEL GET-MASTER-ADDR-BY-NAME mymaster", fmt.Sprintf(`["127.0.0.1" "%d"]`, masterPort))
}

func TestReplicaStopsAtAFailedCommandIfAskedTo(t *testing.T) {
	t.Parallel()
	master := testenv.StartRedis(t, "--repl-diskless-sync-delay", "0")
	_, port, _ := strings.Cut(master.Addr, ":")
	in := install(t, "propagation-error-behavior panic-on-replicas\nrename-command INCR \"\"\nreplicaof 127.0.0.1 "+port)
	replica, client := in.run(binary(t, "server")), in.dial()
	testenv.Eventually(t, "the link is up", func() bool { return client.Info("master_link_status") == "up" })
	wire.Dial(t, master.Addr).Must("INCR", "n")
	if err := replica.Wait(patience(t)); err == nil || !strings.Contains(in.read("output"), "stopping as propagation-error-behavior asks") {
		t.Errorf("the replica ended with %v:\n%s", err, in.read("output"))
	}
}

func TestLogShowsTheProgressOfALongLoad(t *testing.T) {
	testenv.Long(t)
	t.Parallel()
	const commands = 10_000
	in := install(t, "appendonly yes\nkey-load-delay 50000")
	in.write("appendonly.aof", strings.Repeat(wire.Encode("INCR", "n"), commands))
	in.run(binary(t, "server"))
	total := fmt.Sprintf(" of=%d percent=", len(in.read("appendonly.aof")))
	testenv.Eventually(t, "the log shows progress", func() bool { return strings.Contains(in.read("output"), total) })
}
