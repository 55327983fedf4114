package server_test

import (
	"bytes"
	"errors"
	"net"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/persistence/vfs/memfs"
	"github.com/picket-ha/picket/internal/server"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// arrived reports whether text waits in a socket, without reading it.
func arrived(conn net.Conn, text string) bool {
	raw, err := conn.(syscall.Conn).SyscallConn()
	if err != nil {
		return false
	}
	waiting, size := make([]byte, 64<<10), 0
	_ = raw.Control(func(fd uintptr) {
		size, _, _ = syscall.Recvfrom(int(fd), waiting, syscall.MSG_PEEK|syscall.MSG_DONTWAIT)
	})
	return bytes.Contains(waiting[:max(size, 0)], []byte(text))
}

// watchedSteps calls flushed between the server's flush and the writing of replies.
type watchedSteps struct {
	session.Steps
	flushed func()
}

func (s watchedSteps) Flush() {
	s.Steps.Flush()
	s.flushed()
}

// witness records where one write had arrived at two moments of its flush.
type witness struct {
	key             string
	replica, client net.Conn

	lock          sync.Mutex
	atAOF, atExit string
}

func (w *witness) record(into *string) {
	w.lock.Lock()
	defer w.lock.Unlock()
	if *into != "" || into == &w.atExit && w.atAOF == "" {
		return
	}
	*into = "AOF"
	if arrived(w.replica, w.key) {
		*into += " replica"
	}
	if arrived(w.client, "+OK") {
		*into += " client"
	}
}

func (w *witness) String() string {
	w.lock.Lock()
	defer w.lock.Unlock()
	return w.atAOF + ", then " + w.atExit
}

func TestAWriteReachesTheAOFThenTheReplicasThenItsClient(t *testing.T) {
	var current atomic.Pointer[witness]
	dir := t.TempDir() // The settings look for it on the real disk.
	files := memfs.New(dir)
	files.SetHook(func(op memfs.Op, path string) error {
		if w := current.Load(); w != nil && op == memfs.Write && strings.HasSuffix(path, ".incr.aof") {
			w.record(&w.atAOF)
		}
		return nil
	})
	s := servertest.StartWith(t, servertest.Options{Files: files, Assembled: func(s *server.Server) {
		s.Hub.Steps = watchedSteps{s.Hub.Steps, func() {
			if w := current.Load(); w != nil {
				w.record(&w.atExit)
			}
		}}
	}}, "--dir", dir, "--appendonly", "yes", "--appendfsync", "no")
	client, replica := s.Dial(), s.Dial()
	replica.Send("PSYNC", "?", "-1")
	testenv.Eventually(t, "the replica is online", func() bool { return strings.Contains(client.Info("slave0"), "state=online") })

	// A timer's flush can overlap a client's, and blur what is seen. The wrong order would show every time.
	const want = "AOF, then AOF replica"
	var seen []string
	for i := range 200 {
		w := &witness{key: "key-" + strconv.Itoa(i) + ".", replica: replica.Conn, client: client.Conn}
		current.Store(w)
		client.Send("SET", w.key, "v")
		testenv.Eventually(t, "the reply has come", func() bool { return arrived(client.Conn, "+OK") })
		current.Store(nil)
		client.ExpectNext("+OK")
		if w.String() == want {
			return
		}
		seen = append(seen, w.String())
	}
	t.Errorf("no write went %q: %q", want, seen)
}

// Each step adds an objection that must win over all those before it.
func TestTheOrderOfRefusals(t *testing.T) {
	dir := t.TempDir()
	files := memfs.New(dir)
	s := servertest.StartWith(t, servertest.Options{Files: files}, "--dir", dir, "--save", "3600 1")
	operator, c := s.Dial(), s.Dial()
	refusal := func() string {
		code, _, _ := strings.Cut(c.Do("SET", "k", "v").Text, " ")
		return code
	}
	expect := func(want string, cause ...string) {
		t.Helper()
		operator.Must(cause...)
		if got := refusal(); got != want {
			t.Fatalf("after %v: got %s, want %s", cause, got, want)
		}
	}
	operator.Must("CLIENT", "PAUSE", "3600000", "WRITE")
	expect("NOREPLICAS", "CONFIG", "SET", "min-replicas-to-write", "1")
	operator.Must("CONFIG", "SET", "replica-serve-stale-data", "no", "replica-read-only", "no", "replica-ignore-maxmemory", "no")
	expect("MASTERDOWN", "REPLICAOF", "127.0.0.1", strconv.Itoa(testenv.Port(t)))
	expect("READONLY", "CONFIG", "SET", "replica-read-only", "yes")

	operator.Must("CONFIG", "SET", "replica-serve-stale-data", "yes")
	files.SetRoom(0)
	operator.Must("BGSAVE")
	testenv.Eventually(t, "the failed save comes first", func() bool { return refusal() == "MISCONF" })
	operator.Must("CLIENT", "UNPAUSE")
	expect("OOM", "CONFIG", "SET", "maxmemory", "1")
	expect("NOPERM", "ACL", "SETUSER", "default", "-set")
}

func TestACommandThatComesDuringABriefStartWaitsForIt(t *testing.T) {
	port := testenv.Port(t)
	early := make(chan *wire.Client, 1)
	dir := t.TempDir()
	files := memfs.New(dir)
	var once sync.Once
	files.SetHook(func(memfs.Op, string) error {
		// The port is open, and the server is making its first AOF.
		once.Do(func() {
			c := wire.Dial(t, testenv.Addr(port))
			c.Send("SET", "k", "v")
			if err := c.Conn.(*net.TCPConn).CloseWrite(); err != nil { // as netcat does
				t.Error(err)
			}
			if reply, err := c.TryReceive(50 * time.Millisecond); !errors.Is(err, os.ErrDeadlineExceeded) {
				t.Errorf("before the start had ended: %s, %v", reply, err)
			}
			early <- c
		})
		return nil
	})
	servertest.StartWith(t, servertest.Options{Files: files, Port: port}, "--dir", dir, "--appendonly", "yes")
	(<-early).ExpectNext("+OK")
}
