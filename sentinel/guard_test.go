package sentinel

import (
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/picket-ha/picket/events"
)

func badReplies() []string {
	return []string{
		"$9223372036854775807\r\n", "*9223372036854775807\r\n", "$-2\r\n", "%99999999999\r\n", "*1025\r\n",
		strings.Repeat("*1\r\n", 1000), "HTTP/1.1 400 Bad Request\r\n", "\r\n", "+" + strings.Repeat("x", maxReplyLine),
	}
}

func TestReplyGuardHoweverTheInputIsCut(t *testing.T) {
	good := strings.Repeat("+PONG\r\n-ERR no\r\n$-1\r\n*-1\r\n*0\r\n$0\r\n\r\n$6\r\n*9999\n\r\n*3\r\n:1\r\n*1\r\n$1\r\n*\r\n:0\r\n", 400)
	check := func(input string, size int) error {
		var g replyGuard
		for part := range slices.Chunk([]byte(input), size) {
			if err := g.check(part); err != nil {
				return err
			}
		}
		return nil
	}
	for _, size := range []int{1, 7, 4096} {
		if err := check(good, size); err != nil {
			t.Errorf("in parts of %d: %v", size, err)
		}
		for _, bad := range badReplies() {
			if check(good+bad, size) == nil {
				t.Errorf("in parts of %d: accepted %.30q", size, bad)
			}
		}
	}
}

func TestImpostorIsDownAndDoesNoHarm(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	replies, tried := badReplies(), make(chan struct{})
	var serving sync.WaitGroup
	serving.Go(func() {
		for i := 0; ; i++ {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			if i == 2*len(replies) {
				close(tried)
			}
			serving.Go(func() {
				defer conn.Close()
				_, _ = io.WriteString(conn, replies[i%len(replies)])
				_, _ = io.Copy(io.Discard, conn)
			})
		}
	})
	n := startNode(t, monitorLine(listener.Addr().(*net.TCPAddr).Port, 2), "sentinel down-after-milliseconds m 100")
	<-tried
	n.await(events.SubjectivelyDown, "master m")
	n.stop()
	listener.Close()
	serving.Wait()
}
