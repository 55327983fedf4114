// Package tlstest mints certificates for tests.
package tlstest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// Pair is a certificate and its key, in memory and as PEM files.
type Pair struct {
	tls.Certificate
	CertFile, KeyFile string
}

// Authority signs certificates. Its own is in CertFile.
type Authority struct {
	Pair
	t testing.TB
}

// NewAuthority returns a new root authority that lasts as long as the test.
func NewAuthority(t testing.TB) *Authority {
	t.Helper()
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "authority " + rand.Text()}, NotAfter: time.Now().Add(24 * time.Hour),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	return &Authority{Pair: mint(t, template, nil), t: t}
}

// Issue returns a pair that serves as a client's or as a server's on loopback.
func (a *Authority) Issue(name string) Pair {
	a.t.Helper()
	return a.IssueUntil(name, time.Now().Add(24*time.Hour))
}

// IssueUntil is Issue with a given expiry, which may have passed.
func (a *Authority) IssueUntil(name string, expiry time.Time) Pair {
	a.t.Helper()
	return mint(a.t, &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, NotAfter: expiry,
		DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}, &a.Pair)
}

// Options returns the command-line options that make Picket or Redis present
// pair and trust the authority.
func (a *Authority) Options(pair Pair) []string {
	return []string{"--tls-cert-file", pair.CertFile, "--tls-key-file", pair.KeyFile, "--tls-ca-cert-file", a.CertFile}
}

// Client returns the configuration of a client that trusts the authority and
// presents identity, if one is given.
func (a *Authority) Client(identity ...Pair) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "localhost"}
	config.RootCAs.AddCert(a.Leaf)
	if len(identity) > 0 {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &identity[0].Certificate, nil }
	}
	return config
}

// Overwrite puts the content of one file in another, as a renewal does.
func Overwrite(t testing.TB, target, source string) {
	t.Helper()
	content, err := os.ReadFile(source)
	check(t, err)
	check(t, os.WriteFile(target, content, 0o600))
}

func mint(t testing.TB, template *x509.Certificate, issuer *Pair) Pair {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	check(t, err)
	if issuer == nil {
		issuer = &Pair{Certificate: tls.Certificate{Leaf: template, PrivateKey: key}}
	}
	template.NotBefore = time.Now().Add(-48 * time.Hour)
	certDER, err := x509.CreateCertificate(rand.Reader, template, issuer.Leaf, key.Public(), issuer.PrivateKey)
	check(t, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	check(t, err)

	dir := t.TempDir()
	pair := Pair{CertFile: filepath.Join(dir, "cert.pem"), KeyFile: filepath.Join(dir, "key.pem")}
	check(t, os.WriteFile(pair.CertFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER}), 0o600))
	check(t, os.WriteFile(pair.KeyFile, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER}), 0o600))
	pair.Certificate, err = tls.LoadX509KeyPair(pair.CertFile, pair.KeyFile)
	check(t, err)
	return pair
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
