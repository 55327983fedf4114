package integration

import (
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/net/tlsconfig/tlstest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// installation is a folder, a port and a config file, as an operator has them.
type installation struct {
	t    *testing.T
	dir  string
	port int
	env  []string
}

// install makes a new folder, and writes picket.conf
// there: text, then what keeps the process to its own port and folder.
func install(t *testing.T, text string) *installation {
	t.Helper()
	in := &installation{t: t, dir: t.TempDir(), port: testenv.Port(t)}
	in.write("picket.conf", fmt.Sprintf("%s\nport %d\nbind 127.0.0.1\ndir %q\n", text, in.port, in.dir))
	return in
}

func (in *installation) check(err error) {
	in.t.Helper()
	if err != nil {
		in.t.Fatal(err)
	}
}

func (in *installation) path(name string) string { return filepath.Join(in.dir, name) }

func (in *installation) write(name, text string) {
	in.t.Helper()
	in.check(os.WriteFile(in.path(name), []byte(text), 0o600))
}

// read returns a file's content, or "" if there is no such file.
func (in *installation) read(name string) string {
	content, _ := os.ReadFile(in.path(name))
	return string(content)
}

// run starts a program on picket.conf in the foreground, and waits for its port.
func (in *installation) run(program string, options ...string) *process.Process {
	in.t.Helper()
	p, err := process.Start(process.Spec{
		Path: program, Args: append([]string{"picket.conf"}, options...),
		Env: append(in.env, "GORACE=atexit_sleep_ms=0"), Dir: in.dir, Log: in.path("output"),
	})
	in.check(err)
	in.t.Cleanup(p.Kill)
	testenv.Eventually(in.t, "the port is open", func() bool {
		if !p.Running() {
			in.t.Fatalf("the process ended:\n%s", in.read("output"))
		}
		return isListening(in.port)
	})
	return p
}

// daemonize runs a program on picket.conf until it returns, and has the test
// end the process in the pidfile "pid".
func (in *installation) daemonize(program string) (pid int) {
	in.t.Helper()
	output, err := exec.Command(program, in.path("picket.conf")).CombinedOutput()
	if err != nil {
		in.t.Fatalf("%v: %s", err, output)
	}
	pid, err = strconv.Atoi(strings.TrimSpace(in.read("pid")))
	in.check(err)
	in.t.Cleanup(func() {
		if in.read("pid") != "" {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
	})
	return pid
}

func (in *installation) dial() *wire.Client {
	in.t.Helper()
	return wire.Dial(in.t, testenv.Addr(in.port))
}

func isListening(port int) bool {
	conn, err := net.Dial("tcp", testenv.Addr(port))
	if err == nil {
		conn.Close()
	}
	return err == nil
}

// pingOverTLS returns the name on the server's certificate.
func pingOverTLS(t *testing.T, port int, config *tls.Config) (name string, err error) {
	t.Helper()
	conn, err := tls.Dial("tcp", testenv.Addr(port), config)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_, err = wire.New(t, conn).TryDo("PING")
	return conn.ConnectionState().PeerCertificates[0].Subject.CommonName, err
}

func TestDebiansConfigsStartAsDaemons(t *testing.T) {
	for program, file := range map[string]string{"server": "redis.conf", "sentinel": "sentinel.conf"} {
		t.Run(program, func(t *testing.T) {
			text, err := os.ReadFile("/etc/redis/" + file)
			if err != nil {
				testenv.Missing(t, "a readable copy of Debian's "+file)
			}
			// The sentinel must not watch whatever the machine runs on 6379.
			isolated := strings.ReplaceAll(string(text), "127.0.0.1 6379", fmt.Sprint("127.0.0.1 ", testenv.Port(t)))
			in := install(t, isolated+"\npidfile pid\nlogfile log")
			pid := in.daemonize(binary(t, program))
			if got := in.dial().Info("process_id"); got != strconv.Itoa(pid) {
				t.Errorf("the pidfile has %d, and the process is %s", pid, got)
			}

			output, err := exec.Command(binary(t, program), in.path("picket.conf")).CombinedOutput()
			if err == nil || !strings.Contains(string(output), "address already in use") || in.read("pid") != fmt.Sprintln(pid) {
				t.Errorf("a second copy: %v, output %q, pidfile %q", err, output, in.read("pid"))
			}

			in.check(syscall.Kill(pid, syscall.SIGTERM))
			testenv.Eventually(t, "the pidfile is removed", func() bool { return in.read("pid") == "" })
			if program == "server" && strings.Count(in.read("log"), "jemalloc-bg-thread") != 2 {
				t.Errorf("each of two starts should name jemalloc-bg-thread once:\n%s", in.read("log"))
			}
		})
	}
}

func TestRewrittenConfigRestartsPicketAndRedisAlike(t *testing.T) {
	in := install(t, "# Keep me.\nmaxmemory 1gb\nslave-priority 7")
	server := in.run(binary(t, "server"))
	admin := in.dial()
	admin.Must("CONFIG", "SET", "maxmemory", "2gb", "save", "", "requirepass", "two \"words\"")
	admin.Must("ACL", "SETUSER", "app", "on", ">secret", "~app:*", "+@read", "(~log:* +set)")
	admin.Must("CONFIG", "REWRITE")
	users := admin.Must("ACL", "LIST").String()
	if text := in.read("picket.conf"); !strings.HasPrefix(text, "# Keep me.\nmaxmemory 2gb\nslave-priority 7\n") {
		t.Errorf("the file holds:\n%s", text)
	}

	for _, program := range []string{binary(t, "server"), testenv.Program(t, "redis-server")} {
		server.Kill()
		server = in.run(program)
		client := in.dial()
		client.Must("AUTH", "two \"words\"")
		if got := client.Must("CONFIG", "GET", "maxmemory").Strings()[1]; got != "2147483648" {
			t.Errorf("%s has maxmemory %s", program, got)
		}
		if got := client.Must("ACL", "LIST").String(); got != users {
			t.Errorf("%s has users %s, want %s", program, got, users)
		}
	}
}

func TestRewriteKeepsUsersWhenTheFileIsNamedRelativeToAnotherFolder(t *testing.T) {
	in := install(t, "user app on >secret +ping")
	in.run(binary(t, "server"), "--dir", t.TempDir())
	in.dial().Must("CONFIG", "REWRITE")
	if text := in.read("picket.conf"); !strings.HasPrefix(text, "user app on ") {
		t.Errorf("the file holds:\n%s", text)
	}
}

func TestTLSCertificatesAreRenewedWithoutARestart(t *testing.T) {
	for _, program := range []string{"server", "sentinel"} {
		t.Run(program, func(t *testing.T) {
			ca, port := tlstest.NewAuthority(t), testenv.Port(t)
			live, renewed, client := ca.Issue("first"), ca.Issue("renewed"), ca.Client(ca.Issue("client"))
			in := install(t, fmt.Sprint("tls-port ", port))
			in.run(binary(t, program), ca.Options(live)...)
			isServing := func(want string) func() bool {
				return func() bool {
					name, err := pingOverTLS(t, port, client)
					return err == nil && name == want
				}
			}
			testenv.Eventually(t, "the TLS port serves", isServing("first"))
			if _, err := pingOverTLS(t, port, ca.Client()); err == nil {
				t.Error("a client with no certificate was served")
			}
			conn, err := tls.Dial("tcp", testenv.Addr(port), client)
			in.check(err)
			early := wire.New(t, conn)

			tlstest.Overwrite(t, live.CertFile, renewed.CertFile)
			testenv.Eventually(t, "the mismatch is logged", func() bool { return strings.Contains(in.read("output"), "does not match") })
			if !isServing("first")() {
				t.Error("half of a renewal broke the port")
			}
			tlstest.Overwrite(t, live.KeyFile, renewed.KeyFile)
			testenv.Eventually(t, "the new certificate is served", isServing("renewed"))
			early.Must("PING")
		})
	}
}

func TestConfigSetOpensATLSPortThatRedisCLIUses(t *testing.T) {
	ca, port := tlstest.NewAuthority(t), testenv.Port(t)
	pair, in := ca.Issue("server"), install(t, "")
	in.run(binary(t, "server"))
	admin := in.dial()
	open := []string{"CONFIG", "SET", "tls-port", strconv.Itoa(port)}
	if reply := admin.Do(open...); !strings.Contains(reply.Text, "Unable to update TLS configuration") || isListening(port) {
		t.Errorf("with no certificate: %s", reply)
	}
	admin.Must(append(open, "tls-cert-file", pair.CertFile, "tls-key-file", pair.KeyFile, "tls-ca-cert-file", ca.CertFile)...)

	output, err := exec.Command(testenv.Program(t, "redis-cli"), "-p", strconv.Itoa(port),
		"--tls", "--cacert", ca.CertFile, "--cert", pair.CertFile, "--key", pair.KeyFile, "PING").CombinedOutput()
	if err != nil || string(output) != "PONG\n" {
		t.Errorf("%v: %s", err, output)
	}
}

func TestAPortThatCannotBeBoundLeavesEverythingAsItWas(t *testing.T) {
	in, free := install(t, ""), testenv.Port(t)
	in.run(binary(t, "server"))
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	in.check(err)
	defer taken.Close()
	admin := in.dial()
	if reply := admin.Do("CONFIG", "SET", "requirepass", "x", "port", strconv.Itoa(taken.Addr().(*net.TCPAddr).Port)); !reply.IsError() {
		t.Fatalf("got %s", reply)
	}
	in.dial().Must("PING")

	admin.Must("CONFIG", "SET", "port", strconv.Itoa(free))
	if isListening(in.port) || !isListening(free) {
		t.Error("the server did not move")
	}
}

func TestUnixSocketAndSystemdReadiness(t *testing.T) {
	program := binary(t, "server")
	in := install(t, "unixsocket sock\nunixsocketperm 770\nsupervised systemd\ndaemonize yes")
	// Relative names keep the sockets' paths within the kernel's short limit.
	t.Chdir(in.dir)
	systemd, err := net.ListenPacket("unixgram", "notify")
	in.check(err)
	defer systemd.Close()
	in.check(systemd.SetDeadline(time.Now().Add(testenv.Patience)))
	expect := func(state string) {
		t.Helper()
		packet := make([]byte, 256)
		if n, _, err := systemd.ReadFrom(packet); err != nil || !strings.Contains(string(packet[:n]), state) {
			t.Fatalf("systemd got %q, %v, want %s", packet[:n], err, state)
		}
	}
	in.env = []string{"NOTIFY_SOCKET=notify"}
	server := in.run(program)
	expect("READY=1")

	if info, err := os.Stat("sock"); err != nil || info.Mode().Perm() != 0o770 {
		t.Fatalf("the socket is %v, %v", info, err)
	}
	conn, err := net.Dial("unix", "sock")
	in.check(err)
	client := wire.New(t, conn)
	client.Must("SET", "k", "v")
	if got := client.Info("process_supervised"); got != "systemd" {
		t.Errorf("process_supervised is %q", got)
	}

	in.check(server.Signal(syscall.SIGTERM))
	expect("STOPPING=1")
	in.check(server.Wait(patience(t)))
	if _, err := os.Stat("sock"); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the socket outlived the server: %v", err)
	}
}

func TestJSONLogFollowsARotationAndHoldsNoPassword(t *testing.T) {
	in := install(t, "logfile log\nlog-format json\nloglevel debug\nrequirepass hunter2")
	server := in.run(binary(t, "server"))
	client := in.dial()
	client.Must("AUTH", "hunter2")
	in.check(os.Rename(in.path("log"), in.path("log.1")))
	in.check(server.Signal(syscall.SIGHUP))
	client.Must("CONFIG", "SET", "masterauth", "hunter2")
	client.Must("CONFIG", "REWRITE")

	if !strings.Contains(in.read("log"), "Rewrote the config file") {
		t.Errorf("the new log holds:\n%s", in.read("log"))
	}
	server.Kill()

	for line := range strings.Lines(in.read("log.1") + in.read("log")) {
		if !json.Valid([]byte(line)) || strings.Contains(line, "hunter2") {
			t.Errorf("logged %s", line)
		}
	}
}
