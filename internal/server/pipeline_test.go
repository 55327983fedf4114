package server_test

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// pipeline is commands that are sent in one write, with the replies that are due.
type pipeline struct{ requests, replies []byte }

func (p *pipeline) add(reply, format string, args ...int) {
	for _, n := range args {
		format = strings.Replace(format, "#", strconv.Itoa(n), 1)
	}
	p.requests, p.replies = resp.AppendCommand(p.requests, strings.Fields(format)...), append(p.replies, reply+"\r\n"...)
}

// sender returns a function that runs p on s, and does not allocate.
func (p *pipeline) sender(t *testing.T, s *servertest.Server) func() {
	t.Helper()
	conn, err := new(net.Dialer).DialContext(t.Context(), "tcp", s.Addr)
	if err == nil {
		t.Cleanup(func() { conn.Close() })
		err = conn.SetDeadline(time.Now().Add(testenv.Patience))
	}
	if err != nil {
		t.Fatal(err)
	}
	got := make([]byte, len(p.replies))
	return func() {
		_, err := conn.Write(p.requests)
		if err == nil {
			_, err = io.ReadFull(conn, got)
		}
		if err != nil || !bytes.Equal(got, p.replies) {
			t.Fatalf("got %.300q and %v, want %.300q", got, err, p.replies)
		}
	}
}

func TestSetAndGetAllocateNothingFromSocketToAOFAndReplica(t *testing.T) {
	master, replica := servertest.Start(t, "--appendonly", "yes", "--repl-diskless-sync-delay", "0"), servertest.Start(t)
	host, port, _ := net.SplitHostPort(master.Addr)
	replica.Dial().Do("REPLICAOF", host, port)
	testenv.Eventually(t, "the replica is in sync", func() bool { return replica.Dial().Info("master_link_status") == "up" })
	master.Dial().Do("DEBUG", "POPULATE", "5000")
	var p pipeline
	for i := range 8 {
		p.add("+OK", "SET key:# value", i)
		p.add("$5\r\nvalue", "GET key:#", i)
	}
	// The average is rounded down, which forgives timers and the backlog's growth.
	if n := testing.AllocsPerRun(2000, p.sender(t, master)); n > 0 {
		t.Errorf("a pipeline allocates %v times", n)
	}
}

func TestPrefetchingLeavesAPipelineOnLargeCollectionsAsItWas(t *testing.T) {
	const members = 3000
	var fill, p pipeline
	for i := range members {
		fill.add(":1", "HSET h m# #", i, i)
		fill.add(":1", "SADD s m#", i)
		fill.add(":1", "ZADD z # m#", i, i)
	}
	for i := range 100 {
		name, number := fmt.Sprint("m", i), strconv.Itoa(i)
		p.add(fmt.Sprintf("$%d\r\n%s", len(number), number), "HGET h m#", i)
		p.add(":1", "srem s m#", i)
		p.add(":0", "SISMEMBER s m#", i)
		p.add(fmt.Sprintf("*2\r\n$%d\r\n%s\r\n$%d\r\n%s", len(name), name, len(number), number), "ZPOPMIN z 1")
		p.add("-"+string(resp.ErrWrongType), "HGET z m#", i)
		p.add(":0", "HDEL absent m#", i)
	}
	p.add(":3", "DEL h s z")
	p.add("$-1", "HGET h m1")
	s := servertest.Start(t)
	fill.sender(t, s)()
	p.sender(t, s)()
}
