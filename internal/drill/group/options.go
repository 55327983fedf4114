package group

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/conf"
)

// Options describe a group. Only Servers is required.
type Options struct {
	// Servers has a program for each server. The first starts as the master,
	// and the others as its replicas.
	Servers   []Program
	Sentinels []Program

	// Dir gets a folder for each node. If it is empty, the group uses a
	// temporary folder and removes it on Close.
	Dir string
	// BasePort is the first server's port; the other servers take the next
	// ones, and the sentinels theirs from 20000 above. If it is zero, free
	// ports are chosen.
	BasePort int
	// Partitionable puts every node behind a proxy, for Partition and the like.
	Partitionable bool
	// QuorumMode lists Servers, which must be Picket's, in quorum-members. Those
	// that are added later copy the group without being members.
	QuorumMode bool

	// Name is the master's name; "mymaster" by default.
	Name string
	// Quorum is how many sentinels must see the master down; a majority by default.
	Quorum int
	// DownAfter is down-after-milliseconds; one second by default.
	DownAfter time.Duration
	// FailoverTimeout is failover-timeout; five seconds by default.
	FailoverTimeout time.Duration
	// RefusedAfter, if set, is refused-after-milliseconds on Picket's sentinels.
	RefusedAfter time.Duration

	Password         string
	SentinelPassword string

	// Configure, if set, returns more config lines for a node. Every node of
	// the group has its address by then.
	Configure func(g *Group, node *Node) []string
}

func (o Options) withDefaults() Options {
	o.Name = cmp.Or(o.Name, "mymaster")
	o.Quorum = cmp.Or(o.Quorum, len(o.Sentinels)/2+1)
	o.DownAfter = cmp.Or(o.DownAfter, time.Second)
	o.FailoverTimeout = cmp.Or(o.FailoverTimeout, 5*time.Second)
	return o
}

// sentinelPortOffset sets the sentinels' ports off from the servers', as 26379
// is from 6379. Where the ports would run out, they follow the servers' directly.
func (o Options) sentinelPortOffset() int {
	const usual = 20000
	if o.BasePort+usual+len(o.Sentinels)-1 > math.MaxUint16 {
		return len(o.Servers)
	}
	return usual
}

// config returns the config file of a new node in a group with that master.
func (g *Group) config(node, master *Node) string {
	lines := []string{"bind 127.0.0.1", fmt.Sprint("port ", node.directPort)}
	if g.Partitionable {
		lines = append(lines, "bind-source-addr "+node.Host.String())
	}
	if node.sentinel {
		lines = append(lines, g.sentinelConfig(node, master)...)
	} else {
		lines = append(lines, g.serverConfig(node, master)...)
	}
	if g.Configure != nil {
		lines = append(lines, g.Configure(g, node)...)
	}
	return strings.Join(slices.Concat(lines, node.Program.Config), "\n") + "\n"
}

// serverConfig runs once every server has its address, so a directive that
// lists the members belongs here.
func (g *Group) serverConfig(node, master *Node) []string {
	lines := []string{`save ""`, "repl-diskless-sync-delay 0"}
	if node != master {
		lines = append(lines, fmt.Sprint("replicaof 127.0.0.1 ", master.Port))
	}
	if g.Partitionable {
		lines = append(lines, "replica-announce-ip 127.0.0.1", fmt.Sprint("replica-announce-port ", node.Port))
	}
	if members := g.Servers[:len(g.Options.Servers)]; g.QuorumMode && slices.Contains(members, node) {
		lines = append(lines, "quorum-members "+strings.Join(Addrs(members), " "))
	}
	if g.Password != "" {
		lines = append(lines, "requirepass "+conf.Quote(g.Password), "masterauth "+conf.Quote(g.Password))
	}
	return lines
}

func (g *Group) sentinelConfig(node, master *Node) []string {
	name := conf.Quote(g.Name)
	lines := []string{
		fmt.Sprintf("sentinel monitor %s 127.0.0.1 %d %d", name, master.Port, g.Quorum),
		fmt.Sprintf("sentinel down-after-milliseconds %s %d", name, g.DownAfter.Milliseconds()),
		fmt.Sprintf("sentinel failover-timeout %s %d", name, g.FailoverTimeout.Milliseconds()),
	}
	if g.RefusedAfter > 0 && node.Program.Picket {
		lines = append(lines, fmt.Sprintf("sentinel refused-after-milliseconds %s %d", name, g.RefusedAfter.Milliseconds()))
	}
	if g.Partitionable {
		lines = append(lines, "sentinel announce-ip 127.0.0.1", fmt.Sprint("sentinel announce-port ", node.Port))
	}
	if g.Password != "" {
		lines = append(lines, fmt.Sprintf("sentinel auth-pass %s %s", name, conf.Quote(g.Password)))
	}
	if g.SentinelPassword != "" {
		lines = append(lines, "requirepass "+conf.Quote(g.SentinelPassword))
	}
	return lines
}
