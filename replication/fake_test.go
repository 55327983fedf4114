package replication_test

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"go.uber.org/goleak"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
	"github.com/picket-ha/picket/replication"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// journal is the smallest server that can use a Node. Its data is a list of
// entries, and its one command is ADD.
type journal struct {
	t       *testing.T
	mu      hostLock
	node    *replication.Node
	address replication.Address
	entries []string
	// loading, while held, stalls every full sync to this server.
	loading sync.Mutex
}

type hostLock struct {
	sync.Mutex
	afterUnlock func()
}

func (l *hostLock) Unlock() {
	l.Mutex.Unlock()
	if l.afterUnlock != nil {
		l.afterUnlock()
	}
}

func startJournal(t *testing.T, configure ...func(*replication.Config)) *journal {
	t.Helper()
	return startJournalThat(t, false, configure...)
}

func startJournalThat(t *testing.T, callsSend bool, configure ...func(*replication.Config)) *journal {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	j := &journal{t: t, address: replication.Address{Host: "127.0.0.1", Port: listener.Addr().(*net.TCPAddr).Port}}
	config := replication.Config{
		BacklogSize: 64 << 10, Timeout: testenv.Patience, PingPeriod: time.Hour,
		Diskless: true, Dir: t.TempDir(), Announce: j.address,
	}
	for _, change := range configure {
		change(&config)
	}
	j.node = replication.New(replication.Host{
		Lock: &j.mu, Dataset: j, Changed: func() {}, Acknowledged: func() {}, CallsSend: callsSend,
		Log: hclog.New(&hclog.LoggerOptions{Name: j.address.String(), Output: t.Output()}),
		Dial: func(ctx context.Context, master replication.Address) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "tcp", master.String())
		},
	}, config)
	if callsSend {
		j.mu.afterUnlock = j.node.Send
	}
	j.do(func() { j.node.Start(replication.Origin{}, nil) })
	var workers sync.WaitGroup
	workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			workers.Go(func() { j.serve(conn) })
		}
	})
	t.Cleanup(func() {
		listener.Close()
		j.node.Close()
		workers.Wait()
	})
	return j
}

func (j *journal) do(f func()) {
	j.mu.Lock()
	defer j.mu.Unlock()
	f()
	j.node.Flush()
}

func (j *journal) serve(conn net.Conn) {
	defer conn.Close()
	var handshake replication.Handshake
	for requests := bufio.NewReader(conn); ; {
		request, err := wire.Parse(requests)
		if err != nil {
			return
		}
		var replica *replication.Replica
		j.do(func() { replica, err = j.execute(&handshake, request.Strings()) })
		switch {
		case replica != nil:
			replica.Serve(conn)
			return
		case err != nil:
			fmt.Fprintf(conn, "-%s\r\n", err)
		default:
			fmt.Fprint(conn, "+OK\r\n")
		}
	}
}

func (j *journal) execute(handshake *replication.Handshake, args []string) (*replication.Replica, error) {
	if args[0] == "PSYNC" {
		offset, _ := strconv.ParseInt(args[2], 10, 64)
		return j.node.Attach(*handshake, replication.SyncRequest{ID: args[1], Offset: offset, Failover: len(args) > 3})
	}
	for pair := range slices.Chunk(args[1:], 2) {
		if err := j.node.Greet(handshake, pair[0], pair[1]); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func (j *journal) add(entries ...string) {
	j.do(func() {
		j.entries = append(j.entries, entries...)
		for _, entry := range entries {
			j.node.Append(resp.AppendCommand(nil, "ADD", entry))
		}
	})
}

func (j *journal) follow(master *journal) { j.do(func() { j.node.Follow(master.address) }) }

func (j *journal) stats() (stats replication.Stats) {
	j.do(func() { stats = j.node.Stats() })
	return stats
}

func (j *journal) await(what string, condition func() bool) {
	j.t.Helper()
	testenv.Eventually(j.t, what, func() (holds bool) {
		j.do(func() { holds = condition() })
		return holds
	})
}

// awaitCopies waits until the replicas are linked, with j's history and data.
func (j *journal) awaitCopies(replicas ...*journal) {
	j.t.Helper()
	for _, r := range replicas {
		testenv.Eventually(j.t, "a replica equals its master", func() (equal bool) {
			var want replication.History
			var entries []string
			j.do(func() { want, entries = j.node.History(), j.entries })
			r.do(func() {
				got := r.node.History()
				equal = r.node.LinkUp() && got.ID == want.ID && got.Offset == want.Offset && slices.Equal(r.entries, entries)
			})
			return equal
		})
	}
}

func (j *journal) expectSyncs(full, partial int64) {
	j.t.Helper()
	if stats := j.stats(); stats.FullSyncs != full || stats.PartialSyncs != partial {
		j.t.Errorf("%d full and %d partial syncs, want %d and %d", stats.FullSyncs, stats.PartialSyncs, full, partial)
	}
}

func (j *journal) Snapshot(_ context.Context, w io.Writer, _ replication.Contents, begin func() replication.Position) error {
	var entries []string
	j.do(func() { begin(); entries = j.entries })
	return json.NewEncoder(w).Encode(entries)
}

type stagedEntries struct {
	journal *journal
	entries []string
}

func (j *journal) Stage(_ context.Context, snapshot io.Reader) (replication.Staged, error) {
	j.loading.Lock()
	defer j.loading.Unlock()
	staged := &stagedEntries{journal: j}
	return staged, json.NewDecoder(snapshot).Decode(&staged.entries)
}

func (s *stagedEntries) DB() int  { return 0 }
func (s *stagedEntries) Discard() {}

func (s *stagedEntries) Commit() error {
	s.journal.entries = s.entries
	return nil
}

func (j *journal) Expect([][][]byte) {}

func (j *journal) Apply(args [][]byte) error {
	if bytes.Equal(args[0], []byte("ADD")) {
		j.entries = append(j.entries, string(args[1]))
	}
	return nil
}

func (j *journal) Follow(net.Conn, int, func()) replication.Applier { return j }
func (j *journal) SaveAside(context.Context) error                  { return nil }
func (j *journal) Changes() int64                                   { return int64(len(j.entries)) }
func (j *journal) Empty() bool                                      { return len(j.entries) == 0 }
func (j *journal) Held() <-chan struct{}                            { return nil }
func (j *journal) DB() int                                          { return 0 }
func (j *journal) Reselect()                                        {}
func (j *journal) Close()                                           {}
