package sentinel

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func proxyLine(port int) string { return "sentinel proxy m " + testenv.Addr(port) }

func TestProxyOutlastsRewritesAndRemoval(t *testing.T) {
	for _, mode := range []os.FileMode{0o600, 0o400} {
		t.Run(mode.String(), func(t *testing.T) {
			first, second, port := testenv.StartRedis(t), testenv.StartRedis(t), testenv.Port(t)
			n := newNode(t)
			n.writeConfig(mode, proxyLine(port), monitorLine(first.Port, 1))
			n.restart()
			c := wire.Dial(t, testenv.Addr(port))
			c.Must("PING")
			n.dial().Must("SENTINEL", "REMOVE", "m")
			c.ExpectClosed()

			n.restart()
			held := wire.Dial(t, testenv.Addr(port))
			n.dial().Must("SENTINEL", "MONITOR", "m", "127.0.0.1", strconv.Itoa(second.Port), "1")
			if got := held.Info("tcp_port"); got != strconv.Itoa(second.Port) {
				t.Errorf("the proxy leads to port %s", got)
			}
			if strings.Count(n.config(), proxyLine(port)) != 1 {
				t.Errorf("the config is now:\n%s", n.config())
			}
			n.stop()
			held.ExpectClosed()
		})
	}
}

func TestProxyLeadsOnlyToAMaster(t *testing.T) {
	_, replica := startPair(t)
	port, httpPort := testenv.Port(t), testenv.Port(t)
	startNode(t, monitorLine(replica.Port, 2), proxyLine(port), fmt.Sprint("http-port ", httpPort))
	testenv.AwaitBody(t, httpPort, "/status.json", 200, "The master calls itself a replica.")
	c := wire.Dial(t, testenv.Addr(port))
	c.Send("PING")
	testenv.AwaitBody(t, httpPort, "/status.json", 200, `"open":false,"forwarding":0,"held":1`)
}

func TestBadProxyLinesAreExplained(t *testing.T) {
	taken := testenv.StartRedis(t)
	for lines, want := range map[string]string{
		"sentinel proxy m":                                             "wrong number of arguments",
		"sentinel proxy m 127.0.0.1 6380":                              "want a master's name and host:port",
		"sentinel proxy m 6380":                                        "want host:port",
		"sentinel proxy m :6380":                                       "want host:port",
		"sentinel proxy m 127.0.0.1:0":                                 "want host:port",
		"sentinel proxy m 127.0.0.1:65536":                             "want host:port",
		"sentinel proxi m 127.0.0.1:6380":                              "did you mean proxy?",
		proxyLine(taken.Port):                                          "address already in use",
		proxyLine(taken.Port) + "\nsentinel proxy other " + taken.Addr: "already the proxy of another master",
	} {
		if err := newNode(t, lines).tryStart(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v; want %q", lines, err, want)
		}
	}
}
