package transport

import "net"

// ListenPlain opens a TCP port for a service that reads its own connections.
// The hosts are written as in the bind directive.
func ListenPlain(hosts []string, port, backlog int) ([]net.Listener, error) {
	opened, err := listenAll(Endpoints{Bind: hosts, Port: port, Backlog: backlog})
	if err != nil {
		return nil, err
	}
	listeners := make([]net.Listener, len(opened))
	for i, l := range opened {
		listeners[i] = l.Listener
	}
	return listeners, nil
}
