package sentinel

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func TestConfigErrorsNameTheLineAndTheCause(t *testing.T) {
	port := testenv.Port(t)
	for line, want := range map[string]string{
		"sentinel down-after-miliseconds m 5":       "did you mean down-after-milliseconds?",
		"sentinel down-after-milliseconds m soon":   "want a whole number from 1",
		"sentinel down-after-milliseconds m":        "wrong number of arguments",
		"sentinel auth-pass other hunter2":          "no `sentinel monitor` line",
		"sentinel auth-pass m hunter2 hunter2":      "wrong number of arguments",
		"sentinel monitor x localhost 1 1":          "needs `sentinel resolve-hostnames yes`",
		"sentinel monitor x 127.0.0.1 1 0":          "quorum: want",
		"sentinel monitor x,y 127.0.0.1 1 1":        "commas",
		"sentinel monitor m 127.0.0.1 1 1":          "already monitored",
		"sentinel notification-script m /no/script": "not executable",
		"sentinel known-sentinel m 127.0.0.1 1 x":   "40 characters",
		"sentinel myid x":                           "40 characters",
		"sentinel current-epoch -1":                 "want an epoch",
		"sentinel resolve-hostnames maybe":          "yes or no",
	} {
		err := newNode(t, monitorLine(port, 1), line).tryStart()
		if text := fmt.Sprint(err); !strings.Contains(text, "sentinel.conf:5") || !strings.Contains(text, want) || strings.Contains(text, "hunter2") {
			t.Errorf("%s: %v", line, err)
		}
	}
}

func TestEveryDirectiveSurvivesARewrite(t *testing.T) {
	lines := []string{
		"# A comment.",
		"sentinel down-after-milliseconds m 1234", // before its monitor line
		fmt.Sprintf("sentinel monitor m ::1 %d 2", testenv.Port(t)),
		"sentinel failover-timeout m 5678", "sentinel parallel-syncs m 3",
		`sentinel auth-pass m "two words"`, "sentinel auth-user m watcher",
		"sentinel notification-script m /bin/true", "sentinel client-reconfig-script m /bin/true",
		"sentinel master-reboot-down-after-period m 11", "sentinel refused-after-milliseconds m 50000",
		"sentinel unwritable-after-milliseconds m 12", "sentinel rename-command m config secret",
		"sentinel config-epoch m 3", "sentinel leader-epoch m 4", "sentinel current-epoch 5", "sentinel myid " + idA,
		fmt.Sprintf("sentinel known-replica m 127.0.0.1 %d", testenv.Port(t)),
		fmt.Sprintf("sentinel known-sentinel m 127.0.0.1 %d %s", testenv.Port(t), idB),
		"sentinel announce-ip 127.0.0.9", "sentinel announce-port 9", "sentinel deny-scripts-reconfig no",
		"sentinel resolve-hostnames yes", "sentinel announce-hostnames yes", "sentinel sentinel-user u", "sentinel sentinel-pass p",
	}
	n := startNode(t, lines...)
	os.Remove(n.file) // so that nothing is merely left as it was
	n.dial().Expect("SENTINEL FLUSHCONFIG", "+OK")
	for _, line := range lines[1:] {
		if !strings.Contains(n.config(), line+"\n") {
			t.Errorf("%q is missing from:\n%s", line, n.config())
		}
	}
	n.restart()
}

func TestGroupFromTheCommandLineIsNoDuplicateAfterARewrite(t *testing.T) {
	n := newNode(t)
	n.flags = strings.Fields("--" + monitorLine(testenv.Port(t), 1))
	n.restart()
	n.dial().Expect("SENTINEL SET m quorum 3", "+OK")
	n.restart()
	if quorum := n.dial().Must("SENTINEL", "MASTER", "m").Field("quorum").Text; quorum != "3" {
		t.Errorf("the quorum is %s", quorum)
	}
}

// faultyDisk calls a hook before each file is put in place.
type faultyDisk struct {
	vfs.OS
	beforeRename func(target string) error
}

func (d faultyDisk) Rename(from, to string) error {
	if err := d.beforeRename(to); err != nil {
		return err
	}
	return d.OS.Rename(from, to)
}

func voteRequest(port, epoch int, id string) []string {
	return []string{"SENTINEL", "IS-MASTER-DOWN-BY-ADDR", "127.0.0.1", strconv.Itoa(port), strconv.Itoa(epoch), id}
}

func TestVoteWaitsForTheDiskWhileAllElseGoesOn(t *testing.T) {
	port := testenv.Port(t)
	n := newNode(t, monitorLine(port, 1))
	var disk sync.Mutex
	n.env.fs = faultyDisk{beforeRename: func(string) error {
		disk.Lock()
		defer disk.Unlock()
		return nil
	}}
	n.restart()

	disk.Lock()
	candidate := n.dial()
	candidate.Send(voteRequest(port, 7, idA)...)
	n.await("+vote-for-leader", idA)
	n.dial().Expect("PING", "+PONG")
	reply, err := candidate.TryReceive(50 * time.Millisecond)
	disk.Unlock()
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Fatalf("the vote left before it was saved: %s, %v", reply, err)
	}
	candidate.ExpectNext(`[:0 "` + idA + `" :7]`)

	n.restart()
	if got := n.dial().Must(voteRequest(port, 7, idB)...).String(); got != `[:0 "*" :7]` {
		t.Errorf("after a restart it answered %s", got)
	}
}

func TestFullDiskIsReportedAndOutlived(t *testing.T) {
	port := testenv.Port(t)
	n := newNode(t, monitorLine(port, 1))
	var full atomic.Bool
	n.env.fs = faultyDisk{beforeRename: func(string) error {
		if full.Load() {
			return syscall.ENOSPC
		}
		return nil
	}}
	n.restart()
	full.Store(true)
	n.dial().Expect("SENTINEL SET m quorum 4", "-ERR Failed to save config. Check server logs.")
	for _, candidate := range []string{idA, idB} {
		if got := n.dial().Must(voteRequest(port, 7, candidate)...).String(); got != `[:0 "`+idA+`" :7]` {
			t.Errorf("it must still give one vote in an epoch, and answered %s", got)
		}
	}
	full.Store(false)
	testenv.Eventually(t, "the change is saved", func() bool { return strings.Contains(n.config(), " 4\n") })
}

func TestStateGoesToDirIfTheConfigIsReadOnly(t *testing.T) {
	for name, c := range map[string]struct {
		mode fs.FileMode
		err  error
	}{
		"by its mode":               {0o444, nil},
		"on a read-only filesystem": {0o644, syscall.EROFS},
		"as a mounted file":         {0o644, syscall.EBUSY},
	} {
		t.Run(name, func(t *testing.T) {
			old, next := testenv.Port(t), testenv.Port(t)
			n := newNode(t)
			n.env.fs = faultyDisk{beforeRename: func(target string) error {
				if filepath.Base(target) == "sentinel.conf" {
					return c.err
				}
				return nil
			}}
			n.writeConfig(c.mode, monitorLine(old, 2))
			original := n.config()
			n.restart()
			client := n.dial()
			id := client.Must("SENTINEL", "MYID").String()
			client.Must("PUBLISH", "__sentinel__:hello", fmt.Sprintf("127.0.0.1,%d,%s,3,m,127.0.0.1,%d,3", testenv.Port(t), idA, next))
			client.Must("SENTINEL", "SET", "m", "parallel-syncs", "5")
			expect := func(when string, fields ...string) {
				t.Helper()
				n.restart()
				n.dial().Expect("SENTINEL MYID", id)
				master := n.dial().Must("SENTINEL", "MASTER", "m")
				fields = append(fields, "port", strconv.Itoa(next), "config-epoch", "3", "num-other-sentinels", "1")
				for i := 0; i < len(fields); i += 2 {
					if got := master.Field(fields[i]).Text; got != fields[i+1] {
						t.Errorf("%s: %s is %s, want %s", when, fields[i], got, fields[i+1])
					}
				}
			}
			expect("after a restart", "parallel-syncs", "5")
			if n.config() != original {
				t.Errorf("the config was changed:\n%s", n.config())
			}

			n.writeConfig(c.mode, monitorLine(old, 3))
			expect("after an edit", "quorum", "3", "parallel-syncs", "1")

			n.env.fs = vfs.OS{}
			n.writeConfig(0o600, monitorLine(old, 3))
			expect("once it is writable")
			if _, err := os.Stat(n.store.statePath); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("the state file was left: %v", err)
			}
			expect("without the state file")
		})
	}
}

func TestUsersOutlastARestartIfTheConfigIsReadOnly(t *testing.T) {
	const admin = "user default on nopass ~* &* +@all"
	n := newNode(t)
	n.writeConfig(0o444, admin, "user leaver on >old +ping")
	n.restart()
	client := n.dial()
	client.Must("ACL", "SETUSER", "joiner", "on", ">new", "+ping")
	client.Must("ACL", "DELUSER", "leaver")
	client.Must("SENTINEL", "FLUSHCONFIG")
	for range 2 {
		n.restart()
		n.dial().Expect("ACL USERS", `["default" "joiner"]`)
		n.dial().Expect("AUTH joiner new", "+OK")
	}

	n.writeConfig(0o444, admin, "user leaver on >changed +ping")
	n.restart()
	n.dial().Expect("ACL USERS", `["default" "leaver"]`)
}

func TestStartFailsIfStateCannotBeKept(t *testing.T) {
	n := newNode(t)
	n.env.fs = faultyDisk{beforeRename: func(string) error { return syscall.EROFS }}
	if err := n.tryStart(); !strings.Contains(fmt.Sprint(err), "cannot save the sentinel's state") {
		t.Errorf("with nowhere to write: %v", err)
	}

	n = newNode(t)
	state := filepath.Join(n.dir, fmt.Sprintf("sentinel-%d.state", n.port))
	if err := os.WriteFile(state, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := n.tryStart(); !strings.Contains(fmt.Sprint(err), "damaged") {
		t.Errorf("with an empty state file: %v", err)
	}
}
