package tlsconfig

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"time"

	"github.com/picket-ha/picket/internal/process/settings"
)

// material is one validated generation of certificates and options.
type material struct {
	files          files
	server, client tls.Certificate
	authorities    *x509.CertPool

	serverConfig, clientConfig *tls.Config
}

func build(s *settings.TLS, files files) (_ *material, err error) {
	m := &material{files: files}
	m.server, err = keyPair(files.cert, files.key, s.TLSKeyFilePass)
	if err != nil {
		return nil, fmt.Errorf("tls-cert-file and tls-key-file: %w", err)
	}
	m.client = m.server
	if s.TLSClientCertFile != "" || s.TLSClientKeyFile != "" {
		m.client, err = keyPair(files.clientCert, files.clientKey, s.TLSClientKeyFilePass)
		if err != nil {
			return nil, fmt.Errorf("tls-client-cert-file and tls-client-key-file: %w", err)
		}
	}
	m.authorities, err = authorities(s, files.authorities)
	if err != nil {
		return nil, err
	}
	base, err := baseConfig(s)
	if err != nil {
		return nil, err
	}

	m.serverConfig = base.Clone()
	m.serverConfig.Certificates = []tls.Certificate{m.server}
	m.serverConfig.ClientCAs = m.authorities
	m.serverConfig.ClientAuth = clientAuth(s.TLSAuthClients)

	m.clientConfig = base
	// Presented even if the peer lists other authorities, as OpenSSL does.
	m.clientConfig.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &m.client, nil }
	// The library's check insists on a host name; verifyServer does the rest of it.
	m.clientConfig.InsecureSkipVerify = true
	m.clientConfig.VerifyConnection = m.verifyServer
	return m, nil
}

func baseConfig(s *settings.TLS) (*tls.Config, error) {
	oldest, newest, err := parseProtocols(s.TLSProtocols)
	if err != nil {
		return nil, fmt.Errorf("tls-protocols: %w", err)
	}
	suites, err := parseCiphers(s.TLSCiphers)
	if err != nil {
		return nil, fmt.Errorf("tls-ciphers: %w", err)
	}
	return &tls.Config{MinVersion: oldest, MaxVersion: newest, CipherSuites: suites, SessionTicketsDisabled: !s.TLSSessionCaching}, nil
}

func clientAuth(mode settings.ClientCertificates) tls.ClientAuthType {
	switch mode {
	case settings.CertificatesIgnored:
		return tls.NoClientCert
	case settings.CertificatesOptional:
		return tls.VerifyClientCertIfGiven
	}
	return tls.RequireAndVerifyClientCert
}

// authorities never returns a nil pool, which would mean the system's roots.
func authorities(s *settings.TLS, bundle string) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if s.TLSCACertFile == "" && s.TLSCACertDir == "" {
		if s.TLSAuthClients != settings.CertificatesIgnored || s.TLSReplication || s.TLSCluster {
			return nil, errors.New("tls-auth-clients and tls-replication need tls-ca-cert-file or tls-ca-cert-dir")
		}
		return pool, nil
	}
	if !pool.AppendCertsFromPEM([]byte(bundle)) {
		return nil, errors.New("tls-ca-cert-file and tls-ca-cert-dir hold no PEM certificate; in the folder, only names made by `openssl rehash` count")
	}
	return pool, nil
}

func (m *material) verifyServer(state tls.ConnectionState) error {
	if len(state.PeerCertificates) == 0 {
		return errors.New("the peer presented no certificate")
	}
	intermediates := x509.NewCertPool()
	for _, cert := range state.PeerCertificates[1:] {
		intermediates.AddCert(cert)
	}
	_, err := state.PeerCertificates[0].Verify(x509.VerifyOptions{Roots: m.authorities, Intermediates: intermediates})
	return err
}

func (m *material) checkDates(now time.Time) error {
	for _, leaf := range []*x509.Certificate{m.server.Leaf, m.client.Leaf} {
		if now.Before(leaf.NotBefore) || now.After(leaf.NotAfter) {
			return fmt.Errorf("the certificate of %q is valid only from %s to %s",
				leaf.Subject, leaf.NotBefore.Format(time.RFC3339), leaf.NotAfter.Format(time.RFC3339))
		}
	}
	return nil
}
