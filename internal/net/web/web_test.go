package web

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"

	"github.com/picket-ha/picket/internal/observe/metrics"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type reasons []string

func (r reasons) Unready() []string { return r }

func (r reasons) Measure(set *metrics.Set) {
	set.Add(metrics.Metric{Name: "reasons", Help: "Reasons."}, float64(len(r)))
}

func alwaysReady() reasons { return nil }

func serve(t *testing.T, look func() reasons) (server *Server, port int) {
	current := settings.Default()
	current.HTTPPort = testenv.Port(t)
	server, err := Listen(current, hclog.NewNullLogger())
	if err != nil {
		t.Fatal(err)
	}
	Observe(server, look)
	ctx, stop := context.WithCancel(context.Background())
	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(ctx) })
	t.Cleanup(serving.Wait)
	t.Cleanup(stop)
	return server, current.HTTPPort
}

func dial(t *testing.T, port int) net.Conn {
	conn, err := net.Dial("tcp", testenv.Addr(port))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(testenv.Patience))
	return conn
}

// exchange sends the lines of a request, and returns the head of the response.
func exchange(conn net.Conn, lines ...string) (status int, header http.Header, err error) {
	if _, err := io.WriteString(conn, strings.Join(lines, "\r\n")+"\r\n\r\n"); err != nil {
		return 0, nil, err
	}
	method, _, _ := strings.Cut(lines[0], " ")
	response, err := http.ReadResponse(bufio.NewReader(conn), &http.Request{Method: method})
	if err != nil {
		return 0, nil, err
	}
	return response.StatusCode, response.Header, response.Body.Close()
}

func TestListensOnLoopbackByDefault(t *testing.T) {
	server, _ := serve(t, alwaysReady)
	for _, l := range server.listeners {
		if !l.Addr().(*net.TCPAddr).IP.IsLoopback() {
			t.Errorf("listening on %s", l.Addr())
		}
	}
}

func TestOnlyReadsFromLocalNamesAreServed(t *testing.T) {
	_, port := serve(t, alwaysReady)
	for request, want := range map[string]int{
		"GET /healthz HTTP/1.1\r\nHost: 127.0.0.1:1":           200,
		"GET /healthz HTTP/1.1\r\nHost: [::1]":                 200,
		"HEAD /healthz HTTP/1.1\r\nHost: LocalHost:8080":       200,
		"GET /healthz HTTP/1.0":                                200,
		"GET /healthz HTTP/1.1\r\nHost: example.test":          421,
		"GET /metrics HTTP/1.1\r\nHost: localhost.test:80":     421,
		"GET /metrics HTTP/1.1\r\nHost: 127.0.0.1.test":        421,
		"POST /metrics HTTP/1.1\r\nHost: localhost":            405,
		"DELETE /nowhere HTTP/1.1\r\nHost: localhost":          405,
		"OPTIONS * HTTP/1.1\r\nHost: localhost":                405,
		"GET /debug/pprof/ HTTP/1.1\r\nHost: localhost":        404,
		"GET /healthz?verbose=1 HTTP/1.1\r\nHost: localhost.:": 200,
	} {
		status, header, err := exchange(dial(t, port), request)
		if err != nil || status != want || !strings.HasPrefix(header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%q: got %d, %v, %v; want %d and a policy", request, status, header, err, want)
		}
	}
}

func TestAnyNameIsServedOffLoopback(t *testing.T) {
	recorder := httptest.NewRecorder()
	guard{next: http.HandlerFunc(serveHealth)}.ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, "http://redis-1.test/healthz", nil))
	if recorder.Code != http.StatusOK {
		t.Errorf("got %d", recorder.Code)
	}
}

func TestReadinessGivesItsReasons(t *testing.T) {
	_, port := serve(t, func() reasons { return reasons{"one", "two"} })
	testenv.AwaitBody(t, port, "/readyz", 503, "one\ntwo\n")
	if body := testenv.AwaitBody(t, port, "/metrics", 200, "\nreasons 2\n"); !strings.Contains(body, "\npicket_ready 0\n") {
		t.Errorf("got %s", body)
	}
}

func TestNoRequestWaitsForABusyProcess(t *testing.T) {
	var looks atomic.Int64
	free := make(chan struct{})
	_, port := serve(t, func() reasons {
		looks.Add(1)
		<-free
		return nil
	})
	release := sync.OnceFunc(func() { close(free) })
	defer release()
	testenv.AwaitBody(t, port, "/healthz", 200, "ok")
	testenv.AwaitBody(t, port, "/readyz", 503, Busy)
	testenv.AwaitBody(t, port, "/metrics", 200, "\npicket_responsive 0\n")
	if looks.Load() != 1 {
		t.Errorf("%d goroutines wait for the process; want 1", looks.Load())
	}
	release()
	testenv.AwaitBody(t, port, "/readyz", 200, "ready")
}

func TestConnectionsAreBoundedAndSilentOnesDropped(t *testing.T) {
	t.Parallel()
	server, port := serve(t, alwaysReady)
	// All places but one count as taken, since real ones could time out too soon.
	server.open.Add(MaxConnections - 1)
	kept := dial(t, port)
	if status, _, err := exchange(kept, "GET /healthz HTTP/1.1", "Host: localhost"); status != 200 {
		t.Fatalf("the last place: %d, %v", status, err)
	}
	if status, _, err := exchange(dial(t, port), "GET /healthz HTTP/1.0"); err == nil {
		t.Errorf("a connection over the limit got %d", status)
	}

	if _, err := io.WriteString(kept, "GET /healthz HTTP/1.1\r\n"); err != nil {
		t.Fatal(err)
	}
	if _, err := io.ReadAll(kept); err != nil {
		t.Fatalf("an unfinished request was not dropped: %v", err)
	}
	testenv.Eventually(t, "the place is free again", func() bool {
		status, _, _ := exchange(dial(t, port), "GET /healthz HTTP/1.0")
		return status == 200
	})
}

func TestLongHeadersAreRefused(t *testing.T) {
	_, port := serve(t, alwaysReady)
	status, _, err := exchange(dial(t, port), "GET /healthz HTTP/1.0", "Cookie: "+strings.Repeat("x", 2*maxHeaderBytes))
	if status != http.StatusRequestHeaderFieldsTooLarge {
		t.Errorf("got %d, %v", status, err)
	}
}
