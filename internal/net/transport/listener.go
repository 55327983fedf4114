package transport

import (
	"errors"
	"io/fs"
	"net"
	"os"
	"strings"
	"syscall"

	"github.com/picket-ha/picket/internal/net/network"
)

// Endpoints says where to listen.
type Endpoints struct {
	// Bind holds hosts as the bind directive does: "*" and "::*" are the
	// wildcards, and a leading "-" marks one that may be unavailable.
	Bind []string
	// A port of zero is off. If the two are the same, it serves both.
	Port, TLSPort int
	UnixPath      string
	UnixMode      fs.FileMode
	Backlog       int
	Mark          int
}

type listener struct {
	net.Listener
	secure bool
	// either is set if it serves plain connections too.
	either bool
}

func listenAll(via network.Network, e Endpoints) (opened []listener, err error) {
	defer func() {
		if err != nil {
			closeAll(opened)
		}
	}()
	for _, port := range []struct {
		number int
		secure bool
	}{{e.Port, false}, {e.TLSPort, true}} {
		for _, host := range e.Bind {
			if port.number == 0 || !port.secure && e.Port == e.TLSPort {
				break
			}
			host, optional := strings.CutPrefix(host, "-")
			l, err := via.Listen(host, port.number, network.ListenOptions{Backlog: e.Backlog, Mark: e.Mark})
			if err == nil {
				opened = append(opened, listener{l, port.secure, e.Port == e.TLSPort})
			} else if !optional || !unavailable(err) {
				return opened, err
			}
		}
	}
	if e.UnixPath != "" {
		l, err := listenUnix(e.UnixPath, e.UnixMode)
		if err != nil {
			return opened, err
		}
		opened = append(opened, listener{Listener: l})
	}
	if len(opened) == 0 {
		return nil, errors.New("configured to not listen anywhere")
	}
	return opened, nil
}

func closeAll(listeners []listener) {
	for _, l := range listeners {
		_ = l.Close()
	}
}

func unavailable(err error) bool {
	return errors.Is(err, syscall.EADDRNOTAVAIL) || errors.Is(err, syscall.EAFNOSUPPORT) ||
		errors.Is(err, syscall.EPROTONOSUPPORT)
}

func listenUnix(path string, mode fs.FileMode) (net.Listener, error) {
	// A process that was killed leaves its socket behind.
	if stat, err := os.Lstat(path); err == nil && stat.Mode()&fs.ModeSocket != 0 {
		_ = os.Remove(path)
	}
	l, err := net.Listen("unix", path)
	if err != nil || mode == 0 {
		return l, err
	}
	if err := os.Chmod(path, mode); err != nil {
		_ = l.Close()
		return nil, err
	}
	return l, nil
}
