package settings

import (
	"slices"

	"github.com/picket-ha/picket/conf"
)

// HTTP says where metrics, probes and the sentinel's page are served.
type HTTP struct {
	HTTPPort int
	// HTTPBind holds addresses as Bind does.
	HTTPBind []string
}

func (s *HTTP) directives() []*directive {
	return []*directive{
		define("http-port", "0", integer(&s.HTTPPort, 0, maxPort),
			"Port of the read-only [metrics, probes and status page](monitoring.md); 0 turns them off.").is(conf.Immutable).picketOnly(),
		define("http-bind", "127.0.0.1 -::1", list[[]string]{&s.HTTPBind, parseBind, slices.Clone[[]string]},
			"Addresses of `http-port`, written as for `bind`. Whoever can reach them needs no password.").is(conf.Variadic | conf.Immutable).picketOnly(),
	}
}
