package scripting_test

import (
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/server/servertest"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	spin         = "while true do end"
	writeAndSpin = "redis.call('set', 'half', 'done'); " + spin
	scriptBusy   = "-BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
)

func startImpatient(t *testing.T, args ...string) *servertest.Server {
	return servertest.Start(t, append(args, "--busy-reply-threshold", "1")...)
}

// occupy sends a command that does not end, and returns its client and another that gets BUSY.
func occupy(t *testing.T, s *servertest.Server, command ...string) (caller, other *wire.Client) {
	t.Helper()
	caller = s.Dial()
	caller.Send(command...)
	other = s.Dial()
	testenv.Eventually(t, "the server is busy", func() bool { return strings.HasPrefix(other.Do("PING").Text, "BUSY") })
	return caller, other
}

func expectError(t *testing.T, reply wire.Reply, prefix string) {
	t.Helper()
	if !reply.IsError() || !strings.HasPrefix(reply.Text, prefix) {
		t.Errorf("got %s, want an error that starts with %q", reply, prefix)
	}
}

func awaitStop(t *testing.T, s *servertest.Server) {
	t.Helper()
	testenv.Eventually(t, "the server stops", func() bool {
		select {
		case <-s.Stopped():
			return true
		default:
			return false
		}
	})
}

func TestScriptKillEndsAnyLoop(t *testing.T) {
	s := startImpatient(t)
	for _, script := range []string{
		spin,
		"while true do pcall(function() " + spin + " end) end",
		"while true do xpcall(error, function() " + spin + " end) end",
		"while true do coroutine.resume(coroutine.create(function() " + spin + " end)) end",
		"while true do redis.call('get', 'k') end",
		"string.find(('a'):rep(100), ('a*'):rep(50) .. 'b')",
		"table.insert({}, -2^50, 1)",
		"local t = {}; for i = 1, 60 do t = {t, t} end; return t",
	} {
		caller, other := occupy(t, s, "EVAL", script, "0")
		other.Expect("SCRIPT KILL", "+OK")
		expectError(t, caller.Receive(), "ERR Script killed by user with SCRIPT KILL...")
		other.Expect("PING", "+PONG")
	}
}

func TestABusyServerRefusesAllButAFewCommands(t *testing.T) {
	s := startImpatient(t)
	queued := s.Dial()
	queued.Must("MULTI")
	queued.Must("SET", "k", "v")
	caller, other := occupy(t, s, "EVAL", spin, "0")
	caller.Send("ECHO", "behind")
	for _, command := range []string{"GET k", "INFO", "SHUTDOWN", "FUNCTION KILL", "FUNCTION STATS"} {
		other.Expect(command, scriptBusy)
	}
	expectError(t, queued.Do("EXEC"), "EXECABORT Transaction discarded because of: BUSY")
	other.Must("HELLO", "3")
	other.Expect("SCRIPT KILL", "+OK")
	expectError(t, caller.Receive(), "ERR Script killed")
	caller.ExpectNext(`"behind"`)
	caller.Expect("EXISTS k", ":0")
}

func TestFunctionKill(t *testing.T) {
	s := startImpatient(t)
	s.Dial().Must("FUNCTION", "LOAD", "#!lua name=slow\nredis.register_function('spin', function() "+spin+" end)")
	caller, other := occupy(t, s, "FCALL", "spin", "0")
	other.Expect("SCRIPT KILL", strings.Replace(scriptBusy, "SCRIPT", "FUNCTION", 1))
	if running := other.Must("FUNCTION", "STATS").Field("running_script"); running.Field("command").String() != `["FCALL" "spin" "0"]` {
		t.Errorf("FUNCTION STATS shows %s", running)
	}
	other.Expect("FUNCTION KILL", "+OK")
	expectError(t, caller.Receive(), "ERR Script killed")
}

func TestASlowScriptStaysAtomic(t *testing.T) {
	s := startImpatient(t)
	caller, other := s.Dial(), s.Dial()
	caller.Send("EVAL", "redis.call('set', 'k', 'half'); for i = 1, 2e6 do end; return redis.call('set', 'k', 'whole')", "0")
	testenv.Eventually(t, "the script ends", func() bool {
		seen := other.Do("GET", "k").Text
		if seen == "half" {
			t.Error("a client saw the script's unfinished work")
		}
		return seen == "whole"
	})
	caller.ExpectNext("+OK")
}

func TestShutdownKeepsNothingOfAStuckScript(t *testing.T) {
	for name, shutDown := range map[string]func(*servertest.Server, *wire.Client){
		"command": func(_ *servertest.Server, c *wire.Client) { c.Send("SHUTDOWN", "NOSAVE") },
		"signal":  func(s *servertest.Server, _ *wire.Client) { s.Shutdown(settings.ShutdownOptions{Save: true}) },
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s := startImpatient(t, "--dir", dir, "--appendonly", "yes", "--shutdown-timeout", "0")
			s.Dial().Must("SET", "before", "kept")
			caller, other := occupy(t, s, "EVAL", writeAndSpin, "0")
			expectError(t, other.Do("SCRIPT", "KILL"), "UNKILLABLE")
			shutDown(s, other)
			awaitStop(t, s)
			caller.ExpectClosed()

			fromSnapshot := servertest.Start(t, "--dir", dir)
			fromSnapshot.Dial().Expect("EXISTS half", ":0")
			fromSnapshot.Stop()
			servertest.Dial(t, "--dir", dir, "--appendonly", "yes").Expect("KEYS *", `["before"]`)
		})
	}
}

func TestASignalSavesIfTheStuckScriptHasNotWritten(t *testing.T) {
	dir := t.TempDir()
	s := startImpatient(t, "--dir", dir, "--shutdown-timeout", "0")
	s.Dial().Must("SET", "before", "kept")
	occupy(t, s, "EVAL", spin, "0")
	s.Shutdown(settings.ShutdownOptions{Save: true})
	awaitStop(t, s)
	servertest.Dial(t, "--dir", dir).Expect("GET before", `"kept"`)
}
