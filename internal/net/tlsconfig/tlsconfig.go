// Package tlsconfig turns the tls-* directives into TLS configurations, and
// keeps them current when a directive or a file on disk changes.
//
// As in Redis, a peer is trusted if a configured authority signed its
// certificate. Host names are not checked, since replicas and sentinels find
// each other by address.
package tlsconfig

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/process/settings"
)

const pollInterval = time.Second

var errNotConfigured = errors.New("TLS is not configured")

// Provider holds the certificates in force. It is safe for concurrent use.
type Provider struct {
	log     hclog.Logger
	now     func() time.Time
	current atomic.Pointer[material]

	// mu orders reloads.
	mu sync.Mutex
	// wanted is what current was built from.
	wanted settings.Settings
	// lastFault keeps a broken file from being logged at every poll.
	lastFault string
}

// New loads the certificates if any directive asks for TLS, and
// watches store so that a CONFIG SET which would break TLS is refused. Call it
// before watching tls-port to listen, so that the certificates come first.
func New(store *settings.Store, log hclog.Logger) (*Provider, error) {
	p := &Provider{log: log, now: time.Now}
	if err := p.configure(store.Current()); err != nil {
		return nil, fmt.Errorf("TLS: %w", err)
	}
	store.Watch(func(_, next *settings.Settings) error {
		if err := p.configure(next); err != nil {
			log.Warn("Refusing a TLS configuration", "error", err)
			return settings.Refusal("Unable to update TLS configuration. Check server logs.")
		}
		return nil
	}, "tls-port", "tls-replication", "tls-cluster", "tls-auth-clients", "tls-protocols", "tls-ciphers", "tls-session-caching",
		"tls-cert-file", "tls-key-file", "tls-key-file-pass", "tls-ca-cert-file", "tls-ca-cert-dir",
		"tls-client-cert-file", "tls-client-key-file", "tls-client-key-file-pass")
	return p, nil
}

func isInUse(s *settings.Settings) bool { return s.TLSPort != 0 || s.TLSReplication || s.TLSCluster }

func (p *Provider) configure(s *settings.Settings) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if isInUse(s) {
		files, err := readFiles(s)
		if err != nil {
			return err
		}
		if err := p.install(&s.TLS, files); err != nil {
			return err
		}
	}
	p.wanted = *s
	return nil
}

func (p *Provider) install(s *settings.TLS, files files) error {
	next, err := build(s, files)
	if err != nil {
		return err
	}
	if err := next.checkDates(p.now()); err != nil {
		// Only a working certificate is worth defending. Redis starts with an
		// expired one, and the plain port may be all that is in use.
		if old := p.current.Load(); old != nil && old.checkDates(p.now()) == nil {
			return err
		}
		p.log.Warn("Peers will refuse the TLS certificate", "error", err)
	}
	p.current.Store(next)
	p.lastFault = ""
	return nil
}

// Follow reloads the files whenever their content changes, until ctx ends. A
// set that does not load is logged, and the old one stays in force.
func (p *Provider) Follow(ctx context.Context) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			p.refresh()
		}
	}
}

// refresh compares content, since times and inodes miss some ways of
// replacing a file, such as a copy that keeps the date.
func (p *Provider) refresh() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !isInUse(&p.wanted) {
		return
	}
	files, err := readFiles(&p.wanted)
	if err == nil && files == p.current.Load().files {
		p.lastFault = ""
		return
	}
	if err == nil {
		err = p.install(&p.wanted.TLS, files)
	}
	switch {
	case err == nil:
		p.log.Info("Reloaded the TLS certificates", "expires", p.current.Load().server.Leaf.NotAfter.Format(time.RFC3339))
	case err.Error() != p.lastFault:
		p.lastFault = err.Error()
		p.log.Warn("The TLS files changed but do not load; keeping the old certificates", "error", err)
	}
}

// Server returns the configuration for a listener. Each handshake uses what is
// in force at that moment, so the listener outlives any reload.
func (p *Provider) Server() *tls.Config {
	return &tls.Config{GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		if m := p.current.Load(); m != nil {
			return m.serverConfig, nil
		}
		return nil, errNotConfigured
	}}
}

// Client returns the configuration for one outgoing connection. Ask again for
// the next, and do not change it.
func (p *Provider) Client() *tls.Config {
	if m := p.current.Load(); m != nil {
		return m.clientConfig
	}
	return &tls.Config{VerifyConnection: func(tls.ConnectionState) error { return errNotConfigured }}
}
