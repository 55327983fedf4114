// Package group runs servers and sentinels as real processes on loopback, and
// breaks them on request. Each may be Picket, Redis or Valkey. The drills, the
// benchmarks and the integration tests all stand on it.
package group

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/picket-ha/picket/internal/drill/network"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/net/ports"
)

// Group is one master with its replicas and sentinels.
type Group struct {
	// Options are those given, with their defaults filled in.
	Options
	Servers   []*Node
	Sentinels []*Node
	// Events holds what the sentinels have published.
	Events remote.Journal
	// Network carries all traffic between the nodes of a partitionable group,
	// and is nil in any other.
	Network *network.Network

	leases  []*ports.Lease
	tempDir string
	dirLock *os.File
}

const startTimeout = time.Minute

// Start makes a group and starts it, as New and StartAll do, within a minute.
func Start(ctx context.Context, options Options) (*Group, error) {
	ctx, cancel := remote.WithTimeout(ctx, startTimeout)
	defer cancel()
	g, err := New(options)
	if err != nil {
		return nil, err
	}
	if err := g.StartAll(ctx); err != nil {
		g.Close()
		return nil, err
	}
	return g, nil
}

// New reserves the ports and writes the config files, but starts nothing.
func New(options Options) (*Group, error) {
	if len(options.Servers) == 0 {
		return nil, errors.New("a group needs a server")
	}
	g := &Group{Options: options.withDefaults()}
	if g.Partitionable {
		g.Network = network.New()
	}
	if err := g.lay(); err != nil {
		g.Close()
		return nil, err
	}
	return g, nil
}

func (g *Group) lay() error {
	if err := g.claimDir(); err != nil {
		return err
	}
	for i, program := range slices.Concat(g.Options.Servers, g.Options.Sentinels) {
		if _, err := g.addNode(program, i >= len(g.Options.Servers)); err != nil {
			return err
		}
	}
	for _, node := range g.Nodes() {
		if err := node.install(g.config(node, g.Servers[0])); err != nil {
			return err
		}
	}
	return nil
}

// claimDir locks the group's folder, lest a second group empty it.
func (g *Group) claimDir() (err error) {
	if g.Dir == "" {
		g.tempDir, err = os.MkdirTemp("", "picket-drill-")
		if err != nil {
			return err
		}
		g.Dir = g.tempDir
	}
	g.Dir, err = filepath.Abs(g.Dir)
	if err != nil {
		return err
	}
	err = os.MkdirAll(g.Dir, 0o700)
	if err != nil {
		return err
	}
	g.dirLock, err = os.Open(g.Dir)
	if err != nil {
		return err
	}
	if errors.Is(syscall.Flock(int(g.dirLock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK) {
		return fmt.Errorf("another group is running in %s", g.Dir)
	}
	return nil
}

func (g *Group) addNode(program Program, sentinel bool) (node *Node, err error) {
	peers, role, file, offset, password := &g.Servers, "server", "redis.conf", 0, g.Password
	if sentinel {
		peers, role, file, offset, password = &g.Sentinels, "sentinel", "sentinel.conf", g.sentinelPortOffset(), g.SentinelPassword
	}
	node = &Node{Name: fmt.Sprintf("%s-%d", role, len(*peers)+1), Program: program, group: g, sentinel: sentinel}
	node.Dir = filepath.Join(g.Dir, node.Name)
	node.ConfigFile = filepath.Join(node.Dir, file)

	if g.BasePort != 0 {
		node.Port, err = g.keep(ports.ReserveExactly(g.BasePort + offset + len(*peers)))
	} else {
		node.Port, err = g.keep(ports.Reserve())
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", node, err)
	}
	node.directPort = node.Port
	if g.Partitionable {
		node.directPort, err = g.keep(ports.Reserve())
		if err != nil {
			return nil, err
		}
		node.Host, err = g.Network.AddHost()
		if err != nil {
			return nil, err
		}
	}
	node.Addr = fmt.Sprint("127.0.0.1:", node.Port)
	node.Direct = remote.Endpoint{Addr: fmt.Sprint("127.0.0.1:", node.directPort), Password: password}
	node.conn = node.Direct.Open()
	*peers = append(*peers, node)
	return node, nil
}

func (g *Group) keep(lease *ports.Lease, err error) (int, error) {
	if err != nil {
		return 0, err
	}
	g.leases = append(g.leases, lease)
	return lease.Port, nil
}

// AddServer adds a replica of the given master, which is yet to be started.
func (g *Group) AddServer(program Program, master *Node) (*Node, error) {
	return g.add(program, false, master)
}

// AddSentinel adds a sentinel for the given master, which is yet to be started.
func (g *Group) AddSentinel(program Program, master *Node) (*Node, error) {
	return g.add(program, true, master)
}

func (g *Group) add(program Program, sentinel bool, master *Node) (*Node, error) {
	node, err := g.addNode(program, sentinel)
	if err != nil {
		return nil, err
	}
	return node, node.install(g.config(node, master))
}

// StartAll starts a new group and waits until it has settled. The sentinels
// start last, so that their first INFO shows them every replica.
func (g *Group) StartAll(ctx context.Context) error {
	for _, stage := range [][]*Node{g.Servers[:1], g.Servers[1:]} {
		if err := startTogether(ctx, stage); err != nil {
			return err
		}
	}
	if _, err := g.Settle(ctx); err != nil {
		return err
	}
	if err := startTogether(ctx, g.Sentinels); err != nil {
		return err
	}
	_, err := g.Settle(ctx)
	return err
}

func startTogether(ctx context.Context, nodes []*Node) error {
	errs := make([]error, len(nodes))
	var started sync.WaitGroup
	for i, node := range nodes {
		started.Go(func() { errs[i] = node.Start(ctx) })
	}
	started.Wait()
	return cmp.Or(errs...)
}

// Close kills every node, sentinels first so that they do not react, and
// gives back the ports and a temporary folder.
func (g *Group) Close() {
	for _, node := range slices.Concat(g.Sentinels, g.Servers) {
		node.Kill()
		for _, proxy := range node.proxies {
			proxy.Close()
		}
	}
	for _, lease := range g.leases {
		lease.Release()
	}
	if g.dirLock != nil {
		_ = g.dirLock.Close()
	}
	if g.tempDir != "" {
		_ = os.RemoveAll(g.tempDir)
	}
}

// Nodes returns the servers, then the sentinels.
func (g *Group) Nodes() []*Node { return slices.Concat(g.Servers, g.Sentinels) }

// NodeAt returns the node that has the address, or nil.
func (g *Group) NodeAt(addr string) *Node {
	for _, node := range g.Nodes() {
		if node.Addr == addr {
			return node
		}
	}
	return nil
}

// Addrs returns the nodes' addresses.
func Addrs(nodes []*Node) []string {
	addrs := make([]string, len(nodes))
	for i, node := range nodes {
		addrs[i] = node.Addr
	}
	return addrs
}

// Without returns the nodes but for the given ones.
func Without(nodes []*Node, unwanted ...*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(nodes), func(node *Node) bool { return slices.Contains(unwanted, node) })
}

// Partition cuts the given nodes of a partitionable group off from the other
// nodes, both ways, until Heal. Ordinary clients still reach all of them; to
// cut those off too, use Network with network.Outside.
func (g *Group) Partition(side ...*Node) {
	for _, inside := range side {
		for _, outside := range Without(g.Nodes(), side...) {
			g.Network.Cut(inside.Host, outside.Host)
			g.Network.Cut(outside.Host, inside.Host)
		}
	}
}

// Heal ends every partition.
func (g *Group) Heal() { g.Network.Heal() }
