package drill

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/remote"
)

// accessFlags say how to reach a live deployment.
func accessFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "sentinel", Usage: "any one sentinel, as `HOST:PORT` (required)"},
		&cli.StringFlag{Name: "user", Usage: "the ACL `USER` on the servers"},
		&cli.StringFlag{Name: "password", Usage: "the servers' `PASSWORD`", EnvVars: []string{"PICKET_PASSWORD"}},
		&cli.StringFlag{Name: "sentinel-user", Usage: "the ACL `USER` on the sentinels"},
		&cli.StringFlag{Name: "sentinel-password", Usage: "the sentinels' `PASSWORD`", EnvVars: []string{"PICKET_SENTINEL_PASSWORD"}},
		&cli.BoolFlag{Name: "tls", Usage: "connect with TLS, which the next four flags imply", DisableDefaultText: true},
		&cli.StringFlag{Name: "cacert", Usage: "trust the authorities in `FILE`, not the system's"},
		&cli.StringFlag{Name: "cert", Usage: "present the client certificate in `FILE`"},
		&cli.StringFlag{Name: "key", Usage: "the client certificate's private key is in `FILE`"},
		&cli.StringFlag{Name: "sni", Usage: "expect `NAME` in every certificate, not the address dialled"},
	}
}

func readAccess(c *cli.Context) (remote.Access, error) {
	addr := c.String("sentinel")
	if addr == "" {
		return remote.Access{}, errors.New("name a sentinel with --sentinel HOST:PORT")
	}
	if _, _, err := net.SplitHostPort(addr); err != nil {
		return remote.Access{}, fmt.Errorf("--sentinel must be HOST:PORT: %w", err)
	}
	config, err := readTLS(c)
	if err != nil {
		return remote.Access{}, err
	}
	return remote.Access{
		Sentinel: remote.Endpoint{Addr: addr, Username: c.String("sentinel-user"), Password: c.String("sentinel-password"), TLS: config},
		Server:   remote.Endpoint{Username: c.String("user"), Password: c.String("password"), TLS: config},
	}, nil
}

// readTLS returns nil if the flags ask for plain TCP.
func readTLS(c *cli.Context) (*tls.Config, error) {
	authorities, cert, key := c.String("cacert"), c.String("cert"), c.String("key")
	if !c.Bool("tls") && authorities+cert+key+c.String("sni") == "" {
		return nil, nil
	}
	config := &tls.Config{ServerName: c.String("sni")}
	if authorities != "" {
		data, err := os.ReadFile(authorities)
		if err != nil {
			return nil, fmt.Errorf("--cacert: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(data) {
			return nil, fmt.Errorf("--cacert: %s holds no PEM certificate", authorities)
		}
	}
	if (cert == "") != (key == "") {
		return nil, errors.New("--cert and --key go together")
	}
	if cert != "" {
		pair, err := tls.LoadX509KeyPair(cert, key)
		if err != nil {
			return nil, fmt.Errorf("--cert and --key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
