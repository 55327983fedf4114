package role_test

import (
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestWipedMasterWhoseReplicasHaveLeftHoldsWritesForItsSentinels(t *testing.T) {
	next := start(t)
	wiped := start(t, "--restart-grace-milliseconds", "600000", "--restart-confirm-timeout", "600")
	writer := wiped.Dial()
	writer.Send("SET", "k", "lost")
	wiped.await("blocked_clients", "1")
	wiped.Dial().Must("CLIENT", "SETNAME", "sentinel-1-cmd")

	wiped.Must("CONFIG", "SET", "restart-grace-milliseconds", "1")
	wiped.Expect("WAIT 1 200", ":0") // The grace is over, and the standing reviewed.
	wiped.expectInfo("restart_state", "waiting-for-replicas")
	wiped.follow(next)
	writer.ExpectNext(readOnly)
}

func TestReplicaThatLostItsPositionStillKeepsItsDataFromAWipedMaster(t *testing.T) {
	master, port := start(t), testenv.Port(t)
	args := following(master.Port, "--dir", t.TempDir(), "--appendonly", "yes")
	replica := startWith(t, servertest.Options{Port: port}, args...)
	master.awaitCopy(replica)
	replica.await("aof_rewrite_scheduled", "0")
	replica.await("aof_rewrite_in_progress", "0")
	master.Must("SET", "precious", "data")
	master.watch("sentinel")
	replica.await("supervised", "1")
	replica.Stop()
	master.Stop()

	master = startWith(t, servertest.Options{Port: master.Port})
	replica = startWith(t, servertest.Options{Port: port}, args...)
	master.await("restart_state", "behind")
	replica.await("master_link_keeping_data", "1")
	replica.Expect("GET precious", `"data"`)
}
