// Package role joins a replication.Node to the server: it feeds the node
// the engine's effects, gives it the data, and serves the commands, INFO fields
// and refusals that depend on the server's role.
//
// Everything here needs the hub's lock, unless its comment says otherwise.
package role

import (
	"cmp"
	"context"
	"net/netip"
	"time"

	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/network"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/net/tlsconfig"
	"github.com/picket-ha/picket/internal/net/transport"
	"github.com/picket-ha/picket/internal/persistence"
	"github.com/picket-ha/picket/internal/persistence/vfs"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

const errUnblocked resp.Error = "UNBLOCKED force unblock from blocking operation, instance state changed (master -> replica?)"

// Options are the parts of the server that replication works with.
type Options struct {
	Persistence *persistence.Manager
	Engine      *engine.Engine
	Files       vfs.FS
	TLS         *tlsconfig.Provider
}

// Replicator is one server's replication.
type Replicator struct {
	Options
	hub  *session.Hub
	node *replication.Node
	// group is nil unless the server is in quorum mode.
	group Group

	// loaded is what came with the data, and changesAtStart the engine's count of writes then.
	loaded         replication.Origin
	changesAtStart int64
	started        bool
	// moved is set once the server has been promoted, or has followed a master.
	moved bool

	// These mirror the node, so that reconcile acts only on a change.
	feed        *engine.Feed
	standing    replication.Standing
	failingOver bool
	pausing     bool
	limitDrops  int64

	// changes is the engine's count of writes at the end of the last unit.
	changes        int64
	demotedInUnit  bool
	appendedInUnit bool

	handshakes map[*session.Client]*replication.Handshake
	waiters    map[*session.Client]ackGoal
	conditions []condition
	// members dials in quorum mode. It needs no lock.
	members network.Redialer

	supervision  supervision
	stopping     stopping
	workers      workers
	positionNote positionNote
	// heldReplies holds the replies to writes while the server may have been replaced.
	heldReplies *transport.Gate
	traffic     struct{ in, out session.Rate }
}

// New adds replication to a server that does not listen yet.
func New(options Options) (*Replicator, error) {
	hub := options.Engine.Hub
	r := &Replicator{
		Options: options, hub: hub, standing: replication.Settled, members: network.Redialer{Network: hub.Network},
		handshakes: map[*session.Client]*replication.Handshake{}, waiters: map[*session.Client]ackGoal{},
	}
	current := r.settings()
	r.Engine.Replica = current.ReplicaOf.IsSet()
	r.node = replication.New(replication.Host{
		Lock: hub, Dataset: nodeData{r}, Dial: r.Dial, Log: hub.Log, FS: r.Files,
		Changed: r.reconcile, Acknowledged: r.releaseWaiters, CallsSend: true,
		HasRemovedKeys: func() bool { return r.Engine.Removals > 0 },
	}, nodeConfig(current))

	r.Engine.Bind(map[string]engine.Handler{
		"replicaof": r.replicaOf, "slaveof": r.replicaOf, "failover": r.failover, "role": r.role, "wait": r.wait,
		"replconf": r.replconf, "sync": r.sync, "psync": r.sync,
	})
	hub.OnDisconnect(func(c *session.Client) { delete(r.handshakes, c) })
	hub.Settings.Watch(func(_, next *settings.Settings) error {
		r.node.Configure(nodeConfig(next))
		return nil
	}, nodeDirectives()...)
	r.Persistence.Describe(r.describe)
	r.watchForSentinels()
	r.watchWorkers()
	r.reportInfo()
	return r, nil
}

// Start takes up the configured role. Call it without the lock, once the data is loaded.
func (r *Replicator) Start(context.Context) error {
	origin, saved := r.loadState()
	r.hub.Do(func() {
		var master *replication.Address
		if address := r.settings().ReplicaOf; address.IsSet() {
			master = new(replication.Address(address))
		}
		r.readPosition(&origin)
		origin.Restored = master == nil && r.restored(origin.Position, saved)
		if origin.Restored {
			r.hub.Log.Warn("the data is not what the last shutdown saved: taking it for a backup, which replicas will follow")
		}
		r.loaded, r.changesAtStart, r.started = origin, r.Engine.Changes, true
		r.node.Start(origin, master)
	})
	return nil
}

// Close ends all replication. Call it without the lock.
func (r *Replicator) Close() {
	r.node.Close()
	r.hub.Do(func() {
		r.supervision.closed = true
		r.endNotice()
		r.endDeferredClose()
	})
	r.supervision.background.Wait()
}

// Node returns the server's end of replication.
func (r *Replicator) Node() *replication.Node { return r.node }

func (r *Replicator) settings() *settings.Settings { return r.hub.Settings.Current() }

func nodeDirectives() []string {
	return []string{
		"repl-backlog-size", "repl-backlog-ttl", "repl-timeout", "repl-ping-replica-period", "min-replicas-max-lag",
		"repl-diskless-sync", "repl-diskless-sync-delay", "repl-diskless-sync-max-replicas", "client-output-buffer-limit",
		"repl-spill-limit", "dir", "masteruser", "masterauth", "replica-announce-ip", "replica-announce-port", "port",
		"tls-port", "tls-replication", "replica-priority",
		"restart-grace-milliseconds", "restart-confirm-timeout", "restart-behind-timeout",
	}
}

func nodeConfig(s *settings.Settings) replication.Config {
	limit := s.ClientOutputBufferLimit.Replica
	return replication.Config{
		BacklogSize: s.ReplBacklogSize, BacklogTTL: s.ReplBacklogTTL,
		Timeout: s.ReplTimeout, PingPeriod: s.ReplPingReplicaPeriod, MaxLag: s.MinReplicasMaxLag,
		Diskless: s.ReplDisklessSync, SyncDelay: s.ReplDisklessSyncDelay, SyncReplicas: s.ReplDisklessSyncMaxReplicas,
		OutputLimit: replication.OutputLimit{Hard: limit.Hard, Soft: limit.Soft, SoftPeriod: limit.SoftFor},
		SpillLimit:  s.ReplSpillLimit, Dir: s.Dir,
		User: s.Masteruser, Password: s.Masterauth, NeverPromote: s.ReplicaPriority == 0,
		Announce: replication.Address{Host: s.ReplicaAnnounceIP, Port: cmp.Or(s.ReplicaAnnouncePort, replicationPort(s))},
		Restart: replication.RestartLimits{
			Grace: s.RestartGrace, NamedGrace: namedGrace(s), Confirm: s.RestartConfirmTimeout, Behind: s.RestartBehindTimeout,
		},
	}
}

// namedGrace allows for a sentinel to miss a PING and then look the name up again.
func namedGrace(s *settings.Settings) time.Duration {
	if _, err := netip.ParseAddr(s.ReplicaAnnounceIP); err == nil || s.ReplicaAnnounceIP == "" {
		return 0
	}
	return 2500 * time.Millisecond
}

// reconcile brings the rest of the server in line with the node.
func (r *Replicator) reconcile() {
	r.reconcileRole()
	if recording := r.node.Recording(); recording && r.feed == nil {
		r.feed = r.Engine.Attach(engine.ToReplicas, sink{r})
	} else if !recording && r.feed != nil {
		r.Engine.Detach(engine.ToReplicas)
		r.feed = nil
	}
	if failingOver := r.node.FailoverState() != replication.NoFailover; failingOver != r.failingOver {
		r.failingOver = failingOver
		r.holdWaiters()
		r.hub.RetryPostponed()
	}
	if pausing := r.node.PausesWrites(); pausing != r.pausing {
		r.pausing = pausing
		if pausing {
			r.hub.Pause(session.PausedForFailover, session.PauseWrites, 0)
		} else {
			r.hub.Unpause(session.PausedForFailover)
		}
	}
	if standing := r.node.Standing(); standing != r.standing {
		r.standing = standing
		if standing == replication.Behind {
			r.Engine.InterruptBlocked(replication.ErrBehind)
		}
		r.hub.RetryPostponed()
	}
	r.settleHeldReplies()
	drops := r.node.Stats().LimitDrops
	r.hub.Stats.OutputLimitDisconnects += max(drops-r.limitDrops, 0)
	r.limitDrops = drops
	r.updateState()
}

func (r *Replicator) reconcileRole() {
	master, isReplica := r.node.Master()
	demoted := isReplica && !r.Engine.Replica
	r.moved = r.moved || r.started && (r.node.LinkUp() || r.Engine.Replica && !isReplica)
	r.Engine.Replica = isReplica
	if demoted {
		r.releaseClients()
	} else if !isReplica {
		r.endDeferredClose()
	}
	if address := settings.Address(master); r.started && address != r.settings().ReplicaOf && (r.group == nil || !isReplica || master.Port != 0) {
		if err := r.hub.Settings.Update(func(s *settings.Settings) { s.ReplicaOf = address }); err != nil {
			r.hub.Log.Error("cannot record the new role in the settings", "error", err)
		}
	}
}

// condition is something that a goroutine waits for. It is checked after each
// batch, so the wait ends as soon as it can.
type condition struct {
	holds func() bool
	met   chan struct{}
}

func (c condition) settle() bool {
	if !c.holds() {
		return false
	}
	close(c.met)
	return true
}

func (r *Replicator) when(holds func() bool) <-chan struct{} {
	met := make(chan struct{})
	r.conditions = append(r.conditions, condition{holds, met})
	return met
}

// await, called without the lock, reports whether the condition came to hold
// within limit and before ctx ended.
func (r *Replicator) await(ctx context.Context, limit time.Duration, holds func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var met <-chan struct{}
	r.hub.Do(func() { met = r.when(func() bool { return ctx.Err() != nil || holds() }) })
	select {
	case <-met:
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}
