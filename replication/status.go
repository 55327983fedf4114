package replication

import (
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Stats counts what has happened since the start, or since ResetStats.
type Stats struct {
	FullSyncs           int64
	PartialSyncs        int64
	RefusedPartialSyncs int64
	// Snapshots is lower than FullSyncs when replicas have shared one.
	Snapshots int64
	// LimitDrops counts the replicas that were dropped at their output limit.
	LimitDrops int64
	// ApplyErrors counts the master's commands that failed here.
	ApplyErrors    int64
	LastApplyError string

	BytesSent, BytesReceived, BytesSpilled int64
}

// counters keeps apart the figures that are counted without the lock.
type counters struct {
	Stats
	sent, received, spilled atomic.Int64
}

// Stats returns the counters.
func (n *Node) Stats() Stats {
	c := &n.counters
	stats := c.Stats
	stats.BytesSent, stats.BytesReceived, stats.BytesSpilled = c.sent.Load(), c.received.Load(), c.spilled.Load()
	return stats
}

// ResetStats zeroes the counters.
func (n *Node) ResetStats() {
	c := &n.counters
	c.Stats = Stats{}
	c.sent.Store(0)
	c.received.Store(0)
	c.spilled.Store(0)
}

// Buffered returns the bytes of stream in memory: the backlog, and what
// replicas that lag need beyond it.
func (n *Node) Buffered() int64 {
	if n.log == nil {
		return 0
	}
	return n.history.Offset - n.log.Start()
}

// Status describes a node at one instant.
type Status struct {
	// Link is nil on a master.
	Link     *LinkStatus
	Replicas []ReplicaStatus
	// HasBacklog is set if the stream is kept.
	HasBacklog bool
	// Spilled is how much of the stream is on disk for syncing replicas.
	Spilled int64
}

// LinkStatus describes a replica's link to its master.
type LinkStatus struct {
	Master Address
	State  LinkState
	// Idle is the time since the master last sent anything.
	Idle time.Duration
	// DownSince is zero if the link has never been up.
	DownSince time.Time
	// LastError says why the link is down.
	LastError string
	// CatchingUp is set while the link is up, but some of what the master had
	// written before that has yet to be applied. Only a Picket master tells.
	CatchingUp bool
	// KeepingData is set while the replica refuses a master that is behind it.
	KeepingData bool
	// SyncRead bytes of a snapshot of SyncSize have arrived. The size may be -1.
	SyncRead, SyncSize int64
}

// ReplicaStatus describes one of a master's replicas.
type ReplicaStatus struct {
	Address Address
	// State is wait_bgsave, send_bulk or online.
	State string
	// Offset is the last that it acknowledged, and Lag the time since it spoke.
	Offset int64
	Lag    time.Duration
	// SnapshotSent counts the bytes of its full sync so far.
	SnapshotSent int64
	// Follows is false for a tool that only reads the snapshot or the stream.
	Follows bool
	// Promotable is set once it has the data, unless it has said that its priority is 0.
	Promotable bool
}

// Online reports whether the replica is being sent the stream.
func (s ReplicaStatus) Online() bool { return s.State == string(online) }

// Status describes the node.
func (n *Node) Status() Status {
	now := time.Now()
	status := Status{HasBacklog: n.log != nil, Spilled: n.spilled.Load()}
	if l := n.link; l != nil {
		status.Link = &LinkStatus{
			Master: l.master, State: l.state, Idle: now.Sub(l.created) - time.Duration(l.heardAt.Load()),
			DownSince: l.downSince, LastError: l.lastError, KeepingData: !l.keepingSince.IsZero() && l.guardsData(),
			SyncRead: l.syncRead.Load(), SyncSize: l.syncSize,
			CatchingUp: n.LinkUp() && n.history.Offset < l.sourceOffset,
		}
	}
	for _, r := range n.replicas {
		status.Replicas = append(status.Replicas, ReplicaStatus{
			Address: r.handshake.Address, State: string(r.state), Offset: max(r.acked, 0), Lag: now.Sub(r.heardAt),
			SnapshotSent: r.sent.Load(), Follows: !r.legacy && !r.handshake.snapshotOnly,
			Promotable: r.acked != noOffset && !r.legacy && !r.neverPromote && r.mayInherit(),
		})
	}
	status.Replicas = append(status.Replicas, n.replicasAhead()...)
	return status
}

// replicasAhead lists the replicas that do not sync while their master is behind,
// because a sentinel learns of replicas only from it, and must promote one of them.
func (n *Node) replicasAhead() []ReplicaStatus {
	if n.Standing() != Behind {
		return nil
	}
	var ahead []ReplicaStatus
	for _, known := range []map[Address]bool{n.restart.ahead, n.restart.returned} {
		for address := range known {
			if n.replicaAt(&address) == nil {
				ahead = append(ahead, ReplicaStatus{Address: address, State: string(awaitingSnapshot), Follows: true})
			}
		}
	}
	slices.SortFunc(ahead, func(a, b ReplicaStatus) int { return strings.Compare(a.Address.String(), b.Address.String()) })
	return ahead
}
