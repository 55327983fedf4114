package scenario

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Sentinels is how many a group has. Two of them are the quorum.
const Sentinels = 3

// Persistence is how the servers keep their data.
type Persistence string

// The kinds of persistence.
const (
	Memory      Persistence = "none"
	Snapshots   Persistence = "snapshots"
	AOFNoSync   Persistence = "appendfsync no"
	AOFEverySec Persistence = "appendfsync everysec"
	AOFAlways   Persistence = "appendfsync always"
)

// IsAOF reports whether a server starts from an append-only file.
func (p Persistence) IsAOF() bool { return p != Memory && p != Snapshots }

// Access is how processes and clients log in.
type Access string

// The kinds of access.
const (
	Open        Access = "open"
	Requirepass Access = "requirepass"
	// LeastRights gives replicas and sentinels the users that Picket's manual lists.
	LeastRights Access = "ACL, least rights"
	// RedisRights gives sentinels only what Redis Sentinel needs.
	RedisRights Access = "ACL, Redis Sentinel's rights"
)

// ConfigFile is what becomes of changes to a config file.
type ConfigFile string

// The kinds of config file.
const (
	Rewritten ConfigFile = "rewritten"
	ReadOnly  ConfigFile = "read-only"
	PutBack   ConfigFile = "put back at each start"
)

// Naming says where host names stand in place of addresses.
type Naming struct {
	ReplicaOf, Announce, Monitor        bool
	ResolveHostnames, AnnounceHostnames bool
}

// Throughout reports whether nothing goes by address, so that servers can move.
func (n Naming) Throughout() bool { return n == Naming{true, true, true, true, true} }

// Setup is a group's configuration and surroundings.
type Setup struct {
	// Priorities has each server's replica-priority.
	Priorities  []int
	Quorum      bool
	Persistence Persistence
	Access      Access
	Naming      Naming

	ServerConfig, SentinelConfig ConfigFile

	DownAfter, FailoverTimeout, ReplTimeout time.Duration
	// RefusedAfter is Picket's alone. Zero leaves it off, as it does Maxclients.
	RefusedAfter time.Duration
	Maxclients   int
	// Directives are further lines for every server, which Redis knows too.
	Directives []string

	// Age is how long the group runs before the first round. A master takes
	// precautions in its first two minutes that it does not take later.
	Age time.Duration
	// Ballast is the bytes that go with each write, to fill backlogs and buffers.
	Ballast int
	// Latency is one way, and is only simulated.
	Latency time.Duration
	// SavesInStep starts each round with a snapshot on every server, so that what a
	// crash loses does not depend on how long the earlier rounds took. It is never drawn.
	SavesInStep bool
}

// Servers returns the servers in order.
func (s Setup) Servers() []Node { return s.Nodes()[:len(s.Priorities)] }

// Nodes returns the servers, then the sentinels.
func (s Setup) Nodes() []Node {
	var nodes []Node
	for i := range s.Priorities {
		nodes = append(nodes, Node{Index: i})
	}
	for i := range Sentinels {
		nodes = append(nodes, Node{Sentinel: true, Index: i})
	}
	return nodes
}

// ConfigFileOf returns what becomes of changes to a node's config.
func (s Setup) ConfigFileOf(n Node) ConfigFile {
	if n.Sentinel {
		return s.SentinelConfig
	}
	return s.ServerConfig
}

// HealWithin is the time that a group gets once faults have stopped: enough for
// a dead link to time out, a failover to be given up and another to be made,
// with half a minute for syncs and discovery.
func (s Setup) HealWithin() time.Duration {
	return s.ReplTimeout + s.DownAfter + 2*s.FailoverTimeout + 30*time.Second
}

func (s Setup) String() string {
	mode := "asynchronous"
	if s.Quorum {
		mode = "quorum"
	}
	var names []string
	for label, used := range map[string]bool{
		"replicaof": s.Naming.ReplicaOf, "announce-ip": s.Naming.Announce, "monitor": s.Naming.Monitor,
		"resolve-hostnames": s.Naming.ResolveHostnames, "announce-hostnames": s.Naming.AnnounceHostnames,
	} {
		if used {
			names = append(names, label)
		}
	}
	slices.Sort(names)
	return fmt.Sprintf(`  %s, priorities %v, persistence: %s, access: %s
  host names in: %v; servers' config %s, sentinels' %s
  down-after %v, refused-after %v, failover-timeout %v, repl-timeout %v, maxclients %d
  directives: [%s]; ballast %d bytes, latency %v, age %v
`, mode, s.Priorities, s.Persistence, s.Access, names, s.ServerConfig, s.SentinelConfig,
		s.DownAfter, s.RefusedAfter, s.FailoverTimeout, s.ReplTimeout, s.Maxclients,
		strings.Join(s.Directives, ", "), s.Ballast, s.Latency, s.Age)
}
