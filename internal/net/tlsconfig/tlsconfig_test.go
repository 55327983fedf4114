package tlsconfig

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/picket-ha/picket/internal/net/tlsconfig/tlstest"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type fixture struct {
	*Provider
	store *settings.Store
	log   bytes.Buffer
}

func tryNew(t *testing.T, options []string, more ...string) (*fixture, error) {
	t.Helper()
	s, err := settings.Load(slices.Concat([]string{"--tls-port", "1"}, options, more))
	check(t, err)
	f := &fixture{store: settings.NewStore(s)}
	f.Provider, err = New(f.store, hclog.New(&hclog.LoggerOptions{Output: &f.log}))
	return f, err
}

func mustNew(t *testing.T, options []string, more ...string) *fixture {
	t.Helper()
	f, err := tryNew(t, options, more...)
	check(t, err)
	return f
}

// connect makes one connection over loopback, and returns what each end saw.
func connect(t *testing.T, server, client *tls.Config) (atServer, atClient tls.ConnectionState, err error) {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer listener.Close()
	near, err := net.Dial("tcp", listener.Addr().String())
	check(t, err)
	defer near.Close()
	far, err := listener.Accept()
	check(t, err)

	served := make(chan error)
	go func() {
		conn := tls.Server(far, server)
		_, err := conn.Write([]byte("+"))
		atServer = conn.ConnectionState()
		conn.Close()
		served <- err
	}()
	conn := tls.Client(near, client)
	_, err = io.ReadAll(conn)
	near.Close()
	err = errors.Join(err, <-served)
	return atServer, conn.ConnectionState(), err
}

func peerName(state tls.ConnectionState) string { return state.PeerCertificates[0].Subject.CommonName }

func TestClientCertificateModes(t *testing.T) {
	ca := tlstest.NewAuthority(t)
	options := ca.Options(ca.Issue("server"))
	clients := []*tls.Config{ca.Client(ca.Issue("friend")), ca.Client(), ca.Client(tlstest.NewAuthority(t).Issue("stranger"))}
	for mode, admitted := range map[string][]bool{"yes": {true, false, false}, "optional": {true, true, false}, "no": {true, true, true}} {
		server := mustNew(t, options, "--tls-auth-clients", mode).Server()
		for i, client := range clients {
			if _, _, err := connect(t, server, client); (err == nil) != admitted[i] {
				t.Errorf("tls-auth-clients %s, client %d: %v", mode, i, err)
			}
		}
	}
}

func TestOutgoingLinksCheckTheAuthorityAndNotTheName(t *testing.T) {
	ca, other := tlstest.NewAuthority(t), tlstest.NewAuthority(t)
	outgoing := ca.Issue("outgoing")
	client := mustNew(t, ca.Options(ca.Issue("replica")), "--tls-client-cert-file", outgoing.CertFile, "--tls-client-key-file", outgoing.KeyFile).Client().Clone()
	client.ServerName = "some.other.name"

	atServer, _, err := connect(t, mustNew(t, ca.Options(ca.Issue("master"))).Server(), client)
	if err != nil || peerName(atServer) != "outgoing" {
		t.Errorf("a trusted master: %v", err)
	}
	for name, pair := range map[string]tlstest.Pair{"untrusted": other.Issue("m"), "expired": ca.IssueUntil("m", time.Now().Add(-time.Hour))} {
		if _, _, err := connect(t, mustNew(t, ca.Options(pair)).Server(), client); err == nil {
			t.Errorf("an %s master was accepted", name)
		}
	}
}

func TestChangedFilesAreReloadedOnlyIfTheyWork(t *testing.T) {
	ca := tlstest.NewAuthority(t)
	live, renewed, expired := ca.Issue("first"), ca.Issue("renewed"), ca.IssueUntil("expired", time.Now().Add(-time.Hour))
	f := mustNew(t, ca.Options(live), "--tls-auth-clients", "no")
	listener := f.Server()
	expect := func(name string, warnings int) {
		t.Helper()
		f.refresh()
		f.refresh()
		_, atClient, err := connect(t, listener, ca.Client())
		check(t, err)
		if got := strings.Count(f.log.String(), "keeping the old"); peerName(atClient) != name || got != warnings {
			t.Fatalf("serving %s after %d warnings, want %s after %d:\n%s", peerName(atClient), got, name, warnings, &f.log)
		}
	}
	expect("first", 0)
	tlstest.Overwrite(t, live.CertFile, renewed.CertFile)
	expect("first", 1)
	tlstest.Overwrite(t, live.KeyFile, renewed.KeyFile)
	expect("renewed", 1)
	check(t, os.Truncate(live.CertFile, 100))
	expect("renewed", 2)
	check(t, os.Remove(live.CertFile))
	expect("renewed", 3)
	tlstest.Overwrite(t, live.CertFile, expired.CertFile)
	tlstest.Overwrite(t, live.KeyFile, expired.KeyFile)
	expect("renewed", 4)
}

func TestSetIsValidatedAndTakesEffect(t *testing.T) {
	ca := tlstest.NewAuthority(t)
	next := ca.Issue("next")
	f := mustNew(t, ca.Options(ca.Issue("first")), "--tls-auth-clients", "no")
	cert, key := settings.Pair{Name: "tls-cert-file", Value: next.CertFile}, settings.Pair{Name: "tls-key-file", Value: next.KeyFile}
	if err := f.store.Set(cert); err == nil || !strings.Contains(f.log.String(), "does not match") {
		t.Errorf("a certificate without its key: %v\n%s", err, &f.log)
	}
	check(t, f.store.Set(cert, key, settings.Pair{Name: "tls-protocols", Value: "TLSv1.2"}, settings.Pair{Name: "tls-ciphers", Value: "AES256+AESGCM"}))
	_, state, err := connect(t, f.Server(), ca.Client())
	check(t, err)
	if peerName(state) != "next" || state.CipherSuite != tls.TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384 {
		t.Errorf("serving %s with %s", peerName(state), tls.CipherSuiteName(state.CipherSuite))
	}
}

func TestARemovedAuthorityCannotResumeASession(t *testing.T) {
	ca := tlstest.NewAuthority(t)
	f := mustNew(t, ca.Options(ca.Issue("server")))
	listener, client := f.Server(), ca.Client(ca.Issue("client"))
	client.ClientSessionCache = tls.NewLRUClientSessionCache(1)
	for _, wantResumed := range []bool{false, true} {
		if state, _, err := connect(t, listener, client); err != nil || state.DidResume != wantResumed {
			t.Fatalf("resumed %v, error %v", state.DidResume, err)
		}
	}
	check(t, f.store.Set(settings.Pair{Name: "tls-ca-cert-file", Value: tlstest.NewAuthority(t).CertFile}))
	if _, _, err := connect(t, listener, client); err == nil {
		t.Error("the client is still admitted")
	}
}

func TestOnlyHashedNamesInTheFolderAreTrusted(t *testing.T) {
	hashed, loose, dir := tlstest.NewAuthority(t), tlstest.NewAuthority(t), t.TempDir()
	check(t, os.Symlink(hashed.CertFile, filepath.Join(dir, "9d66eef0.0")))
	check(t, os.Symlink("gone", filepath.Join(dir, "00000000.0")))
	tlstest.Overwrite(t, filepath.Join(dir, "loose.pem"), loose.CertFile)
	f := mustNew(t, hashed.Options(hashed.Issue("server")), "--tls-ca-cert-file", "", "--tls-ca-cert-dir", dir)
	for issuer, admitted := range map[*tlstest.Authority]bool{hashed: true, loose: false} {
		if _, _, err := connect(t, f.Server(), hashed.Client(issuer.Issue("client"))); (err == nil) != admitted {
			t.Errorf("admitted should be %v: %v", admitted, err)
		}
	}
}

func TestFaultsAtStartNameTheDirective(t *testing.T) {
	ca := tlstest.NewAuthority(t)
	pair := ca.Issue("server")
	for want, option := range map[string][]string{
		"need tls-cert-file":         {"--tls-cert-file", ""},
		"need tls-ca-cert-file":      {"--tls-ca-cert-file", ""},
		"tls-key-file: stat":         {"--tls-key-file", "absent"},
		"there is no private key":    {"--tls-key-file", pair.CertFile},
		"hold no PEM certificate":    {"--tls-ca-cert-file", pair.KeyFile},
		"is not in PEM format":       {"--tls-cert-file", "tlsconfig.go"},
		"is not a regular file":      {"--tls-cert-file", t.TempDir()},
		"tls-client-key-file: there": {"--tls-client-cert-file", pair.CertFile},
		"tls-protocols: \"SSLv3\"":   {"--tls-protocols", "SSLv3"},
		"must be consecutive":        {"--tls-protocols", "TLSv1.1 TLSv1.3"},
		"tls-ciphers: the list":      {"--tls-ciphers", "RC4"},
	} {
		if _, err := tryNew(t, ca.Options(pair), option...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", option, err, want)
		}
	}
}

func TestFilesSavedOnWindowsLoad(t *testing.T) {
	ca := tlstest.NewAuthority(t)
	pair := ca.Issue("server")
	for _, path := range []string{pair.CertFile, pair.KeyFile, ca.CertFile} {
		content, err := os.ReadFile(path)
		check(t, err)
		check(t, os.WriteFile(path, []byte("\uFEFF"+strings.ReplaceAll(string(content), "\n", "\r\n")), 0o600))
	}
	_, _, err := connect(t, mustNew(t, ca.Options(pair)).Server(), ca.Client(ca.Issue("client")))
	check(t, err)
}

func openssl(t *testing.T, args ...string) string {
	t.Helper()
	out, err := exec.Command(testenv.Program(t, "openssl"), args...).Output()
	check(t, err)
	return string(out)
}

func TestKeysThatOpenSSLEncrypted(t *testing.T) {
	ca := tlstest.NewAuthority(t)
	pair, encrypted := ca.Issue("server"), filepath.Join(t.TempDir(), "key.pem")
	for _, how := range []string{"ec -aes256", "pkcs8 -topk8", "pkcs8 -topk8 -v2 des3 -v2prf hmacWithSHA1", "pkcs8 -topk8 -v2 aes128 -v2prf hmacWithSHA512"} {
		openssl(t, append(strings.Fields(how), "-in", pair.KeyFile, "-out", encrypted, "-passout", "pass:hunter2")...)
		if _, err := tryNew(t, ca.Options(pair), "--tls-key-file", encrypted, "--tls-key-file-pass", "hunter2"); err != nil {
			t.Errorf("%s: %v", how, err)
		}
		if _, err := tryNew(t, ca.Options(pair), "--tls-key-file", encrypted, "--tls-key-file-pass", "hunter3"); !errors.Is(err, errPassphrase) {
			t.Errorf("%s, wrong passphrase: %v", how, err)
		}
	}
	openssl(t, "pkcs8", "-topk8", "-scrypt", "-in", pair.KeyFile, "-out", encrypted, "-passout", "pass:hunter2")
	if _, err := tryNew(t, ca.Options(pair), "--tls-key-file", encrypted, "--tls-key-file-pass", "hunter2"); !errors.Is(err, errScheme) {
		t.Errorf("scrypt: %v", err)
	}
}

func TestCipherListsSelectWhatOpenSSLSelects(t *testing.T) {
	for _, list := range []string{
		"DEFAULT:!MEDIUM", "HIGH:!aNULL:!MD5:!SHA1", "EECDH+AESGCM:EDH+AESGCM", "ALL:-AES128:ECDHE-RSA-AES128-SHA:+aRSA:@STRENGTH",
		"ECDHE-ECDSA-CHACHA20-POLY1305,ECDHE-RSA-AES256-GCM-SHA384", "!ECDSA:TLSv1.2", "CHACHA20 AES256", "ALL:!CBC", "ALL:!SHA256:!SHA384:!RSA", "ALL:!SSLv3:!TLSv1",
	} {
		theirs := strings.Split(strings.TrimSpace(openssl(t, "ciphers", list)), ":")
		ours, err := parseCiphers(list)
		check(t, err)
		for _, s := range suites() {
			if slices.Contains(ours, s.id) != slices.Contains(theirs, s.words[0]) {
				t.Errorf("%s: Picket and OpenSSL differ on %s", list, s.words[0])
			}
		}
	}
}
