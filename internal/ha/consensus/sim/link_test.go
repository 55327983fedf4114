package sim

import (
	"slices"
	"time"
)

// connection is one replication link. Either end may have let go of it.
type connection struct {
	replica, source *process
	up, down        pipe
	// sent is the last entry that the source has put on the wire.
	sent *entry
	// streaming is set once the replica has the source's history.
	streaming bool
	// loading is set while it reads a snapshot beside its data.
	loading bool
}

func (p *process) Idle() {
	p.source = nil
	p.hangUp()
	for len(p.replicas) > 0 {
		p.drop(p.replicas[0])
	}
}

func (p *process) Follow(source string) {
	p.Idle()
	p.source = p.at.server(source)
	p.later(0, p.connect)
}

func (p *process) hangUp() {
	if c := p.upstream; c != nil {
		p.upstream = nil
		c.toSource(func() { c.source.forget(c) })
	}
}

func (p *process) reconnect() {
	p.hangUp()
	p.later(p.at.upTo(25*time.Millisecond), p.connect)
}

func (p *process) forget(c *connection) {
	p.replicas = slices.DeleteFunc(p.replicas, func(other *connection) bool { return other == c })
}

func (p *process) drop(c *connection) {
	p.forget(c)
	c.toReplica(c.replica.reconnect)
}

func (c *connection) toSource(do func()) { c.up.send(func() { c.source.step(do) }) }

func (c *connection) toReplica(do func()) {
	c.down.send(func() {
		if c.replica.upstream == c {
			c.replica.step(do)
		}
	})
}

func (p *process) connect() {
	if p.source == nil || p.upstream != nil {
		return
	}
	ticket, err := p.member.Ticket()
	if err != nil || !p.source.up() || p.swapping {
		p.reconnect()
		return
	}
	source, has := p.source.process, p.data
	c := &connection{replica: p, source: source, up: pipe{from: p.at, to: p.source}, down: pipe{from: p.source, to: p.at}}
	p.upstream = c
	c.up.send(func() {
		if source.at.process != source || source.member.Admit(ticket) != nil {
			source.drop(c)
			return
		}
		source.step(func() { c.begin(has) })
	})
}

// begin is the source's answer to PSYNC.
func (c *connection) begin(has *entry) {
	replica, data := c.replica, c.source.data
	c.source.replicas = append(c.source.replicas, c)
	if _, continues := data.since(has); continues && !replica.at.chance(10) && (replica.at != replica.at.syncTarget || !replica.at.resyncs) {
		c.sent = has
		c.toReplica(func() { c.attach(data.offset) })
		return
	}
	c.sent = data
	c.toReplica(func() { c.read(data) })
}

// read takes the server's loadTime, in which the data stays as it is.
func (c *connection) read(snapshot *entry) {
	p := c.replica
	if p.at.loadTime == 0 {
		c.load(snapshot)
		return
	}
	c.loading = true
	p.later(p.at.loadTime, func() {
		c.loading = false
		switch {
		case p.upstream != c:
		case p.at.failsLoads:
			p.reconnect()
		default:
			c.load(snapshot)
		}
	})
}

// showWork is the keep-alive of a member that is busy with a snapshot.
func (p *process) showWork() {
	c := p.upstream
	if c == nil || !c.loading && !p.swapping {
		return
	}
	p.member.Receiving()
	c.toSource(func() {
		if slices.Contains(c.source.replicas, c) {
			c.source.member.Working(p.at.address)
		}
	})
}

// load swaps the data in one step or, as where memory is short, frees it first.
func (c *connection) load(snapshot *entry) {
	p := c.replica
	p.swaps++
	p.at.noteSync()
	finish := func() {
		p.data, p.swapping, p.synced = snapshot, false, nil
		p.member.Replaced(*snapshot.mark)
	}
	if p.at.chance(50) {
		finish()
		c.attach(snapshot.offset)
		return
	}
	p.data, p.swapping = noData(p.at.newName()), true
	p.later(p.at.latency()+p.at.upTo(timeout/4), func() {
		if p.at.rough && p.at.chance(10) && p.at.canSpare(p.at) {
			p.at.note("%s fails to load a snapshot", p.at)
			p.swapping, p.synced = false, nil
			p.member.Lost()
			p.reconnect()
			return
		}
		finish()
		if p.upstream == c {
			c.attach(snapshot.offset)
		}
	})
}

func (c *connection) attach(offset int64) {
	c.streaming = true
	c.replica.at.noteSync()
	c.replica.member.Attached(offset)
	c.replica.Acknowledge()
}

func (p *process) feed() {
	for _, c := range p.replicas {
		stream, _ := p.data.since(c.sent)
		c.sent = p.data
		for _, next := range stream {
			c.toReplica(func() { c.apply(next) })
		}
	}
}

func (c *connection) apply(next *entry) {
	p := c.replica
	if !c.streaming || p.data != next.previous {
		// The stream waits for a snapshot that is being loaded.
		p.later(5*time.Millisecond, func() {
			if p.upstream == c {
				c.apply(next)
			}
		})
		return
	}
	if p.at.failsNext && next.written != p.data.written && p.at.canSpare(p.at) {
		p.at.failsNext = false
		p.diverge()
		return
	}
	p.data = next
	if next.isMark {
		p.member.Marked(*next.mark)
	}
	p.member.Applied()
	p.Acknowledge()
}

func (p *process) diverge() {
	p.at.note("%s diverges", p.at)
	p.data = p.data.taint(p.at.newName())
	p.member.Diverged()
}

func (p *process) Acknowledge() {
	c := p.upstream
	if c == nil || !c.streaming {
		return
	}
	offset := p.member.Acknowledgeable()
	c.toSource(func() {
		if slices.Contains(c.source.replicas, c) {
			c.source.member.Acknowledged(p.at.address, offset)
		}
	})
}
