package sentinel

import (
	"fmt"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestHTTPShowsNoSecret(t *testing.T) {
	master, _ := startPair(t, "--requirepass", "hunter2", "--masterauth", "hunter2")
	port := testenv.Port(t)
	n := startNode(t, monitorLine(master.Port, 1), fmt.Sprint("http-port ", port), "requirepass hunter2", "sentinel sentinel-pass hunter2")
	c := n.dial()
	c.Must("AUTH", "hunter2")
	c.Must("SENTINEL", "SET", "m", "auth-pass", "hunter2", "rename-command", "SHUTDOWN", "hunter2")
	testenv.AwaitBody(t, port, "/status.json", 200, `"role":"master"`)
	for path, sign := range map[string]string{"/": "<title>", "/status.json": "rename-command", "/metrics": "master_info", "/readyz": "ready"} {
		if body := testenv.AwaitBody(t, port, path, 200, sign); strings.Contains(body, "hunter2") {
			t.Errorf("%s shows a secret:\n%s", path, body)
		}
	}
}

func TestSentinelIsReadyWithItsMasterDownButNotWithoutItsPeers(t *testing.T) {
	port := testenv.Port(t)
	n := startNode(t, monitorLine(testenv.Port(t), 1), "sentinel refused-after-milliseconds m 10", fmt.Sprint("http-port ", port))
	testenv.AwaitBody(t, port, "/metrics", 200, `picket_sentinel_master_down{master="m"} 1`)
	testenv.AwaitBody(t, port, "/readyz", 200, "ready")
	n.dial().Must("SENTINEL", "SET", "m", "quorum", "2")
	testenv.AwaitBody(t, port, "/readyz", 503, "no quorum: a failover of m needs 2 sentinels, and this one reaches 1")
}
