package session

import (
	"net"
	"strings"
	"testing"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/process/clock"
	"github.com/picket-ha/picket/internal/process/settings"
)

func TestProtectedModeTurnsAwayOtherHostsUntilThereIsAPassword(t *testing.T) {
	for _, c := range []struct {
		peer, options, password string
		served                  bool
	}{
		{"192.0.2.1", "", "", false},
		{"2001:db8::1", "", "", false},
		{"127.0.0.1", "", "", true},
		{"::1", "", "", true},
		{"192.0.2.1", "", "secret", true},
		{"192.0.2.1", "--protected-mode no", "", true},
	} {
		loaded, err := settings.Load(strings.Fields(c.options))
		if err != nil {
			t.Fatal(err)
		}
		hub := NewHub(settings.NewStore(loaded), command.Server(), hclog.NewNullLogger(), clock.System{}, network.System{})
		hub.Users.SetRequirePass(c.password)
		// The connection has addresses, but no socket.
		conn := &transport.Conn{RemoteAddr: &net.TCPAddr{IP: net.ParseIP(c.peer)}, LocalAddr: new(net.TCPAddr)}
		client := service{hub}.Accept(conn).(connection)
		if denied := strings.HasPrefix(string(client.Reply.Buf), "-DENIED "); denied == c.served || client.Connected() != c.served {
			t.Errorf("%+v: the client is told %q", c, client.Reply.Buf)
		}
	}
}
