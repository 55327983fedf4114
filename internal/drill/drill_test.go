package drill

import (
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9/logging"

	"github.com/picket-ha/picket/internal/net/tlsconfig/tlstest"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestMain(m *testing.M) {
	logging.Disable()
	m.Run()
}

func expectRefusal(t *testing.T, want string, args ...string) {
	t.Helper()
	var output strings.Builder
	status := execute(t.Context(), append([]string{"picket-drill"}, args...), strings.NewReader(""), &output, &output)
	if status != exitCouldNotRun || !strings.Contains(output.String(), want) {
		t.Errorf("%q: status %d, want %d and %q in:\n%s", args, status, exitCouldNotRun, want, &output)
	}
}

func TestBadCommandLinesNameTheCause(t *testing.T) {
	nobody := "--sentinel " + testenv.Addr(testenv.Port(t))
	for line, want := range map[string]string{
		"explode":                           `no command is named "explode"`,
		"run crush":                         "choose from crash, freeze",
		"run crash --runs 0":                "--runs must be",
		"run crash --runs":                  "flag needs an argument",
		"run crash --rate 0":                "--rate must be",
		"run crash --max-outage 200":        "-max-outage",
		"run crash --max-outage -1s":        "must not be negative",
		"run crash --max-lost -1":           "-max-lost",
		"run crash --down-after 0":          "--down-after must be",
		"run crash --colour":                "see picket-drill run --help",
		"run crash --report /dev/null/r":    "--report",
		"run --server-bin no-such-program":  "no-such-program",
		"run --compare true":                "is not a server or sentinel",
		"up now":                            "takes no argument",
		"up --base-port 70000":              "not between 1 and 65535",
		"check":                             "--sentinel HOST:PORT",
		"check --sentinel localhost":        "missing port",
		"check " + nobody:                   "connection refused",
		"check --cert c.pem " + nobody:      "go together",
		"check --cacert drill.go " + nobody: "no PEM certificate",
		"failover " + nobody:                "the name of one master",
	} {
		expectRefusal(t, want, strings.Fields(line)...)
	}
}

func TestPortInUseIsAClearError(t *testing.T) {
	port := testenv.Port(t)
	listener, err := net.Listen("tcp", testenv.Addr(port))
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	expectRefusal(t, "server-1: port "+strconv.Itoa(port)+" is already in use; stop the program that has it, or move the group with --base-port",
		"up", "--base-port", strconv.Itoa(port))
}

func TestSomebodyElsesFolderIsLeftAlone(t *testing.T) {
	dir := t.TempDir()
	precious := filepath.Join(dir, "server-2", "precious")
	if err := os.MkdirAll(precious, 0o700); err != nil {
		t.Fatal(err)
	}
	expectRefusal(t, "no drill made it", "up", "--base-port", "0", "--dir", dir)
	if _, err := os.Stat(precious); err != nil {
		t.Error(err)
	}
}

func TestServerThatRejectsItsConfigShowsItsLog(t *testing.T) {
	expectRefusal(t, "Bad directive", "run", "crash", "--server-bin", testenv.Program(t, "redis-server"), "--server-config", "no-such-directive yes")
}

func TestCheckTellsWhatIsWrongWithTheAddress(t *testing.T) {
	server := testenv.StartRedis(t)
	expectRefusal(t, "is a data server, not a sentinel", "check", "--sentinel", server.Addr)
	expectRefusal(t, "watches no master", "check", "--sentinel", testenv.StartRedisSentinel(t).Addr)

	locked := testenv.StartRedisSentinel(t, "requirepass secret", "sentinel monitor cache 127.0.0.1 "+strconv.Itoa(server.Port)+" 1")
	expectRefusal(t, "needs the right --sentinel-password", "check", "--sentinel", locked.Addr)
	expectRefusal(t, "needs the right --sentinel-password", "check", "--sentinel", locked.Addr, "--sentinel-password", "wrong")
	expectRefusal(t, `no master named "cash", only ["cache"]`, "check", "cash", "--sentinel", locked.Addr, "--sentinel-password", "secret")
	expectRefusal(t, "mend the blockers first", "failover", "cache", "--yes", "--sentinel", locked.Addr, "--sentinel-password", "secret")
}

func TestCheckSpeaksMutualTLS(t *testing.T) {
	authority := tlstest.NewAuthority(t)
	pair, serverPort, sentinelPort := authority.Issue("node"), testenv.Port(t), testenv.Port(t)
	testenv.StartRedis(t, append(authority.Options(pair), "--tls-port", strconv.Itoa(serverPort))...)
	testenv.StartRedisSentinel(t, "tls-port "+strconv.Itoa(sentinelPort), "tls-replication yes",
		"tls-cert-file "+pair.CertFile, "tls-key-file "+pair.KeyFile, "tls-ca-cert-file "+authority.CertFile,
		"sentinel monitor cache 127.0.0.1 "+strconv.Itoa(serverPort)+" 1")

	args := []string{"check", "--sentinel", testenv.Addr(sentinelPort), "--sample", "1ms", "--cert", pair.CertFile, "--key", pair.KeyFile}
	expectRefusal(t, "certificate", args...)
	// Only the master itself can tell that it saves nothing.
	var output strings.Builder
	status := execute(t.Context(), slices.Concat([]string{"picket-drill"}, args, []string{"--cacert", authority.CertFile}), nil, &output, &output)
	if status != exitFailed || !strings.Contains(output.String(), "no-persistence") {
		t.Errorf("status %d:\n%s", status, &output)
	}
}

func TestFlagsMayFollowArguments(t *testing.T) {
	for line, want := range map[string]string{
		"d run crash --runs 3 freeze --json --rate=5": "d run --runs 3 --json --rate=5 -- crash freeze",
		"d check --password -x -- -name":              "d check --password -x -- -name",
		"d --version":                                 "d --version",
	} {
		if got := flagsFirst(newApp(), strings.Fields(line)); !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%s became %q", line, got)
		}
	}
}

func TestHelpShowsNoPassword(t *testing.T) {
	t.Setenv("PICKET_PASSWORD", "hunter2")
	var output strings.Builder
	status := execute(t.Context(), []string{"picket-drill", "check", "--help"}, nil, &output, &output)
	if help := output.String(); status != exitPassed || !strings.Contains(help, "PICKET_PASSWORD") || strings.Contains(help, "hunter2") {
		t.Errorf("status %d:\n%s", status, help)
	}
}
