package integration

import (
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/redis/go-redis/v9"

	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

// TestDrillUpFailsOverUnderAClient does what a new user does, knowing only
// what `picket-drill up` prints.
func TestDrillUpFailsOverUnderAClient(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	log := filepath.Join(dir, "console")
	drill, err := process.Start(process.Spec{
		Path: binary(t, "drill"), Args: []string{"up", "--base-port", "0", "--dir", dir, "--restart-after", "3s"},
		Env: []string{"PATH=", "GORACE=halt_on_error=1"}, Dir: dir, Log: log,
	})
	if err != nil {
		t.Fatal(err)
	}
	console := func() string { return process.Tail(log, 1<<20) }
	t.Cleanup(func() {
		drill.Kill()
		if t.Failed() {
			t.Log(console())
		}
	})
	awaitText := func(text string) {
		t.Helper()
		testenv.Eventually(t, "the drill prints "+text, func() bool { return strings.Contains(console(), text) })
	}

	awaitText("Ctrl-C")
	addrs, pids := map[string][]string{}, map[string]int{}
	for _, line := range regexp.MustCompile(`(master|replica|sentinel) +(\S+) +pid (\d+)`).FindAllStringSubmatch(console(), -1) {
		addrs[line[1]] = append(addrs[line[1]], line[2])
		pids[line[2]], _ = strconv.Atoi(line[3])
	}
	if len(addrs["master"]) != 1 || len(addrs["replica"]) != 2 || len(addrs["sentinel"]) != 3 {
		t.Fatalf("the drill listed %v", addrs)
	}
	old := addrs["master"][0]
	if members := wire.Dial(t, old).Info("quorum_members"); strings.Count(members, ",") != 2 {
		t.Errorf("the group is not in quorum mode: its members are %q", members)
	}

	client := redis.NewFailoverClient(&redis.FailoverOptions{MasterName: "mymaster", SentinelAddrs: addrs["sentinel"]})
	defer client.Close()
	set := func(key string) {
		t.Helper()
		testenv.Eventually(t, "the client writes", func() bool { return client.Set(t.Context(), key, "kept", 0).Err() == nil })
	}
	awaitKey := func(addr, key string) {
		t.Helper()
		testenv.Eventually(t, addr+" has "+key, func() bool {
			// A new connection each time, since sentinels close those of a server that they reconfigure.
			reader := wire.Dial(t, addr)
			defer reader.Close()
			reply, err := reader.TryDo("GET", key)
			return err == nil && reply.Text == "kept"
		})
	}
	set("before")
	for _, replica := range addrs["replica"] {
		awaitKey(replica, "before")
	}

	if err := syscall.Kill(pids[old], syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	for _, event := range []string{"+sdown master", "+odown master", "+vote-for-leader", "+elected-leader", "+switch-master mymaster"} {
		awaitText(event)
	}
	set("after")
	if value, err := client.Get(t.Context(), "before").Result(); value != "kept" {
		t.Errorf("the write from before the failover reads %q (%v)", value, err)
	}

	awaitText("server-1 is back")
	awaitKey(old, "after")
	if role := wire.Dial(t, old).Info("role"); role != "slave" {
		t.Errorf("the old master's role is %s", role)
	}

	if err := drill.Signal(syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	if err := drill.Wait(patience(t)); err != nil {
		t.Errorf("after Ctrl-C: %v", err)
	}
	for addr, pid := range pids {
		if syscall.Kill(pid, 0) == nil {
			t.Errorf("process %d, at %s, outlived the drill", pid, addr)
		}
	}
}
