package rawio_test

import (
	"bytes"
	"errors"
	"io"
	"net"
	"os"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/net/transport/rawio"
)

func quietPair(t *testing.T) (near, far net.Conn) {
	t.Helper()
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	near, err = new(net.Dialer).DialContext(t.Context(), "tcp", listener.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { near.Close() })
	far, err = listener.Accept()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { far.Close() })
	return rawio.Quiet(near), rawio.Quiet(far)
}

func TestMoreThanASocketHoldsArrivesWholeAndThenEnds(t *testing.T) {
	near, far := quietPair(t)
	sent, failure := bytes.Repeat([]byte("0123456789a"), 1<<20), make(chan error, 1)
	go func() {
		_, err := near.Write(sent)
		failure <- errors.Join(err, near.Close())
	}()
	received, err := io.ReadAll(far)
	err = errors.Join(err, <-failure)
	if err != nil || !bytes.Equal(received, sent) {
		t.Fatalf("%d of %d bytes arrived: %v", len(received), len(sent), err)
	}
}

func TestDeadlinesAndClosingEndAWait(t *testing.T) {
	near, far := quietPair(t)
	if err := near.SetDeadline(time.Now().Add(10 * time.Millisecond)); err != nil {
		t.Fatal(err)
	}
	if _, err := near.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a read past the deadline gave %v", err)
	}
	if _, err := near.Write([]byte("late")); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a write past the deadline gave %v", err)
	}
	go far.Close()
	if _, err := far.Read(make([]byte, 1)); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a read of a closed connection gave %v", err)
	}
}
