package replication_test

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/tidwall/redcon"

	"github.com/picket-ha/picket/replication"
)

// Two maps are kept equal. The replica gets the first key in a snapshot and the
// second in the stream, and then takes over.
func Example() {
	master, replica := newStore(), newStore()
	defer master.node.Close()
	defer replica.node.Close()
	replica.upstream = master

	master.set("before", "1")
	replica.do(func() { replica.node.Follow(replication.Address{Host: "master", Port: 6379}) })
	replica.await(replica.node.LinkUp)

	offset := master.set("after", "2")
	// This is WAIT 1.
	master.do(master.node.RequestAcks)
	master.await(func() bool { return master.node.Acknowledged(offset) == 1 })

	replica.do(func() {
		replica.node.Promote()
		fmt.Println(replica.data, "master:", replica.node.IsMaster())
	})
	// Output: map[after:2 before:1] master: true
}

// store is the host of a node, and its Dataset and Applier.
type store struct {
	lock     sync.Mutex
	changed  *sync.Cond
	node     *replication.Node
	upstream *store
	data     map[string]string
	changes  int64
}

func newStore() *store {
	s := &store{data: map[string]string{}}
	s.changed = sync.NewCond(&s.lock)
	s.node = replication.New(replication.Host{
		Lock: &s.lock, Dataset: s, Log: hclog.NewNullLogger(),
		Changed: s.changed.Broadcast, Acknowledged: s.changed.Broadcast,
		// A real host would dial the address.
		Dial: func(context.Context, replication.Address) (net.Conn, error) {
			near, far := net.Pipe()
			go s.upstream.serve(far)
			return near, nil
		},
	}, replication.Config{BacklogSize: 1 << 20, Timeout: time.Minute, PingPeriod: 10 * time.Second, Diskless: true})
	s.do(func() { s.node.Start(replication.Origin{}, nil) })
	return s
}

// do runs a batch of work under the lock, and sends what it added to the stream.
func (s *store) do(work func()) {
	s.lock.Lock()
	defer s.lock.Unlock()
	work()
	s.node.Flush()
}

func (s *store) await(condition func() bool) {
	s.do(func() {
		for !condition() {
			s.changed.Wait()
		}
	})
}

// set changes the data and the stream in one hold of the lock.
func (s *store) set(key, value string) (offset int64) {
	s.do(func() {
		s.data[key] = value
		s.changes++
		if s.node.Recording() {
			s.node.Append(redcon.AppendAny(nil, []string{"SET", key, value}))
		}
		offset = s.node.History().Offset
	})
	return offset
}

// serve answers a replica's handshake, and then gives the node its connection.
func (s *store) serve(conn net.Conn) {
	defer conn.Close()
	var handshake replication.Handshake
	for requests := redcon.NewReader(conn); ; {
		request, err := requests.ReadCommand()
		if err != nil {
			return
		}
		var replica *replication.Replica
		s.do(func() { replica, err = s.answer(&handshake, request.Args) })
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

func (s *store) answer(handshake *replication.Handshake, args [][]byte) (*replication.Replica, error) {
	switch strings.ToUpper(string(args[0])) {
	case "REPLCONF":
		for option := range slices.Chunk(args[1:], 2) {
			if err := s.node.Greet(handshake, string(option[0]), string(option[1])); err != nil {
				return nil, err
			}
		}
	case "PSYNC":
		offset, err := strconv.ParseInt(string(args[2]), 10, 64)
		if err != nil {
			return nil, err
		}
		return s.node.Attach(*handshake, replication.SyncRequest{ID: string(args[1]), Offset: offset})
	}
	return nil, nil
}

// Snapshot writes JSON, which does between two stores. Redis would need RDB.
func (s *store) Snapshot(_ context.Context, w io.Writer, _ replication.Contents, begin func() replication.Position) error {
	var data map[string]string
	s.do(func() {
		begin()
		data = maps.Clone(s.data)
	})
	return json.NewEncoder(w).Encode(data)
}

func (s *store) Stage(_ context.Context, snapshot io.Reader) (replication.Staged, error) {
	staged := &stagedMap{store: s}
	return staged, json.NewDecoder(snapshot).Decode(&staged.data)
}

func (s *store) Apply(args [][]byte) error {
	if string(args[0]) == "SET" {
		s.data[string(args[1])] = string(args[2])
		s.changes++
	}
	return nil
}

func (s *store) Follow(net.Conn, int, func()) replication.Applier { return s }
func (s *store) Empty() bool                                      { return len(s.data) == 0 }
func (s *store) Changes() int64                                   { return s.changes }

// A store has one database, no disk and no reason to pause, so the rest is empty.

func (s *store) DB() int                         { return 0 }
func (s *store) Reselect()                       {}
func (s *store) SaveAside(context.Context) error { return nil }
func (s *store) Held() <-chan struct{}           { return nil }
func (s *store) Expect([][][]byte)               {}
func (s *store) Close()                          {}

// stagedMap is a snapshot that has arrived whole.
type stagedMap struct {
	store *store
	data  map[string]string
}

func (m *stagedMap) Commit() error {
	m.store.data = m.data
	m.store.changes++
	return nil
}

func (m *stagedMap) DB() int  { return 0 }
func (m *stagedMap) Discard() {}
