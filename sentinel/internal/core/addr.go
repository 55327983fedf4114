package core

import (
	"net"
	"net/netip"
	"strconv"
	"strings"
)

const maxHostLength = 255

// Addr is a port with an IP address or a host name.
type Addr struct {
	Host string
	Port int
}

// ParseAddr checks an address and puts it in the one spelling that the machine
// compares.
func ParseAddr(host, port string) (Addr, bool) {
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil || !ValidHost(host) {
		return Addr{}, false
	}
	if strings.Contains(host, ":") {
		ip, _ := netip.ParseAddr(host)
		return Addr{ip.Unmap().String(), int(number)}, true
	}
	return Addr{strings.ToLower(host), int(number)}, true
}

// ValidHost reports whether host is an IP address or could be a host name. What
// passes is safe to put in a hello, an event or INFO.
func ValidHost(host string) bool {
	if host == "" || len(host) > maxHostLength {
		return false
	}
	if strings.Contains(host, ":") && !isIP(host) {
		return false
	}
	return !strings.ContainsFunc(host, func(r rune) bool {
		alphanumeric := r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z'
		return !alphanumeric && !strings.ContainsRune(".-_:%", r)
	})
}

// Named reports whether the host is a name that needs resolving.
func (a Addr) Named() bool { return !isIP(a.Host) }

// String returns host:port, with brackets around an IPv6 address.
func (a Addr) String() string { return net.JoinHostPort(a.Host, strconv.Itoa(a.Port)) }

func isIP(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil
}

func (a Addr) loopback() bool {
	return a.Host == "127.0.0.1" || a.Host == "::1" || a.Host == "localhost"
}
