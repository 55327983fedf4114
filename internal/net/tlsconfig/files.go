package tlsconfig

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/picket-ha/picket/conf"
	"github.com/picket-ha/picket/internal/process/settings"
)

const maxFileBytes = 16 << 20

// files is the PEM text that the directives name, read at one time.
type files struct {
	cert, key             string
	clientCert, clientKey string
	authorities           string
}

func readFiles(s *settings.Settings) (files, error) {
	if s.TLSCertFile == "" || s.TLSKeyFile == "" {
		return files{}, errors.New("tls-port and tls-replication need tls-cert-file and tls-key-file")
	}
	var failure error
	read := func(directive, path string) string {
		if path == "" || failure != nil {
			return ""
		}
		text, err := readPEM(s.Path(path))
		if err != nil {
			failure = fmt.Errorf("%s: %w", directive, err)
		}
		return text
	}
	found := files{
		cert: read("tls-cert-file", s.TLSCertFile), key: read("tls-key-file", s.TLSKeyFile),
		clientCert: read("tls-client-cert-file", s.TLSClientCertFile), clientKey: read("tls-client-key-file", s.TLSClientKeyFile),
	}
	bundle := []string{read("tls-ca-cert-file", s.TLSCACertFile)}
	paths, err := hashedNames(s.Path(s.TLSCACertDir))
	if err != nil {
		return files{}, fmt.Errorf("tls-ca-cert-dir: %w", err)
	}
	for _, path := range paths {
		bundle = append(bundle, read("tls-ca-cert-dir", path))
	}
	found.authorities = strings.Join(bundle, "\n")
	return found, failure
}

// hashedNames lists the files that OpenSSL would trust in dir, such as
// 9d66eef0.0. Trusting every file there would admit more than Redis does.
func hashedNames(dir string) (paths []string, err error) {
	if dir == "" {
		return nil, nil
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		hash, serial, _ := strings.Cut(entry.Name(), ".")
		isHashed := len(hash) == 8 && serial != "" && strings.Trim(hash, "0123456789abcdef") == "" && strings.Trim(serial, "0123456789") == ""
		path := filepath.Join(dir, entry.Name())
		// Removing an authority leaves its link dangling until the next rehash.
		if _, err := os.Stat(path); isHashed && err == nil {
			paths = append(paths, path)
		}
	}
	return paths, err
}

func readPEM(path string) (string, error) {
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() || info.Size() > maxFileBytes {
		return "", fmt.Errorf("%s is not a regular file of at most %d MiB", path, maxFileBytes>>20)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	lines, err := conf.Decode(data)
	text := strings.Join(lines, "\n")
	switch blocks := strings.Count(text, "-----BEGIN "); {
	case err != nil || blocks == 0:
		return "", fmt.Errorf("%s is not in PEM format", path)
	case blocks != strings.Count(text, "-----END "):
		return "", fmt.Errorf("%s is cut short", path)
	}
	return text, nil
}
