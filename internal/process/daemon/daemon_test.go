package daemon_test

import (
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/process/cmdline"
	"github.com/picket-ha/picket/internal/process/daemon"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

// scriptVariable makes the test binary a program whose role plays the named script.
const scriptVariable = "PICKET_TEST_SCRIPT"

func TestMain(m *testing.M) {
	script, isProgram := scripts()[os.Getenv(scriptVariable)]
	if isProgram {
		os.Exit(cmdline.Server(cmdline.Programs{Server: script}, os.Args))
	}
	os.Exit(m.Run())
}

func scripts() map[string]daemon.Role {
	return map[string]daemon.Role{
		"serve": func(p *daemon.Process) error {
			p.Log.Info("Serving", "hz", p.Settings.Current().Hz)
			p.Ready()
			select {
			case signal := <-p.Signals:
				p.Log.Info("Got " + signal.String())
			case <-time.After(testenv.Patience):
			}
			p.Stopping()
			return nil
		},
		"fail":  func(*daemon.Process) error { return errors.New("address already in use") },
		"panic": func(*daemon.Process) error { panic("a bug") },
		"maxclients": func(p *daemon.Process) error {
			fmt.Println("maxclients is", p.Settings.Current().Maxclients)
			return p.Settings.Set(settings.Pair{Name: "maxclients", Value: "4000000000"})
		},
		"oom": func(p *daemon.Process) error {
			show := func() {
				score, _ := os.ReadFile("/proc/self/oom_score_adj")
				fmt.Print("score ", string(score))
			}
			show()
			defer show()
			return p.Settings.Update(func(s *settings.Settings) { s.ReplicaOf = settings.Address{Host: "127.0.0.1", Port: 1} })
		},
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// program returns a command that plays script in a new folder, with the log
// in "log" and the pidfile in "pid".
func program(t *testing.T, script string, args ...string) (cmd *exec.Cmd, read func(name string) string) {
	t.Helper()
	self, err := os.Executable()
	check(t, err)
	cmd = exec.CommandContext(t.Context(), self, append(args, "--logfile", "log", "--pidfile", "pid")...)
	cmd.Dir, cmd.Env = t.TempDir(), append(os.Environ(), scriptVariable+"="+script)
	return cmd, func(name string) string {
		content, _ := os.ReadFile(filepath.Join(cmd.Dir, name))
		return string(content)
	}
}

func TestDaemonizeReturnsOnceTheCopyHasStarted(t *testing.T) {
	cmd, read := program(t, "serve", "-", "--daemonize", "yes")
	cmd.Stdin = strings.NewReader("hz 42")
	if output, err := cmd.CombinedOutput(); err != nil || len(output) > 0 {
		t.Fatalf("%v: %s", err, output)
	}
	pid, err := strconv.Atoi(strings.TrimSpace(read("pid")))
	check(t, err)
	if group, err := syscall.Getpgid(pid); err != nil || group != pid || pid == cmd.Process.Pid {
		t.Errorf("process %d is in group %d: %v", pid, group, err)
	}
	check(t, syscall.Kill(pid, syscall.SIGHUP))
	check(t, syscall.Kill(pid, syscall.SIGTERM))
	testenv.Eventually(t, "the pidfile is removed", func() bool { return read("pid") == "" })
	if log := read("log"); !strings.Contains(log, "hz=42") || !strings.Contains(log, "Got terminated") {
		t.Errorf("the log has:\n%s", log)
	}
}

func TestADaemonThatCannotStartSaysWhyAndSparesThePidfile(t *testing.T) {
	for script, want := range map[string][2]string{
		"fail":  {"address already in use", "address already in use"},
		"panic": {"ended before it had started", "panic: a bug"},
	} {
		cmd, read := program(t, script, "--daemonize", "yes")
		check(t, os.WriteFile(filepath.Join(cmd.Dir, "pid"), []byte("another's"), 0o600))
		output, err := cmd.CombinedOutput()
		if err == nil || !strings.Contains(string(output), want[0]) || !strings.Contains(read("log"), want[1]) || read("pid") != "another's" {
			t.Errorf("%s: %v, output %q, pidfile %q, log:\n%s", script, err, output, read("pid"), read("log"))
		}
	}
}

func TestDaemonizeRefusesAConfigThatCannotBeReadAgain(t *testing.T) {
	cmd, _ := program(t, "fail", "/dev/stdin")
	cmd.Stdin = strings.NewReader("daemonize yes")
	if output, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(output), "cannot be read twice") {
		t.Errorf("%v: %s", err, output)
	}
}

func TestSystemdIsToldAndOverridesDaemonize(t *testing.T) {
	for _, mode := range []string{"systemd", "auto"} {
		cmd, read := program(t, "serve", "--supervised", mode, "--daemonize", "yes")
		t.Chdir(cmd.Dir)
		systemd, err := net.ListenPacket("unixgram", "notify")
		check(t, err)
		t.Cleanup(func() { systemd.Close() })
		check(t, systemd.SetDeadline(time.Now().Add(testenv.Patience)))
		expect := func(state string) {
			t.Helper()
			packet := make([]byte, 256)
			if n, _, err := systemd.ReadFrom(packet); err != nil || !strings.Contains(string(packet[:n]), state) {
				t.Fatalf("got %q, %v, want %s", packet[:n], err, state)
			}
		}
		cmd.Env = append(cmd.Env, "NOTIFY_SOCKET=notify")
		check(t, cmd.Start())
		expect("READY=1")
		if got := read("pid"); got != fmt.Sprintln(cmd.Process.Pid) {
			t.Errorf("the pidfile has %q, and the process is %d", got, cmd.Process.Pid)
		}
		check(t, cmd.Process.Signal(syscall.SIGINT))
		expect("STOPPING=1")
		check(t, cmd.Wait())
	}
}

func TestUpstartSeesTheProcessStopItself(t *testing.T) {
	cmd, _ := program(t, "serve", "--supervised", "upstart")
	cmd.Env = append(cmd.Env, "UPSTART_JOB=picket")
	check(t, cmd.Start())
	var status syscall.WaitStatus
	_, err := syscall.Wait4(cmd.Process.Pid, &status, syscall.WUNTRACED, nil)
	check(t, err)
	if status.Exited() || status.Signaled() {
		t.Fatalf("the process ended with status %v", status)
	}
	check(t, cmd.Process.Signal(syscall.SIGTERM))
	check(t, cmd.Process.Signal(syscall.SIGCONT))
	check(t, cmd.Wait())
}

func TestMaxclientsFitsTheOpenFilesLimit(t *testing.T) {
	cmd, read := program(t, "maxclients", "--maxclients", "4000000000")
	cmd.Path, cmd.Args = "/bin/sh", append([]string{"sh", "-c", `ulimit -n 200 && exec "$@"`, "sh"}, cmd.Args...)
	output, _ := cmd.CombinedOutput()
	if !strings.Contains(string(output), "maxclients is 168") || !strings.Contains(string(output), "try with 168") || !strings.Contains(read("log"), "Lowering maxclients") {
		t.Errorf("output:\n%s\nlog:\n%s", output, read("log"))
	}
}

func TestOOMScoreFollowsTheRole(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux has the score")
	}
	cmd, read := program(t, "oom", "--oom-score-adj", "absolute", "--oom-score-adj-values", "999 2000 0")
	if output, err := cmd.CombinedOutput(); err != nil || string(output) != "score 999\nscore 1000\n" {
		t.Errorf("%v: %s\n%s", err, output, read("log"))
	}
}
