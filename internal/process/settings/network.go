package settings

import (
	"errors"
	"io/fs"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/picket-ha/picket/conf"
)

const maxBindAddresses = 16

// Network says where the process listens and how it treats its sockets.
type Network struct {
	// Bind holds addresses as written: "*" and "::*" are the wildcards, and a
	// leading "-" marks an address that may be unavailable.
	Bind           []string
	BindSourceAddr string
	Port           int
	TCPBacklog     int
	TCPKeepalive   time.Duration
	Unixsocket     string
	Unixsocketperm fs.FileMode
	SocketMarkID   int64
	IOThreads      int
}

func (s *Network) directives() []*directive {
	return []*directive{
		define("bind", "* -::*", list[[]string]{&s.Bind, parseBind, slices.Clone[[]string]},
			"Up to 16 addresses to listen on. `*` is every IPv4 address and `::*` every IPv6 one; a leading `-` makes an address optional.").is(conf.Variadic),
		define("bind-source-addr", "", word(&s.BindSourceAddr), "Local address of outgoing connections."),
		define("port", "6379", integer(&s.Port, 0, maxPort), "Plain TCP port; 0 turns it off. A sentinel's default is 26379."),
		define("tcp-backlog", "511", integer(&s.TCPBacklog, 0, maxInt32), "Connections that may wait to be accepted.").is(conf.Immutable),
		define("io-threads", "1", integer(&s.IOThreads, 1, 128), "Event loops that read, parse and write for connections without TLS, on Linux. Commands still run one at a time.").is(conf.Immutable),
		define("tcp-keepalive", "300", seconds(&s.TCPKeepalive, 0, maxInt32), "Silence after which TCP probes a client; 0 never does."),
		define("unixsocket", "", text(&s.Unixsocket), "Path of a Unix socket to listen on.").is(conf.Immutable),
		define("unixsocketperm", "0", permissions(&s.Unixsocketperm), "Mode of the Unix socket; 0 leaves it to the umask.").is(conf.Immutable),
		define("socket-mark-id", "0", integer(&s.SocketMarkID, 0, math.MaxUint32), "Firewall mark (`SO_MARK`) of the listening sockets, on Linux.").is(conf.Immutable),
	}
}

func parseBind(args []string) ([]string, error) {
	if len(args) > maxBindAddresses {
		return nil, Refusal("Too many bind addresses specified.")
	}
	if slices.ContainsFunc(args, func(address string) bool { return conf.Quote(address) != address }) {
		return nil, errors.New("an address can't be empty, or contain spaces, quotes or characters outside ASCII")
	}
	return slices.Clone(args), nil
}

func permissions(field *fs.FileMode) scalar[fs.FileMode] {
	return scalar[fs.FileMode]{
		field: field, accepts: "octal, 0 to 777",
		parse: func(arg string) (fs.FileMode, error) {
			mode, err := strconv.ParseUint(arg, 8, 9)
			if err != nil {
				return 0, errors.New("argument must be an octal number between 0 and 777 inclusive")
			}
			return fs.FileMode(mode), nil
		},
		format: func(mode fs.FileMode) string { return strconv.FormatUint(uint64(mode), 8) },
	}
}
