package integration

import (
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/testing/testenv"
)

// firstMatch returns the first group of a pattern that a whole line matches.
func firstMatch(t *testing.T, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile("(?m)^" + pattern + "$").FindStringSubmatch(text)
	if match == nil {
		t.Fatalf("no line matches %s in:\n%s", pattern, text)
	}
	return match[1]
}

func TestUnitsAreValidAndHardened(t *testing.T) {
	t.Parallel()
	analyze := testenv.Program(t, "systemd-analyze")
	for _, name := range []string{"server", "sentinel"} {
		file := "picket-" + name + ".service"
		path := filepath.Join(t.TempDir(), file)
		unit := strings.ReplaceAll(deployFile(t, "systemd/"+file), "/usr/local/bin", filepath.Dir(binary(t, name)))
		if err := os.WriteFile(path, []byte(unit), 0o644); err != nil {
			t.Fatal(err)
		}
		// A misspelt setting is only a warning.
		if output := outputOf(t, exec.CommandContext(t.Context(), analyze, "verify", path)); strings.Contains(output, file) {
			t.Error(output)
		}
		outputOf(t, exec.CommandContext(t.Context(), analyze, "security", "--offline=true", "--threshold=20", path))
	}
}

func TestUnitsCommandsReportReadiness(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"server", "sentinel"} {
		unit := deployFile(t, "systemd/picket-"+name+".service")
		expectMentions(t, unit, "\nType=notify\n")
		options := firstMatch(t, "ExecStart=/usr/local/bin/picket-"+name+" /etc/picket/"+name+".conf (.*)", unit)

		in := install(t, "")
		manager, err := net.ListenPacket("unixgram", in.path("notify"))
		in.check(err)
		defer manager.Close()
		in.env = []string{"NOTIFY_SOCKET=" + in.path("notify")}
		in.run(binary(t, name), strings.Fields(options)...)

		in.check(manager.SetReadDeadline(time.Now().Add(testenv.Patience)))
		for message, buffer := "", make([]byte, 1024); !strings.Contains(message, "READY=1"); {
			size, _, err := manager.ReadFrom(buffer)
			in.check(err)
			message = string(buffer[:size])
		}
	}
}

func TestUnitGivesAStoppingMasterTimeToHandOver(t *testing.T) {
	t.Parallel()
	stop, _ := strconv.Atoi(firstMatch(t, `TimeoutStopSec=(\d+)`, deployFile(t, "systemd/picket-server.service")))
	handover, _ := strconv.Atoi(firstMatch(t, `shutdown-timeout (\d+)`, deployFile(t, "host-1/server.conf")))
	if handover == 0 || stop < 2*handover {
		t.Errorf("systemd kills the server after %d s, and the handover may take %d s", stop, handover)
	}
}
