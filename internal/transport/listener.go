package transport

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// Endpoints says where to listen.
type Endpoints struct {
	// Bind holds hosts as the bind directive does: "*" and "::*" are the
	// wildcards, and a leading "-" marks one that may be unavailable.
	Bind []string
	// A port of zero is off.
	Port, TLSPort int
	UnixPath      string
	UnixMode      fs.FileMode
	Backlog       int
	Mark          int
}

type listener struct {
	net.Listener
	secure bool
}

func listenAll(e Endpoints) (opened []listener, err error) {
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
			if port.number == 0 {
				break
			}
			host, optional := strings.CutPrefix(host, "-")
			l, err := listenTCP(host, port.number, e)
			if err == nil {
				opened = append(opened, listener{l, port.secure})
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

func listenTCP(host string, port int, e Endpoints) (net.Listener, error) {
	network := "tcp4"
	if strings.Contains(host, ":") {
		network = "tcp6"
	}
	if host == "*" || host == "::*" {
		host = ""
	}
	address, err := net.ResolveTCPAddr(network, net.JoinHostPort(host, strconv.Itoa(port)))
	if err != nil {
		return nil, fmt.Errorf("bind %s: %w", host, err)
	}
	l, err := net.ListenTCP(network, address)
	if err != nil {
		return nil, err
	}
	if err := tune(l, e); err != nil {
		_ = l.Close()
		return nil, fmt.Errorf("listen on %s: %w", address, err)
	}
	return l, nil
}

func tune(l *net.TCPListener, e Endpoints) error {
	raw, err := l.SyscallConn()
	if err != nil {
		return err
	}
	var tuneErr error
	err = raw.Control(func(fd uintptr) {
		// Listening again is the only way to choose the backlog of Go's listener.
		if tuneErr = unix.Listen(int(fd), e.Backlog); tuneErr == nil && e.Mark != 0 {
			tuneErr = setMark(int(fd), e.Mark)
		}
	})
	return errors.Join(err, tuneErr)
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
