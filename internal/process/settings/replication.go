package settings

import (
	"net"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/conf"
)

const minBacklogSize = 16 << 10

// DisklessLoad says how a replica takes in a full sync.
type DisklessLoad string

// The values of repl-diskless-load.
const (
	DisklessLoadDisabled  DisklessLoad = "disabled"
	DisklessLoadOnEmptyDB DisklessLoad = "on-empty-db"
	DisklessLoadSwapDB    DisklessLoad = "swapdb"
)

// PropagationErrors says what follows when a replayed command fails.
type PropagationErrors string

// The values of propagation-error-behavior.
const (
	PropagationIgnore          PropagationErrors = "ignore"
	PropagationPanic           PropagationErrors = "panic"
	PropagationPanicOnReplicas PropagationErrors = "panic-on-replicas"
)

// Address is a master's host and port. The zero Address means no master.
type Address struct {
	Host string
	Port int
}

// IsSet reports whether there is a master.
func (a Address) IsSet() bool { return a.Host != "" }

// String returns the address in the form that net.Dial takes.
func (a Address) String() string { return net.JoinHostPort(a.Host, decimal(a.Port)) }

// Replication configures both ends of a replication link.
type Replication struct {
	ReplicaOf                    Address
	Masteruser                   string
	Masterauth                   string
	ReplicaReadOnly              bool
	ReplicaServeStaleData        bool
	ReplicaPriority              int
	ReplicaAnnounced             bool
	ReplicaAnnounceIP            string
	ReplicaAnnouncePort          int
	ReplicaIgnoreMaxmemory       bool
	ReplicaIgnoreDiskWriteErrors bool
	PropagationErrorBehavior     PropagationErrors
	ReplTimeout                  time.Duration
	ReplPingReplicaPeriod        time.Duration
	ReplBacklogSize              int64
	ReplBacklogTTL               time.Duration
	ReplDisableTCPNodelay        bool
	ReplDisklessSync             bool
	ReplDisklessSyncDelay        time.Duration
	ReplDisklessSyncMaxReplicas  int
	ReplDisklessLoad             DisklessLoad
	MinReplicasToWrite           int
	MinReplicasMaxLag            time.Duration
	RDBDelSyncFiles              bool

	// QuorumMembers is sorted.
	QuorumMembers []string
	QuorumTimeout time.Duration

	AsideMaxFiles         int
	ReplSpillLimit        int64
	RestartBehindTimeout  time.Duration
	RestartConfirmTimeout time.Duration
	RestartGrace          time.Duration
}

func (s *Replication) directives() []*directive {
	backlog := size(&s.ReplBacklogSize, 1, maxInt64).then(func(n int64) (int64, error) { return max(n, minBacklogSize), nil })
	return []*directive{
		define("replicaof", "no one", masterValue{list[Address]{&s.ReplicaOf, parseMaster, Address.words}},
			"`host port` of the master to follow. The REPLICAOF command changes it at run time.").formerly("slaveof").is(conf.Variadic | conf.Immutable),
		define("masteruser", "", text(&s.Masteruser), "User that a replica logs in to its master as.").is(conf.Sensitive),
		define("masterauth", "", text(&s.Masterauth), "Password that a replica gives its master.").is(conf.Sensitive),
		define("replica-read-only", "yes", boolean(&s.ReplicaReadOnly), "Refuse clients' writes on a replica.").formerly("slave-read-only"),
		define("replica-serve-stale-data", "yes", boolean(&s.ReplicaServeStaleData), "Answer reads while the link to the master is down.").formerly("slave-serve-stale-data"),
		define("replica-priority", "100", integer(&s.ReplicaPriority, 0, maxInt32), "Sentinels promote the lowest first, and never 0.").formerly("slave-priority"),
		define("replica-announced", "yes", boolean(&s.ReplicaAnnounced), "Let sentinels list this replica to clients."),
		define("replica-announce-ip", "", word(&s.ReplicaAnnounceIP), "Address that the master reports for this replica.").formerly("slave-announce-ip"),
		define("replica-announce-port", "0", integer(&s.ReplicaAnnouncePort, 0, maxPort), "Port that the master reports for it; 0 is the listening port.").formerly("slave-announce-port"),
		define("replica-ignore-maxmemory", "yes", boolean(&s.ReplicaIgnoreMaxmemory), "Leave eviction to the master.").formerly("slave-ignore-maxmemory"),
		define("replica-ignore-disk-write-errors", "no", boolean(&s.ReplicaIgnoreDiskWriteErrors), "Keep applying the master's writes when they cannot be persisted."),
		define("propagation-error-behavior", "ignore", enum(&s.PropagationErrorBehavior, PropagationIgnore, PropagationPanic, PropagationPanicOnReplicas),
			"Whether to stop when a command from the master or the AOF fails."),
		define("repl-timeout", "60", seconds(&s.ReplTimeout, 1, maxInt32), "Silence after which either end drops the link."),
		define("repl-ping-replica-period", "10", seconds(&s.ReplPingReplicaPeriod, 1, maxInt32), "Time between a master's pings.").formerly("repl-ping-slave-period"),
		define("repl-backlog-size", "1048576", backlog, "Recent writes kept for replicas that reconnect; at least 16kb is kept."),
		define("repl-backlog-ttl", "3600", seconds(&s.ReplBacklogTTL, 0, maxInt64), "How long a master with no replicas keeps the backlog; 0 is for ever."),
		define("repl-disable-tcp-nodelay", "no", boolean(&s.ReplDisableTCPNodelay), "Send fewer, larger packets to replicas, at a cost in delay."),
		define("repl-diskless-sync", "yes", boolean(&s.ReplDisklessSync), "Stream a full sync to the socket without writing a file first."),
		define("repl-diskless-sync-delay", "0", seconds(&s.ReplDisklessSyncDelay, 0, maxInt32), "Wait for more replicas before a full sync. Redis's default is 5."),
		define("repl-diskless-sync-max-replicas", "0", integer(&s.ReplDisklessSyncMaxReplicas, 0, maxInt32), "End that wait when this many replicas are ready; 0 waits it out."),
		define("repl-diskless-load", "disabled", enum(&s.ReplDisklessLoad, DisklessLoadDisabled, DisklessLoadOnEmptyDB, DisklessLoadSwapDB), "When a replica loads a full sync straight from the socket."),
		define("min-replicas-to-write", "0", integer(&s.MinReplicasToWrite, 0, maxInt32), "Refuse writes with fewer healthy replicas than this.").formerly("min-slaves-to-write"),
		define("min-replicas-max-lag", "10", seconds(&s.MinReplicasMaxLag, 0, maxInt32), "Longest silence from a replica that counts as healthy.").formerly("min-slaves-max-lag"),
		define("rdb-del-sync-files", "no", boolean(&s.RDBDelSyncFiles), "Delete the snapshot file that a full sync leaves, if persistence is off."),

		define("quorum-members", "", list[[]string]{&s.QuorumMembers, ParseMembers, slices.Clone[[]string]},
			"`host:port` of each member of a group that loses no acknowledged write; see [consistency.md](consistency.md). Empty is Redis's asynchronous replication.").is(conf.Variadic).picketOnly(),
		define("quorum-timeout", "2000", milliseconds(&s.QuorumTimeout, 100, maxInt32), "How long a master or a candidate waits for a majority of the members.").picketOnly(),
		define("aside-max-files", "5", integer(&s.AsideMaxFiles, 0, maxInt32), "How many copies a server keeps of data that it gave up for a master that lacked some of it; 0 saves none.").picketOnly(),
		define("repl-spill-limit", "4294967296", size(&s.ReplSpillLimit, 0, maxInt64), "Most of the write stream that may wait on disk for replicas; 0 never uses the disk.").picketOnly(),
		define("restart-behind-timeout", "120", seconds(&s.RestartBehindTimeout, 0, maxInt32), "How long a restarted master that is behind its replicas serves nothing; 0 turns this off.").picketOnly(),
		define("restart-confirm-timeout", "30", seconds(&s.RestartConfirmTimeout, 0, maxInt32), "How long a restarted master under sentinels holds writes until its role is confirmed; 0 turns this off.").picketOnly(),
		define("restart-grace-milliseconds", "200", milliseconds(&s.RestartGrace, 0, maxInt32), "How long a master that starts with no data waits for replicas that may hold it.").picketOnly(),
	}
}

// masterValue has no line at all on a master, since Redis refuses an empty one.
type masterValue struct{ list[Address] }

func (v masterValue) Lines() [][]string {
	if !v.field.IsSet() {
		return nil
	}
	return v.list.Lines()
}

func parseMaster(args []string) (master Address, err error) {
	switch {
	case strings.EqualFold(strings.Join(args, " "), "no one"):
		return Address{}, nil
	case len(args) != 2:
		return Address{}, errArgCount
	case integer(&master.Port, 0, maxPort).Set(args[1:]) != nil:
		return Address{}, Refusal("Invalid master port")
	}
	err = word(&master.Host).Set(args)
	return master, err
}

func (a Address) words() []string {
	if !a.IsSet() {
		return nil
	}
	return []string{a.Host, decimal(a.Port)}
}
