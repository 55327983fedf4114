package hllcmd_test

import (
	"strconv"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestAReplicaCachesACountOnlyWhenItsMasterDoes(t *testing.T) {
	s := servertest.Start(t, "--repl-diskless-sync-delay", "0")
	master := s.Dial()
	master.Must("PFADD", "seen", "a", "b", "c")
	replica := servertest.Dial(t, "--replicaof", "127.0.0.1", strconv.Itoa(s.Port))
	alike := func() bool { return replica.Do("GET", "seen").Text == master.Must("GET", "seen").Text }
	testenv.Eventually(t, "the replica has the sketch", alike)

	replica.Expect("PFCOUNT seen", ":3")
	if !alike() {
		t.Fatal("PFCOUNT changed the replica's copy")
	}
	master.Expect("PFCOUNT seen", ":3")
	testenv.Eventually(t, "the cached count arrives", alike)
}
