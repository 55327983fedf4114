package integration

import (
	"net"
	"os/exec"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// BullMQ is some sixty scripts that lean on cjson, cmsgpack, bit and Lua's number formats.
func TestBullMQRunsJobs(t *testing.T) {
	testenv.Long(t)
	node := nodeWith(t, "bullmq")
	g := startGroup(t, group.Options{Servers: picketServer(t).Times(2)})
	master, replica := g.Servers[0], g.Servers[1]
	host, port, _ := net.SplitHostPort(master.Addr)

	output, err := exec.CommandContext(patience(t), node, "testdata/bullmq_jobs.mjs", host, port).CombinedOutput()
	if err != nil || !strings.Contains(string(output), "all jobs ended as they should") {
		t.Fatalf("%v:\n%s", err, output)
	}
	g.awaitReplication(master)
	g.awaitInfo(replica, "total_error_replies", "0")
}
