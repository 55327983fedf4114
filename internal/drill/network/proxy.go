package network

import (
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

const (
	dialTimeout = 5 * time.Second
	acceptPause = 10 * time.Millisecond
	bufferSize  = 32 << 10
)

// Proxy is the address at which other hosts reach one program.
type Proxy struct {
	network   *Network
	host      Host
	target    string
	listener  *net.TCPListener
	accepting sync.WaitGroup
	serving   sync.WaitGroup
}

// link is one proxied connection. Network.mu guards target and closed.
type link struct {
	proxy  *Proxy
	route  route // from the dialer to the target
	dialer *net.TCPConn
	target *net.TCPConn
	closed bool
}

// Listen forwards connections from addr to target, a program on the host.
func (n *Network) Listen(host Host, addr, target string) (*Proxy, error) {
	listener, err := net.Listen("tcp4", addr)
	if err != nil {
		return nil, err
	}
	p := &Proxy{network: n, host: host, target: target, listener: listener.(*net.TCPListener)}
	p.accepting.Go(p.accept)
	return p, nil
}

// Refuse stops listening, as the program would by exiting. Open connections
// carry on until their last bytes are delivered.
func (p *Proxy) Refuse() {
	_ = p.listener.Close()
	p.accepting.Wait()
}

// Close stops listening and closes the proxy's connections.
func (p *Proxy) Close() {
	p.Refuse()
	p.network.closeLinks(func(l *link) bool { return l.proxy == p })
	p.serving.Wait()
}

func (p *Proxy) accept() {
	for {
		conn, err := p.listener.AcceptTCP()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(acceptPause) // out of descriptors, most likely
			continue
		}
		from := Host{conn.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()}
		l := &link{proxy: p, route: route{from, p.host}, dialer: conn}
		p.network.mu.Lock()
		p.network.links[l] = struct{}{}
		reachable := !p.network.cut[l.route]
		p.network.mu.Unlock()
		p.serving.Go(func() { l.serve(reachable) })
	}
}

func (l *link) serve(reachable bool) {
	defer l.close()
	if !reachable {
		// No real handshake would have finished, so what the dialer sends
		// must not surface after the cut. The link ends when the cut does.
		l.proxy.network.admit(l, l.route, 0)
		return
	}
	if !l.connect() {
		return
	}
	var replies sync.WaitGroup
	replies.Go(func() { l.forward(route{l.route.to, l.route.from}, l.target, l.dialer) })
	l.forward(l.route, l.dialer, l.target)
	replies.Wait()
}

func (l *link) connect() bool {
	conn, err := net.DialTimeout("tcp4", l.proxy.target, dialTimeout)
	if err != nil {
		return false
	}
	l.proxy.network.mu.Lock()
	defer l.proxy.network.mu.Unlock()
	if l.closed {
		_ = conn.Close()
		return false
	}
	l.target = conn.(*net.TCPConn)
	return true
}

// forward copies one direction. The end of the stream waits at a cut as its
// bytes do, so that a peer's death is not seen across a partition.
func (l *link) forward(r route, from, to *net.TCPConn) {
	buffer := make([]byte, bufferSize)
	for {
		read, readErr := from.Read(buffer)
		allowed, alive := l.proxy.network.admit(l, r, read)
		_, writeErr := to.Write(buffer[:allowed])
		switch {
		case !alive, readErr != nil && !errors.Is(readErr, io.EOF):
			l.close()
			return
		case writeErr != nil:
			return // the other direction finds the same fault, and tells of it
		case readErr != nil:
			_ = to.CloseWrite()
			return
		}
	}
}

func (l *link) close() {
	l.proxy.network.closeLinks(func(other *link) bool { return other == l })
}
