package web

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// contentPolicy lets a page use this port's own files and nothing else. With
// trusted types required, a browser will not parse a string as markup at all.
const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// guard applies the rules that hold for every route.
type guard struct {
	next http.Handler
	// loopback is set if the listener is bound to a loopback address.
	loopback bool
}

func (g guard) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("Cache-Control", "no-store")
	switch {
	case g.loopback && reboundable(r.Host):
		http.Error(w, "On loopback this port answers only to localhost or an IP address. A reverse proxy must send one as Host.",
			http.StatusMisdirectedRequest)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		header.Set("Allow", "GET, HEAD")
		http.Error(w, "This port is read-only.", http.StatusMethodNotAllowed)
	default:
		g.next.ServeHTTP(w, r)
	}
}

// reboundable reports whether Host is a name that its owner could point at
// loopback, to read this port through the browser of someone on this machine.
// Only HTTP/1.0 health checks send no Host; a browser always does.
func reboundable(hostport string) bool {
	host := (&url.URL{Host: hostport}).Hostname()
	if _, err := netip.ParseAddr(host); err == nil {
		return false
	}
	return host != "" && !strings.EqualFold(strings.TrimSuffix(host, "."), "localhost")
}
