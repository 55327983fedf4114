// Package engine runs data commands against the keyspace.
//
// Every change goes through one door, a Call, which keeps WATCH, blocked
// clients, notifications and caches in step with it. The change then leaves as
// its deterministic effect, encoded once for the replicas and the AOF.
//
// Everything here needs the hub's lock, unless its comment says otherwise.
package engine

import (
	"math/rand/v2"
	"sync"

	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/store/keyspace"
	"github.com/picket-ha/picket/internal/store/value/dict"
)

// Handler runs a command. It writes one reply to c.Reply, or returns an error,
// which then replaces whatever it wrote.
type Handler func(c *Call) error

// Engine is the data of one server.
type Engine struct {
	Hub  *session.Hub
	Keys *keyspace.Keyspace
	// Random is for the commands and policies that choose by chance.
	Random *rand.Rand
	Stats  Stats
	// Steps must be set before the hub listens.
	Steps Steps

	// Replica says that the data follows another server, which alone decides
	// when keys expire.
	Replica bool
	// QuorumMember says that a replica's data may become the master's. It then never evicts,
	// whatever replica-ignore-maxmemory says, nor starts a transaction that it cannot finish.
	QuorumMember bool
	// Loading says that the data is being read from a file, so that commands
	// which need it are refused.
	Loading bool
	// ActiveExpiry says whether expired keys are looked for, or only removed when touched.
	ActiveExpiry bool
	// Changes counts writes to keys since the process started.
	Changes int64
	// Removals counts the keys that have expired or been evicted, which Changes leaves out.
	Removals int64

	now         int64 // Unix milliseconds; stands still during a top-level command
	scratch     [scratchBuffers][]byte
	members     dict.Prefetcher
	effects     effects
	watched     map[dbKey]map[*Call]struct{}
	waiting     waitLists
	evictor     evictor
	maintenance maintenance
	local       localExpiry

	// request is the one that is being admitted. Kept here, it costs no allocation.
	request Request
	// derivedFlags is indexed by a command's ID.
	derivedFlags map[int]FlagsFunc
	// otherMemory counts what subsystems hold beside the keys.
	otherMemory []func() int64

	full, abandoned bool

	background sync.WaitGroup
}

// Stats are the engine's counters that CONFIG RESETSTAT clears.
type Stats struct {
	Hits, Misses     int64
	Expired, Evicted int64
}

// dbKey names a key across databases.
type dbKey struct {
	db  int
	key string
}

// New returns an empty engine that takes part in hub's dispatch.
func New(hub *session.Hub, random *rand.Rand) *Engine {
	e := &Engine{
		Hub:          hub,
		Keys:         keyspace.New(hub.Settings.Current().Databases),
		Random:       random,
		ActiveExpiry: true,
		derivedFlags: map[int]FlagsFunc{},
		watched:      map[dbKey]map[*Call]struct{}{},
		waiting:      waitLists{byKey: map[dbKey]*waitList{}},
	}
	hub.Extend(func(c *session.Client) session.Extension { return dispatcher{&Call{Client: c, Engine: e}} })
	hub.OnReset(func(c *session.Client) { CallOf(c).discardTransaction() })
	hub.OnResetStats(func() { e.Stats = Stats{} })
	hub.OnTick(e.tick)
	e.bindTransactions()
	e.reportInfo()
	e.expireLocalWrites()
	return e
}

// Close gives the data's memory back. Call it without the lock, once the hub is
// closed and nothing else uses the engine.
func (e *Engine) Close() {
	e.Hub.Do(func() { e.maintenance.stopped = true })
	e.background.Wait()
	e.Hub.Do(e.Keys.Release)
}

// Abandon is for data that a command has left half changed, in a server that
// is about to stop. No client, sink or snapshot sees the data after this.
func (e *Engine) Abandon() { e.abandoned = true }

// Abandoned reports whether Abandon was called.
func (e *Engine) Abandoned() bool { return e.abandoned }

// CallOf returns the engine's side of a client.
func CallOf(c *session.Client) *Call { return c.Extension.(dispatcher).Call }

// Bind serves commands of the table, by name.
func (e *Engine) Bind(handlers map[string]Handler) {
	for name, handler := range handlers {
		e.Hub.Bind(name, func(c *session.Client) error { return CallOf(c).run(handler) })
	}
}

// Now returns the time in Unix milliseconds. It stands still during a top-level
// command, so no key expires in the middle of one.
func (e *Engine) Now() int64 { return e.now }

// Snapshot begins a snapshot of the data as the sinks have seen it, unless one
// is open already or a command's effects are still on their way: try again later.
func (e *Engine) Snapshot() (*keyspace.Snapshot, bool) {
	if e.EffectsPending() || e.abandoned {
		return nil, false
	}
	return e.Keys.Snapshot(e.Hub)
}
