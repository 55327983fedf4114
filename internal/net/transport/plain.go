package transport

import (
	"net"

	"github.com/picket-ha/picket/internal/net/network"
)

// ListenPlain opens a TCP port for a service that reads its own connections.
// The hosts are written as in the bind directive.
func ListenPlain(hosts []string, port, backlog int) ([]net.Listener, error) {
	opened, err := listenAll(network.System{}, Endpoints{Bind: hosts, Port: port, Backlog: backlog})
	if err != nil {
		return nil, err
	}
	listeners := make([]net.Listener, len(opened))
	for i, l := range opened {
		listeners[i] = l.Listener
	}
	return listeners, nil
}
