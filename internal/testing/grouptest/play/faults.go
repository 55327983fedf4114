package play

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

const (
	// farewell is how long an address outlasts a process that moves, so that its
	// connections are closed as they would be.
	farewell = 50 * time.Millisecond
	// retryPeriod spaces out an operator's questions and a crowd's connections.
	retryPeriod = 250 * time.Millisecond
)

func (p *player) resolve(targets []scenario.Target) (nodes []scenario.Node) {
	p.lock.Lock()
	defer p.lock.Unlock()
	replicas := slices.DeleteFunc(p.setup.Servers(), func(n scenario.Node) bool { return n == p.round.Master })
	for _, t := range targets {
		switch t.Role {
		case scenario.Master:
			nodes = append(nodes, p.round.Master)
		case scenario.Replica:
			nodes = append(nodes, replicas[t.Index])
		case scenario.Latest:
			nodes = append(nodes, p.latest)
		case scenario.Sentinel:
			nodes = append(nodes, scenario.Node{Sentinel: true, Index: t.Index})
		}
	}
	return nodes
}

// inflict plays a fault from its beginning to its end. One that needs a process
// which another fault has down or stalled is left out.
func (p *player) inflict(f scenario.Fault) {
	e := &judge.Event{Fault: f, Nodes: p.resolve(f.Targets), OtherNodes: p.resolve(f.Others), Began: p.now()}
	n := e.Nodes[0]
	var process Process
	if f.Kind.TakesDown() || f.Kind == scenario.Stall {
		process = p.claim(n)
		if process == nil {
			p.world.Logf("%v is taken, so left out: %v", n, f)
			return
		}
	}
	p.world.Logf("%v %v", f, slices.Concat(e.Nodes, e.OtherNodes))
	switch f.Kind {
	case scenario.Kill, scenario.Stop, scenario.Vanish, scenario.PowerCut:
		p.takeDown(e, process)
		return
	case scenario.Stall:
		process.SetStalled(true)
		p.sleep(f.For)
		process.SetStalled(false)
		p.release(n)
	case scenario.Partition:
		p.rewire(func() { p.partitions = append(p.partitions, e) })
		p.sleep(f.For)
		p.rewire(func() {
			p.partitions = slices.DeleteFunc(p.partitions, func(other *judge.Event) bool { return other == e })
		})
	case scenario.FullDisk:
		p.fillDisk(n, +1)
		p.sleep(f.For)
		p.fillDisk(n, -1)
	case scenario.Crowd:
		p.crowd(n, f.For)
	default:
		if err := p.command(e); err != nil {
			p.world.Logf("%v answered %v with: %v", n, f.Kind, err)
		}
	}
	if f.For > 0 {
		p.world.Logf("end of %v %v", f.Kind, e.Nodes)
	}
	p.record(e)
}

func (p *player) record(e *judge.Event) {
	e.Ended = p.now()
	p.locked(func() { p.round.Events = append(p.round.Events, *e) })
}

func (p *player) takeDown(e *judge.Event, process Process) {
	n := e.Nodes[0]
	switch e.Kind {
	case scenario.Stop:
		process.Terminate()
		select {
		case <-process.Exited():
		case <-time.After(scenario.StopGrace):
			p.world.Logf("killing %v, which has not stopped", n)
			e.Forced = true
		}
		process.Kill(scenario.Kill)
	case scenario.Kill:
		process.Kill(e.Kind)
	default:
		p.rewire(func() { p.machines[n].silent = true })
		process.Kill(e.Kind)
	}
	e.Down = p.now()
	var left netip.Addr
	if e.Address != scenario.Same {
		p.sleep(farewell)
		left = p.vacate(n)
	}
	bringBack := func() {
		p.place(n, e.Address, left)
		e.OnDisk = p.start(n, e.Disk)
		p.release(n)
		p.record(e)
	}
	if e.Late {
		p.locked(func() { p.late[n] = bringBack })
		return
	}
	p.sleep(e.For)
	bringBack()
}

// restartDead does what a service manager would for a process that has exited.
func (p *player) restartDead() {
	for _, n := range p.setup.Nodes() {
		process := p.claim(n)
		if process == nil {
			continue
		}
		select {
		case <-process.Exited():
			p.world.Logf("%v has exited by itself", n)
			e := &judge.Event{Fault: scenario.Fault{Kind: scenario.Kill}, Nodes: []scenario.Node{n}, Began: p.now(), Down: p.now(), Unasked: true}
			e.OnDisk = p.start(n, scenario.Kept)
			p.record(e)
		default:
		}
		p.release(n)
	}
}

func (p *player) crowd(n scenario.Node, span time.Duration) {
	ctx, cancel := context.WithTimeout(p.ctx, span)
	defer cancel()
	var clients sync.WaitGroup
	for i := range p.setup.Maxclients {
		clients.Go(func() {
			c := p.connect(ctx, operator, n)
			defer c.close()
			for pause := time.Duration(i) * time.Millisecond; remote.Sleep(ctx, pause) == nil; pause = retryPeriod {
				if _, err := c.do("PING"); err != nil {
					c.close()
				}
			}
		})
	}
	clients.Wait()
}

func (p *player) command(e *judge.Event) (err error) {
	c := p.connect(p.ctx, operator, e.Nodes[0])
	defer c.close()
	switch e.Kind {
	case scenario.SentinelFailover:
		e.Ignored, err = p.failOver(c)
	case scenario.SentinelReset:
		_, err = c.do("SENTINEL", "RESET", scenario.GroupName)
	case scenario.MonitorAgain:
		err = p.monitorAgain(c)
	case scenario.ClientPause:
		_, err = c.do("CLIENT", "PAUSE", strconv.FormatInt(e.For.Milliseconds(), 10), "WRITE")
		p.sleep(e.For)
	case scenario.ClientKill:
		for _, kind := range []string{"pubsub", "replica", "master", "normal"} {
			_, err = c.do("CLIENT", "KILL", "TYPE", kind)
			if err != nil {
				break
			}
		}
	case scenario.RepeatRole:
		err = repeatRole(c)
	case scenario.Failover:
		_, err = c.do("FAILOVER", "TIMEOUT", "2000")
	}
	return err
}

// failOver reports whether the sentinel finds no replica, or accepts and then names no
// other server in time.
func (p *player) failOver(c *conn) (ignored bool, err error) {
	before, err := c.masterAddress()
	if err == nil {
		_, err = c.do("SENTINEL", "FAILOVER", scenario.GroupName)
	}
	if err != nil {
		return strings.Contains(err.Error(), "NOGOODSLAVE"), err
	}
	for deadline := time.Now().Add(judge.FailoverWithin); time.Now().Before(deadline) && p.ctx.Err() == nil; {
		p.sleep(retryPeriod)
		if now, err := c.masterAddress(); err == nil && p.directory()[now] != p.directory()[before] {
			return false, nil
		}
	}
	return true, nil
}

// monitorAgain sees its commands through, as an operator would: a sentinel that
// is left without the group cannot be expected to name its master.
func (p *player) monitorAgain(c *conn) error {
	address, err := c.masterAddress()
	if err != nil {
		return err
	}
	host, port, _ := net.SplitHostPort(address) // It was joined just now.
	set := []string{"SENTINEL", "SET", scenario.GroupName}
	for _, option := range p.setup.GroupOptions() {
		set = append(set, option[:]...)
	}
	ctx, cancel := context.WithTimeout(p.ctx, p.setup.HealWithin())
	defer cancel()
	return remote.Poll(ctx, retryPeriod, func() error {
		_, _ = c.do("SENTINEL", "REMOVE", scenario.GroupName) // If it is not gone, MONITOR fails.
		_, err := c.do("SENTINEL", "MONITOR", scenario.GroupName, host, port, "2")
		if err == nil {
			_, err = c.do(set...)
		}
		return err
	})
}

func repeatRole(c *conn) error {
	info, err := c.info()
	switch {
	case err != nil:
	case info["role"] == "master":
		_, err = c.do("REPLICAOF", "NO", "ONE")
	default:
		_, err = c.do("REPLICAOF", info["master_host"], info["master_port"])
	}
	return err
}
