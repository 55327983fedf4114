package role

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// replicationPort is the port at which other servers and sentinels reach this one.
func replicationPort(s *settings.Settings) int {
	if s.TLSReplication && s.TLSPort != 0 {
		return s.TLSPort
	}
	return s.Port
}

// isHost refuses what could not be written back to a config file as one word.
func isHost(host string) bool {
	return host != "" && !strings.ContainsFunc(host, func(r rune) bool { return r <= ' ' })
}

func listensOn(s *settings.Settings, port int) bool {
	return port != 0 && (port == s.Port || port == s.TLSPort)
}

func isAnnounced(s *settings.Settings, host string, port int) bool {
	return strings.EqualFold(host, s.ReplicaAnnounceIP) && port == cmp.Or(s.ReplicaAnnouncePort, replicationPort(s))
}

// isOwnAddress reports whether an address is known, without DNS, to lead to this server.
func (r *Replicator) isOwnAddress(s *settings.Settings, host string, port int) bool {
	if isAnnounced(s, host, port) {
		return true
	}
	if !listensOn(s, port) {
		return false
	}
	if strings.EqualFold(host, "localhost") {
		host = "127.0.0.1"
	}
	ip, err := netip.ParseAddr(host)
	if err != nil {
		return strings.EqualFold(host, r.hub.Network.Hostname()) && r.isBound(s, netip.IPv4Unspecified())
	}
	return r.isBound(s, ip.Unmap())
}

func (r *Replicator) isBound(s *settings.Settings, ip netip.Addr) bool {
	return slices.ContainsFunc(s.Bind, func(bound string) bool {
		bound = strings.TrimPrefix(bound, "-")
		switch bound {
		case "*", "0.0.0.0":
			return ip.Is4() && r.hub.Network.IsLocal(ip)
		case "::*", "::":
			return ip.Is6() && r.hub.Network.IsLocal(ip)
		}
		address, err := netip.ParseAddr(bound)
		return err == nil && address == ip
	})
}

// Dial connects to a master, or to another member. Call it without the lock.
func (r *Replicator) Dial(ctx context.Context, master replication.Address) (net.Conn, error) {
	s := r.settings()
	dial := r.hub.Network.Dial
	// A name's old address may have gone to a stranger, which only a member would notice.
	if len(s.QuorumMembers) > 0 {
		dial = r.members.Dial
	}
	conn, err := dial(ctx, master.String(), network.DialOptions{Source: s.BindSourceAddr, KeepAlive: cmp.Or(s.TCPKeepalive, -1)})
	if err != nil {
		return nil, err
	}
	if peer, isTCP := conn.RemoteAddr().(*net.TCPAddr); isTCP && r.isOwnAddress(s, peer.IP.String(), peer.Port) {
		return nil, errors.Join(errors.New("that address is this server itself"), conn.Close())
	}
	if !s.TLSReplication {
		return conn, nil
	}
	config := r.TLS.Client().Clone()
	config.ServerName = master.Host
	secured := tls.Client(conn, config)
	if err := secured.HandshakeContext(ctx); err != nil {
		_ = conn.Close() // The handshake's error is the one that tells.
		return nil, err
	}
	return secured, nil
}
