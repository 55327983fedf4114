package ports

import (
	"errors"
	"fmt"
	"net"
	"testing"
)

func TestLeaseOutlivesItsListener(t *testing.T) {
	lease, err := Reserve()
	if err != nil {
		t.Fatal(err)
	}
	defer lease.Release()
	for range 2 {
		listener, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", lease.Port))
		if err != nil {
			t.Fatalf("the holder cannot listen: %v", err)
		}
		listener.Close()
		if _, err := ReserveExactly(lease.Port); !errors.Is(err, ErrInUse) {
			t.Fatalf("a second claim got %v, want ErrInUse", err)
		}
	}
}

func TestPortWithAListenerIsRefused(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if _, err := ReserveExactly(listener.Addr().(*net.TCPAddr).Port); !errors.Is(err, ErrInUse) {
		t.Fatalf("got %v, want ErrInUse", err)
	}
}

func TestImpossiblePortsAreRefused(t *testing.T) {
	for _, port := range []int{-1, 0, 65536} {
		if _, err := ReserveExactly(port); err == nil || errors.Is(err, ErrInUse) {
			t.Errorf("port %d: got %v, want a range error", port, err)
		}
	}
}
