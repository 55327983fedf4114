package group

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func startRedis(t *testing.T, servers int, dir string) (*Group, context.Context) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	t.Cleanup(cancel)
	redis, err := FindServer(ctx, testenv.Program(t, "redis-server"))
	must(t, err)
	g, err := Start(ctx, Options{Servers: redis.Times(servers), Dir: dir})
	must(t, err)
	t.Cleanup(g.Close)
	return g, ctx
}

func TestRestartKeepsFilesAndWipeDoesNot(t *testing.T) {
	g, ctx := startRedis(t, 1, "")
	node := g.Servers[0]
	must(t, node.Conn().Do(ctx, "SET", "k", "v").Err())
	must(t, node.Conn().Do(ctx, "SAVE").Err())
	keysAfterStart := func() int {
		must(t, node.Start(ctx))
		keys, err := node.Conn().Do(ctx, "DBSIZE").Int()
		must(t, err)
		return keys
	}
	must(t, node.Terminate(ctx))
	if keys := keysAfterStart(); keys != 1 {
		t.Errorf("%d keys after a restart", keys)
	}
	must(t, node.Wipe())
	if keys := keysAfterStart(); keys != 0 {
		t.Errorf("%d keys after a wipe", keys)
	}
	g.Close()
	if _, err := os.Stat(g.Dir); err == nil || node.Running() {
		t.Error("Close left the folder or the process behind")
	}
}

func TestTwoMastersAreNotHealed(t *testing.T) {
	g, ctx := startRedis(t, 2, "")
	must(t, g.Servers[1].Conn().Do(ctx, "REPLICAOF", "NO", "ONE").Err())
	if _, err := g.Roster().Check(ctx, remote.Healed); err == nil || !strings.Contains(err.Error(), "both server-1 and server-2") {
		t.Errorf("got %v", err)
	}
	g.Servers[0].Freeze()
	master, err := g.Settle(ctx)
	if err != nil || master != g.Servers[1] {
		t.Errorf("with the first frozen, the master is %v (%v)", master, err)
	}
}

func TestFolderServesOneGroupAtATime(t *testing.T) {
	g, _ := startRedis(t, 1, t.TempDir())
	if _, err := New(g.Options); err == nil || !strings.Contains(err.Error(), "another group is running") {
		t.Errorf("got %v", err)
	}
	g.Close()
	startRedis(t, 1, g.Dir)
}

func TestProgramsAreToldApartByTheirVersionLines(t *testing.T) {
	for line, want := range map[string]string{
		"Redis server v=7.0.15 sha=0:0":         "Redis 7.0.15 --sentinel",
		"Valkey server v=8.0.1 sha=0:0":         "Valkey 8.0.1 --sentinel",
		"Server v=7.2.5 sha=0:0":                "Valkey 7.2.5 --sentinel",
		"picket-server version 1 (Redis v=7)":   "Picket --sentinel",
		"picket-sentinel version 1 (Redis v=7)": "Picket",
	} {
		path := filepath.Join(t.TempDir(), "program")
		must(t, os.WriteFile(path, []byte("#!/bin/sh\necho '"+line+"'\n"), 0o700))
		program, err := FindSentinel(t.Context(), path)
		must(t, err)
		if got := strings.Join(append([]string{program.Product}, program.Flags...), " "); got != want {
			t.Errorf("%q gave %q", line, got)
		}
	}
}

func TestSentinelPortsStayWithinRange(t *testing.T) {
	for base, want := range map[int]int{6379: 26379, 45533: 65533, 45534: 45537} {
		options := Options{BasePort: base, Servers: make([]Program, 3), Sentinels: make([]Program, 3)}
		if got := base + options.sentinelPortOffset(); got != want {
			t.Errorf("base port %d puts the sentinels at %d, want %d", base, got, want)
		}
	}
}
