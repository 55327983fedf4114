package settings

import "github.com/picket-ha/picket/conf"

// ClientCertificates says whether a TLS client must prove who it is.
type ClientCertificates string

// The values of tls-auth-clients.
const (
	CertificatesIgnored  ClientCertificates = "no"
	CertificatesRequired ClientCertificates = "yes"
	CertificatesOptional ClientCertificates = "optional"
)

// TLS configures encrypted connections, both ways.
type TLS struct {
	TLSPort              int
	TLSReplication       bool
	TLSCluster           bool
	TLSCertFile          string
	TLSKeyFile           string
	TLSKeyFilePass       string
	TLSClientCertFile    string
	TLSClientKeyFile     string
	TLSClientKeyFilePass string
	TLSCACertFile        string
	TLSCACertDir         string
	TLSAuthClients       ClientCertificates
	TLSProtocols         string
	TLSCiphers           string
	TLSSessionCaching    bool
}

func (s *TLS) directives() []*directive {
	return []*directive{
		define("tls-port", "0", integer(&s.TLSPort, 0, maxPort), "TLS port; 0 turns it off. If it is the same as `port`, that port serves both."),
		define("tls-replication", "no", boolean(&s.TLSReplication), "Use TLS from a replica to its master, and on every link that a sentinel opens."),
		define("tls-cluster", "no", boolean(&s.TLSCluster), "Use TLS for MIGRATE."),
		define("tls-cert-file", "", text(&s.TLSCertFile), "PEM certificate chain that the process presents.").is(conf.Volatile),
		define("tls-key-file", "", text(&s.TLSKeyFile), "PEM private key of that certificate.").is(conf.Volatile),
		define("tls-key-file-pass", "", text(&s.TLSKeyFilePass), "Passphrase of that key.").is(conf.Sensitive),
		define("tls-client-cert-file", "", text(&s.TLSClientCertFile), "Another certificate chain, for outgoing connections.").is(conf.Volatile),
		define("tls-client-key-file", "", text(&s.TLSClientKeyFile), "Private key for outgoing connections.").is(conf.Volatile),
		define("tls-client-key-file-pass", "", text(&s.TLSClientKeyFilePass), "Passphrase of that key.").is(conf.Sensitive),
		define("tls-ca-cert-file", "", text(&s.TLSCACertFile), "PEM bundle of the authorities that peers are verified against.").is(conf.Volatile),
		define("tls-ca-cert-dir", "", text(&s.TLSCACertDir), "Folder of such authorities, under the names that `openssl rehash` gives them.").is(conf.Volatile),
		define("tls-auth-clients", "yes", enum(&s.TLSAuthClients, CertificatesIgnored, CertificatesRequired, CertificatesOptional), "Whether a client needs a certificate."),
		define("tls-protocols", "", text(&s.TLSProtocols), "Versions to allow, out of `TLSv1 TLSv1.1 TLSv1.2 TLSv1.3`; empty allows the last two."),
		define("tls-ciphers", "", text(&s.TLSCiphers), "Cipher suites for TLS 1.2 and older, as an OpenSSL cipher list."),
		define("tls-session-caching", "yes", boolean(&s.TLSSessionCaching), "Let clients resume sessions, by ticket."),
	}
}
