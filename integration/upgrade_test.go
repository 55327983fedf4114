package integration

import (
	"fmt"
	"os"
	"testing"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/workload"
	"github.com/picket-ha/picket/internal/testing/release"
	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/sample"
)

const upgradeKey = "writes"

// TestRollingUpgrade follows docs/operations.md from the last release to this
// tree and back. On the way each build is the master of the other, and each
// build's sentinels act on the other's handover.
func TestRollingUpgrade(t *testing.T) {
	testenv.Long(t)
	released, current := release.Build(t), release.Programs{Server: binary(t, "server"), Sentinel: binary(t, "sentinel")}
	for _, mode := range []struct {
		name, persistence string
		quorum            bool
	}{
		{"asynchronous with snapshots", "save 3600 1", false},
		{"asynchronous with an AOF", "appendonly yes", false},
		{"quorum with snapshots", "save 3600 1", true},
		{"quorum with an AOF", "appendonly yes", true},
	} {
		t.Run(mode.name, func(t *testing.T) {
			t.Parallel()
			u := startUpgrade(t, group.Options{
				Servers:    comparableServer(picket(released.Server)).With(mode.persistence).Times(3),
				Sentinels:  picket(released.Sentinel).Times(3),
				QuorumMode: mode.quorum,
				// Only a handover may move the master, however slow a restart is.
				DownAfter: testenv.Patience,
			})
			u.roll(current, false)
			u.roll(released, true)
			u.expectNoLoss()
		})
	}
}

// upgrade is a group under writes whose programs get replaced.
type upgrade struct {
	*testGroup
	writers *workload.Workload
	// fullSyncs is what each server's present run had served before the upgrade.
	fullSyncs map[*group.Node]int64
	// seeded is the data from before the writes.
	seeded sample.Description
}

func startUpgrade(t *testing.T, options group.Options) *upgrade {
	t.Helper()
	u := &upgrade{testGroup: startGroup(t, options), fullSyncs: map[*group.Node]int64{}}
	master := u.settle()
	client := u.dial(master)
	sample.Fill(client)
	u.seeded = sample.Describe(client)
	u.awaitReplication(master)
	for _, server := range u.Servers {
		u.fullSyncs[server] = u.info(server).Int("sync_full")
	}

	var sentinels []remote.Endpoint
	for _, sentinel := range u.Sentinels {
		sentinels = append(sentinels, sentinel.Direct)
	}
	var err error
	u.writers, err = workload.Start(patience(t), workload.Options{Name: u.Name, Sentinels: sentinels, Server: master.Direct, Key: upgradeKey, Rate: 200})
	u.must(err)
	t.Cleanup(func() { u.writers.Stop() })
	return u
}

// roll takes one host at a time, the master's last: its sentinel, then its server.
func (u *upgrade) roll(to release.Programs, rollback bool) {
	u.t.Helper()
	master := u.settle()
	for host, server := range append(group.Without(u.Servers, master), master) {
		u.terminate(u.Sentinels[host])
		u.resume(u.Sentinels[host], to.Sentinel)
		u.terminate(server)
		if server == master {
			next := u.awaitFailover(master)
			if rollback {
				u.noteHandover(master, next)
			}
		}
		u.resume(server, to.Server)
	}
}

// noteHandover puts the old master's new role into its config. A sentinel does so
// too, but the server may exit first. Outside quorum mode the release would then start
// as a master with a history of its own, which costs it a full sync, as it does Redis.
func (u *upgrade) noteHandover(old, next *group.Node) {
	u.t.Helper()
	if u.QuorumMode {
		return
	}
	config, err := os.ReadFile(old.ConfigFile)
	u.must(err)
	u.must(os.WriteFile(old.ConfigFile, fmt.Appendln(config, "replicaof 127.0.0.1", next.Port), 0o600))
}

// resume starts a stopped node on another program, and waits until the group is whole.
func (u *upgrade) resume(node *group.Node, path string) {
	u.t.Helper()
	delete(u.fullSyncs, node)
	// Writes meanwhile leave a server with something to catch up on.
	u.must(u.writers.AwaitWrite(patience(u.t)))
	node.Program.Path = path
	u.start(node)
	master := u.settle()
	u.must(u.writers.AwaitWrite(patience(u.t)))
	u.awaitReplication(master)
	for _, server := range u.Servers {
		if u.info(server).Int("sync_full") != u.fullSyncs[server] {
			u.t.Fatalf("replacing %s cost %s a full sync", node, server)
		}
		if u.QuorumMode {
			u.awaitInfo(server, "quorum_intact", "1")
			u.awaitInfo(server, "quorum_possible_loss_term", "0")
		}
	}
	u.t.Logf("%s runs %s; the master is %s", node, path, master)
}

func (u *upgrade) expectNoLoss() {
	u.t.Helper()
	histories, master := u.writers.Stop(), u.settle()
	u.must(workload.MarkLost(patience(u.t), master.Conn(), upgradeKey, histories))
	for _, history := range histories {
		lost := 0
		for _, write := range history.Writes {
			if write.Lost {
				lost++
			}
		}
		if lost > 0 {
			u.t.Errorf("the %s writer lost %d of %d acknowledged writes", history.Routing, lost, len(history.Writes))
		}
	}
	client := u.dial(master)
	for _, replica := range group.Without(u.Servers, master) {
		// A write whose reply the writer did not wait for may still be on its way.
		copied := u.dial(replica)
		testenv.Eventually(u.t, replica.Name+" has the master's data", func() bool {
			return copied.Must("DEBUG", "DIGEST").Text == client.Must("DEBUG", "DIGEST").Text
		})
	}
	client.Must("DEL", upgradeKey)
	sample.Expect(u.t, client, u.seeded)
}
