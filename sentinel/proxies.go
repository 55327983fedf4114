package sentinel

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"

	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/sentinel/internal/core"
	"github.com/picket-ha/picket/sentinel/internal/proxy"
)

// proxySpec is a `sentinel proxy` line. It belongs to a name and not to a group,
// so it outlasts SENTINEL REMOVE and serves the next group of that name. No
// command makes one: a client of the sentinel must not be able to open ports.
type proxySpec struct {
	group string
	addr  core.Addr
}

func (c *config) addProxy(args []string) error {
	if len(args) != 2 {
		return fmt.Errorf("%w: want a master's name and host:port", errArgumentCount)
	}
	if !core.ValidGroupName(args[0]) {
		return errBadGroupName
	}
	host, portText, err := net.SplitHostPort(args[1])
	port, portErr := parseBetween(portText, 1, 1<<16-1)
	if err != nil || portErr != nil || !core.ValidHost(host) && host != "*" && host != "::*" {
		return errors.New("want host:port, such as 10.0.0.1:6380, [::1]:6380 or *:6380")
	}
	spec := proxySpec{args[0], core.Addr{Host: host, Port: int(port)}}
	// A line from an included file is in the main one too once that is rewritten.
	switch i := slices.IndexFunc(c.proxies, func(other proxySpec) bool { return other.addr == spec.addr }); {
	case i < 0:
		c.proxies = append(c.proxies, spec)
	case c.proxies[i] != spec:
		return errors.New("this address is already the proxy of another master")
	}
	return nil
}

func (c *config) proxyLines() (lines [][]string) {
	for _, spec := range c.proxies {
		lines = append(lines, []string{"proxy", spec.group, spec.addr.String()})
	}
	return lines
}

// groupProxy is a proxy that is listening.
type groupProxy struct {
	*proxy.Proxy
	group string
}

func (s *sentinel) listenForProxies() error {
	current := s.hub.Settings.Current()
	source, _ := netip.ParseAddr(current.BindSourceAddr) // not valid if it is unset
	options := proxy.Options{
		Log: s.hub.Log, Slots: proxy.NewSlots(current.Maxclients), Hold: proxy.Hold,
		Source: source.Unmap(), KeepAlive: current.TCPKeepalive, Local: netip.Addr.IsLoopback,
	}
	for _, spec := range s.proxySpecs {
		listeners, err := transport.ListenPlain([]string{spec.addr.Host}, spec.addr.Port, current.TCPBacklog)
		if err != nil {
			return fmt.Errorf("sentinel proxy %s: %w", spec.group, err)
		}
		p := groupProxy{proxy.New(listeners[0], options), spec.group}
		var watched bool
		s.hub.Do(func() {
			s.proxies = append(s.proxies, p)
			_, watched = s.machine.MasterAddr(spec.group)
		})
		s.hub.Log.Info("serving a proxy", "master", spec.group, "address", spec.addr.String())
		if !watched {
			s.hub.Log.Warn("the proxy has nowhere to forward to until a master of this name is monitored", "master", spec.group)
		}
		s.workers.Go(func() { p.Serve(s.ctx) })
	}
	return nil
}

// routeProxies needs the lock.
func (s *sentinel) routeProxies() {
	for _, p := range s.proxies {
		master, open := s.machine.Route(p.group)
		p.SetRoute(proxy.Route{Master: master, Open: open})
	}
}
