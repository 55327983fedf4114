package logging

import (
	"bytes"
	"encoding/json"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openLog(t *testing.T, daemon syslogAddress, args ...string) (*Log, *settings.Store, *bytes.Buffer) {
	t.Helper()
	s, err := settings.Load(args)
	check(t, err)
	store, console := settings.NewStore(s), new(bytes.Buffer)
	log, err := open(store, console, daemon)
	check(t, err)
	t.Cleanup(func() { log.Close() })
	return log, store, console
}

const forgery = "x\r\n2030-01-01T00:00:00.000Z [WARN]  forged\x1b[2J\u2028"

func TestUserTextCannotForgeALine(t *testing.T) {
	log, _, console := openLog(t, syslogAddress{})
	log.Named(forgery).Info(forgery, "name", forgery, forgery, []string{forgery})
	line := strings.TrimSuffix(console.String(), "\n")
	if strings.ContainsAny(line, "\r\n\x1b\u2028") || !strings.Contains(line, `x\r\n2030`) {
		t.Errorf("got %q", line)
	}
}

func TestJSONKeepsTextExactOnOneLine(t *testing.T) {
	log, _, console := openLog(t, syslogAddress{}, "--log-format", "json")
	log.Warn("hello", "name", forgery)
	var record map[string]string
	check(t, json.Unmarshal(console.Bytes(), &record))
	if record["name"] != forgery || record["@level"] != "warn" || strings.Count(console.String(), "\n") != 1 {
		t.Errorf("got %q", console)
	}
}

func TestLevelFollowsTheSettingInEverySublogger(t *testing.T) {
	log, store, console := openLog(t, syslogAddress{})
	child := log.Named("child").With("k", 1)
	for level, want := range map[string]int{"warning": 1, "notice": 2, "verbose": 3, "debug": 4} {
		check(t, store.Set(settings.Pair{Name: "loglevel", Value: level}))
		console.Reset()
		child.Trace("m")
		child.Debug("m")
		child.Info("m")
		child.Warn("m")
		if got := strings.Count(console.String(), "\n"); got != want {
			t.Errorf("%s: %d lines, want %d", level, got, want)
		}
	}
}

func TestLogfileFollowsEachKindOfRotation(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "picket.log")
	log, _, _ := openLog(t, syslogAddress{}, "--dir", dir, "--logfile", "picket.log")
	for name, rotate := range map[string]func(){
		"move":            func() { check(t, os.Rename(path, path+".1")) },
		"move and create": func() { check(t, os.Rename(path, path+".1")); check(t, os.WriteFile(path, nil, 0o600)) },
		"delete":          func() { check(t, os.Remove(path)) },
		"truncate":        func() { check(t, os.Truncate(path, 0)) },
	} {
		log.Info("before")
		rotate()
		log.Info("after")
		content, err := os.ReadFile(path)
		check(t, err)
		if bytes.Count(content, []byte("\n")) != 1 || !bytes.HasSuffix(content, []byte("after\n")) || content[0] == 0 {
			t.Errorf("%s: the new file holds %q", name, content)
		}
	}

	check(t, os.Rename(path, path+".2"))
	check(t, os.Mkdir(path, 0o700))
	log.Info("nowhere else to go")
	if content, _ := os.ReadFile(path + ".2"); !bytes.Contains(content, []byte("nowhere else to go")) {
		t.Errorf("with no new file to be had, the old one holds %q", content)
	}
}

func TestAnUnwritableLogfileStopsTheStart(t *testing.T) {
	s := settings.Default()
	s.Logfile = filepath.Join(t.TempDir(), "absent", "log")
	if _, err := Open(settings.NewStore(s), os.Stdout); err == nil || !strings.Contains(err.Error(), s.Logfile) {
		t.Errorf("got %v", err)
	}
}

func TestSyslogGetsFacilitySeverityAndIdentOnceItIsUp(t *testing.T) {
	t.Chdir(t.TempDir())
	log, _, console := openLog(t, syslogAddress{"unixgram", "log.sock"}, "--syslog-enabled", "yes", "--syslog-ident", "cache", "--syslog-facility", "local3")
	if !strings.Contains(console.String(), "Syslog is not reachable") {
		t.Errorf("the console has %q", console)
	}
	daemon, err := net.ListenPacket("unixgram", "log.sock")
	check(t, err)
	defer daemon.Close()
	check(t, daemon.SetDeadline(time.Now().Add(testenv.Patience)))

	log.Warn("hello")
	packet := make([]byte, 1024)
	n, _, err := daemon.ReadFrom(packet)
	check(t, err)
	// local3 is 19, and 19*8 plus 4 for a warning is 156.
	if got := string(packet[:n]); !strings.HasPrefix(got, "<156>") || !strings.Contains(got, " cache[") || !strings.HasSuffix(got, "hello\n") {
		t.Errorf("got %q", got)
	}
}
