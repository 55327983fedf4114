package session

import (
	"crypto/tls"
	"net"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/process/settings"
)

const (
	errProtected resp.Error = "DENIED Redis is running in protected mode because the default user has no password, " +
		"so only loopback and Unix socket clients are served. To serve others, set a password (requirepass, or " +
		"ACL SETUSER default), or set protected-mode to no if the network is trusted."

	// Idle clients give their buffers back after this long.
	trimAfter = 2 * time.Second
)

// Listen starts serving the addresses in the settings, and follows changes to
// them. Each connection to the TLS port asks secure for its configuration.
// Call it without the lock.
func (h *Hub) Listen(secure func() *tls.Config) error {
	server, err := transport.NewServer(transport.Options{
		Service:   service{h},
		Network:   h.Network,
		Meter:     &h.Meter,
		Log:       h.Log,
		TLS:       secure,
		KeepAlive: func() time.Duration { return h.Settings.Current().TCPKeepalive },
		Loops:     h.Settings.Current().IOThreads,
	})
	if err != nil {
		return err
	}
	h.server = server
	h.Settings.Watch(h.listenAgain, "bind", "port", "tls-port")
	if err := h.server.Listen(endpoints(h.Settings.Current())); err != nil {
		h.StartAccepting()
		h.server.Close()
		return err
	}
	h.timers.Go(h.tickUntilClosed)
	return nil
}

// DelayAccepting leaves connections unread until StartAccepting. Call it before Listen.
func (h *Hub) DelayAccepting() {
	accepting := make(chan struct{})
	h.accepting, h.startAccepting = accepting, sync.OnceFunc(func() { close(accepting) })
}

// StartAccepting ends that delay, if there is one. It needs no lock.
func (h *Hub) StartAccepting() {
	if h.accepting != nil {
		h.startAccepting()
	}
}

func (h *Hub) listenAgain(old, next *settings.Settings) error {
	err := h.server.Listen(endpoints(next))
	if err == nil {
		return nil
	}
	h.Log.Warn("cannot listen on the new addresses", "error", err)
	if old.Port == next.Port && old.TLSPort == next.TLSPort {
		return settings.Refusal("Failed to bind to specified addresses.")
	}
	return settings.Refusal("Unable to listen on this port. Check server logs.")
}

func endpoints(s *settings.Settings) transport.Endpoints {
	e := transport.Endpoints{
		Bind: s.Bind, Port: s.Port, TLSPort: s.TLSPort,
		UnixMode: s.Unixsocketperm, Backlog: s.TCPBacklog, Mark: int(s.SocketMarkID),
	}
	if s.Unixsocket != "" {
		e.UnixPath = s.Path(s.Unixsocket)
	}
	return e
}

// Close stops listening and ticking, and disconnects every client. Call it
// once, without the lock.
func (h *Hub) Close() {
	close(h.done)
	h.StartAccepting()
	h.timers.Wait()
	if h.server != nil {
		h.server.Close()
	}
}

// service is a Hub as the transport sees it.
type service struct{ *Hub }

func (s service) Accept(conn *transport.Conn) transport.Handler {
	h := s.Hub
	if h.accepting != nil {
		<-h.accepting
	}
	h.enter()
	defer h.lock.Unlock()
	c := h.newClient(Normal)
	c.conn, c.Addr, c.LocalAddr = conn, conn.RemoteAddr.String(), conn.LocalAddr.String()
	if _, isUnix := conn.LocalAddr.(*net.UnixAddr); isUnix {
		c.LocalAddr += ":0"
		c.Addr = c.LocalAddr
	}
	c.becomeDefaultUser()

	current := h.Settings.Current()
	full, barred := len(h.clients) >= current.Maxclients, current.ProtectedMode && c.User.NoPass() && !c.Local()
	switch {
	case full && !barred && len(current.QuorumMembers) > 0:
		c.refuseEntry(resp.ErrMaxClients)
		c.beginProbation()
	case full:
		c.refuseEntry(resp.ErrMaxClients)
		c.CloseAfterReply()
	case barred:
		c.refuseEntry(errProtected)
		c.CloseAfterReply()
	default:
		h.Stats.Connections++
		h.clients[c.ID] = c
	}
	return connection{c}
}

func (c *Client) refuseEntry(reason resp.Error) {
	c.Hub.Stats.RejectedConnections++
	c.Reply.Error(reason)
	c.markDirty()
}

func (s service) Settle() {
	s.lock.Lock()
	s.Unlock()
}

func (h *Hub) tickUntilClosed() {
	period := func() time.Duration { return time.Second / time.Duration(max(h.Settings.Current().Hz, 1)) }
	timer := time.NewTimer(period())
	defer timer.Stop()
	for lastSweep := h.Clock.Now(); ; timer.Reset(period()) {
		select {
		case <-h.done:
			return
		case <-timer.C:
		}
		h.Lock()
		now := h.Now()
		h.Stats.CallRate.Sample(now, h.Stats.Calls)
		h.Stats.InputRate.Sample(now, h.Meter.BytesRead.Load())
		h.Stats.OutputRate.Sample(now, h.Meter.BytesWritten.Load())
		if now.Sub(lastSweep) >= time.Second {
			lastSweep = now
			h.sweepClients()
		}
		for _, work := range h.hooks.tick {
			work()
		}
		h.Unlock()
	}
}

func (h *Hub) sweepClients() {
	timeout := h.Settings.Current().Timeout
	for _, c := range h.clients {
		if c.conn == nil || c.hijacked {
			continue
		}
		if written := c.conn.Written(); written != c.writtenAtSweep || c.conn.Held() {
			// Neither reading a long reply nor waiting for a held one is idleness.
			c.writtenAtSweep, c.lastWritten = written, h.Now()
		}
		idle := min(h.Now().Sub(c.LastActive), h.Now().Sub(c.lastWritten))
		if timeout > 0 && idle > timeout && !c.member && c.subscribed == 0 && !c.Monitor && !c.Blocked() {
			h.Log.Debug("closing an idle client", "client", c.Addr)
			c.abort()
			continue
		}
		if idle > trimAfter && len(c.Reply.Buf) == 0 {
			c.Reply.Buf = nil
			c.conn.Trim()
		}
		c.checkOutputLimit()
	}
	h.evictClients()
}
