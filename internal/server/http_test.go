package server_test

import (
	"net"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func startWithHTTP(t *testing.T, args ...string) (s *servertest.Server, port int) {
	port = testenv.Port(t)
	return servertest.Start(t, append(args, "--http-port", strconv.Itoa(port))...), port
}

func TestMetricsFollowTheServer(t *testing.T) {
	s, port := startWithHTTP(t, "--requirepass", "hunter2", "--masterauth", "hunter2")
	c := s.Dial()
	c.Must("AUTH", "hunter2")
	c.Must("SET", "hunter2", "hunter2")
	body := testenv.AwaitBody(t, port, "/metrics", 200, "\npicket_ready 1\n")
	for _, series := range []string{`picket_db_keys{db="0"} 1`, `picket_command_calls_total{command="set"} 1`, "picket_master 1"} {
		if !strings.Contains(body, "\n"+series+"\n") {
			t.Errorf("no %s in:\n%s", series, body)
		}
	}
	if strings.Contains(body, "hunter2") {
		t.Errorf("a password or data shows:\n%s", body)
	}
	testenv.AwaitBody(t, port, "/", 404, "")
}

func TestReplicaIsReadyOnlyInSync(t *testing.T) {
	masterPort := testenv.Port(t)
	_, port := startWithHTTP(t, "--replicaof", "127.0.0.1", strconv.Itoa(masterPort))
	testenv.AwaitBody(t, port, "/readyz", 503, "unlinked")
	testenv.AwaitBody(t, port, "/healthz", 200, "ok")

	master := servertest.StartWith(t, servertest.Options{Port: masterPort}, "--repl-diskless-sync-delay", "0")
	testenv.AwaitBody(t, port, "/readyz", 200, "ready")
	master.Stop()
	testenv.AwaitBody(t, port, "/readyz", 503, "unlinked")
}

func TestNotReadyWhileLoading(t *testing.T) {
	s, port := startWithHTTP(t)
	s.Hub.Do(func() { s.Engine.Loading = true })
	testenv.AwaitBody(t, port, "/readyz", 503, "loading")
	s.Hub.Do(s.Engine.FinishLoading)
	testenv.AwaitBody(t, port, "/readyz", 200, "ready")
}

func TestNotReadyWhileARestartedMasterWaits(t *testing.T) {
	_, port := startWithHTTP(t, "--restart-grace-milliseconds", "600000")
	testenv.AwaitBody(t, port, "/readyz", 503, "restarted: restart_state is waiting-for-replicas")
}

func TestProbesAnswerDuringALongScript(t *testing.T) {
	s, port := startWithHTTP(t, "--busy-reply-threshold", "10")
	s.Dial().Send("EVAL", "while true do end", "0")
	testenv.AwaitBody(t, port, "/readyz", 503, "busy")
	testenv.AwaitBody(t, port, "/healthz", 200, "ok")
	killer := s.Dial()
	testenv.Eventually(t, "the script is killed", func() bool { return !killer.Do("SCRIPT", "KILL").IsError() })
	testenv.AwaitBody(t, port, "/readyz", 200, "ready")
}

func TestTakenHTTPPortStopsTheStart(t *testing.T) {
	_, port := startWithHTTP(t)
	if _, err := servertest.TryStart(t, servertest.Options{}, "--http-port", strconv.Itoa(port)); err == nil || !strings.Contains(err.Error(), "http-port") {
		t.Errorf("got %v", err)
	}
}

func TestHTTPPortClosesWithTheServer(t *testing.T) {
	s, port := startWithHTTP(t)
	s.Stop()
	if conn, err := net.Dial("tcp", testenv.Addr(port)); err == nil {
		conn.Close()
		t.Error("the port is still open")
	}
}
