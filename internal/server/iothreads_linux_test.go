package server_test

import (
	"runtime/pprof"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func eventLoops(t *testing.T) int {
	t.Helper()
	var stacks strings.Builder
	if err := pprof.Lookup("goroutine").WriteTo(&stacks, 2); err != nil {
		t.Fatal(err)
	}
	return strings.Count(stacks.String(), "transport.(*loop).run(")
}

func TestIOThreadsAreLoopsThatStillRunCommandsOneAtATime(t *testing.T) {
	const loops, clients, additions = 4, 8, 500
	s := servertest.Start(t, "--io-threads", strconv.Itoa(loops))
	testenv.Eventually(t, "each thread has a loop", func() bool { return eventLoops(t) == loops })
	t.Run("clients", func(t *testing.T) {
		for i := range clients {
			t.Run(strconv.Itoa(i), func(t *testing.T) {
				t.Parallel()
				var p pipeline
				for n := range additions {
					p.add(":1", "SADD members #-#", i, n)
				}
				p.sender(t, s)()
			})
		}
	})
	s.Dial().Expect("SCARD members", ":"+strconv.Itoa(clients*additions))
}
