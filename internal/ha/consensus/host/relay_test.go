package host_test

import (
	"bytes"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// relay stands before a server, and can slow down or strand the replication
// links that lead to it while all other connections work.
type relay struct {
	listener net.Listener
	target   string
	// slow lets about 400 KB a second out of the server.
	slow atomic.Bool
	// Links are numbered as they come. Those up to stranded carry nothing more.
	links, stranded atomic.Int64
	// inClear counts the open connections on which a member has spoken without TLS.
	inClear atomic.Int64
}

func newRelay(t *testing.T, target string) *relay {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &relay{listener: listener, target: target}
	var serving sync.WaitGroup
	serving.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			serving.Go(func() { r.serve(conn) })
		}
	})
	t.Cleanup(func() {
		_ = listener.Close()
		serving.Wait()
	})
	return r
}

func (r *relay) serve(client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", r.target)
	if err != nil {
		return
	}
	defer server.Close()
	var link atomic.Int64
	stranded := func() bool { return link.Load() > 0 && link.Load() <= r.stranded.Load() }
	var requests sync.WaitGroup
	requests.Go(func() {
		defer server.Close()
		counted := false
		defer func() {
			if counted {
				r.inClear.Add(-1)
			}
		}()
		forward(server, client, func(p []byte) bool {
			if !counted && bytes.Contains(p, []byte("REPLCONF")) {
				counted = true
				r.inClear.Add(1)
			}
			if bytes.Contains(p, []byte("picket-ticket")) {
				link.Store(r.links.Add(1))
			}
			return !stranded()
		})
	})
	forward(client, server, func(p []byte) bool {
		if link.Load() > 0 && r.slow.Load() {
			time.Sleep(time.Duration(len(p)) * time.Second / (400 << 10))
		}
		return !stranded()
	})
	if !stranded() {
		_ = client.Close()
	}
	requests.Wait()
}

func forward(to io.Writer, from io.Reader, passes func([]byte) bool) {
	buffer := make([]byte, 16<<10)
	for n, err := from.Read(buffer); err == nil; n, err = from.Read(buffer) {
		if passes(buffer[:n]) {
			_, _ = to.Write(buffer[:n]) // The other direction meets the same end.
		}
	}
}
