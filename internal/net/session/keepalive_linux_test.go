package session_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// socketOption reads an option of the server's end of c, which is in this process.
func socketOption(t *testing.T, c *wire.Client, level, option int) int {
	t.Helper()
	var fd int
	_, rest, _ := strings.Cut(c.Must("CLIENT", "INFO").Text, " fd=")
	if _, err := fmt.Sscan(rest, &fd); err != nil {
		t.Fatal(err)
	}
	value, err := unix.GetsockoptInt(fd, level, option)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func TestTCPKeepaliveAppliesToNewConnections(t *testing.T) {
	s := servertest.Start(t, "--tcp-keepalive", "90")
	c := s.Dial()
	on := socketOption(t, c, unix.SOL_SOCKET, unix.SO_KEEPALIVE)
	idle := socketOption(t, c, unix.IPPROTO_TCP, unix.TCP_KEEPIDLE)
	interval := socketOption(t, c, unix.IPPROTO_TCP, unix.TCP_KEEPINTVL)
	if on != 1 || idle != 90 || interval != 30 {
		t.Errorf("on %d, idle %d, interval %d; want 1, 90 and 30", on, idle, interval)
	}
	c.Must("CONFIG", "SET", "tcp-keepalive", "0")
	if socketOption(t, s.Dial(), unix.SOL_SOCKET, unix.SO_KEEPALIVE) != 0 {
		t.Error("probes are still on")
	}
}
