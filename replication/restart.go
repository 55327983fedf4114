package replication

import (
	"strings"
	"time"
)

// helloRound is long enough for every sentinel that can reach a server to say
// hello to it, and for every replica to connect again.
const helloRound = 2500 * time.Millisecond

// RestartLimits bounds the precautions of a restarted master. Zero turns one off.
type RestartLimits struct {
	// Grace is how long a master that starts empty waits for replicas or sentinels
	// to speak up. If its folder was wiped, nothing else can tell it that it had data.
	Grace time.Duration
	// Confirm is how long a master that was supervised waits to hear that it still is the master.
	Confirm time.Duration
	// Behind is how long a master that is behind its replicas waits to be replaced.
	Behind time.Duration
}

// Origin is what a starting server knows of its past.
type Origin struct {
	// Position is that of the data it loaded. It has no ID if the data came
	// with none, or there was no data.
	Position Position
	// Supervised is set if sentinels watched it.
	Supervised bool
	// Led is the history that it was last the master of, and Replicas the most
	// replicas that it then had.
	Led      string
	Replicas int
}

// Standing is what a master may do, given how it started.
type Standing string

// The standings. A replica's is always Settled.
const (
	// Settled is the ordinary state.
	Settled Standing = "ok"
	// Listening holds reads and writes: the data may be about to prove stale.
	Listening Standing = "waiting-for-replicas"
	// Unconfirmed holds writes: another server may have been promoted.
	Unconfirmed Standing = "unconfirmed"
	// Behind serves nothing and must look down, so that a replica is promoted.
	Behind Standing = "behind"
)

// restart decides a restarted master's standing. It does no I/O and reads no
// clock. The zero value is settled for good.
type restart struct {
	origin  Origin
	empty   bool
	started time.Time

	// standing is the last decision, or empty for Settled.
	standing Standing
	// confirmed stays set once the role is beyond doubt.
	confirmed bool
	// expected is set if sentinels knew this server when it had no record of them.
	expected bool
	// overridden is set by an operator's order to serve.
	overridden bool
	// ahead holds the replicas that have what this server lacks; returned, the others.
	ahead, returned map[Address]bool
	// epoch is the highest in any sentinel's hello, and named whether that
	// hello had this server as the master.
	epoch int64
	named bool
}

func newRestart(origin Origin, empty bool, now time.Time) restart {
	return restart{
		origin: origin, empty: empty, started: now, confirmed: !origin.Supervised,
		ahead: map[Address]bool{}, returned: map[Address]bool{}, epoch: -1,
	}
}

func (r *restart) active() bool { return !r.started.IsZero() }

// blank reports whether the server started with neither data nor a history.
func (r *restart) blank() bool { return r.empty && !r.origin.Position.exact() }

// lacks reports whether a replica provably holds writes that this server lost
// in its restart. The replica's data must have come from this server's address.
func (r *restart) lacks(replica claim) bool {
	loaded := r.origin.Position
	switch {
	case !r.active(), r.empty && replica.empty:
		return false
	case r.blank():
		return true
	case !loaded.known():
		return false
	case replica.contains(loaded.ID, loaded.Offset) == nil:
		// An inexact file was saved before any replica was fed its history.
		return replica.changedAt > loaded.Offset || !loaded.exact()
	default:
		// The replica followed this server's last run, and the file is from before it.
		return strings.EqualFold(replica.ID, r.origin.Led) && !strings.EqualFold(loaded.ID, r.origin.Led)
	}
}

// noteReplica records whether a replica is ahead, within a bound on memory.
func (r *restart) noteReplica(address Address, ahead bool) {
	const maxReplicas = 1024
	delete(r.ahead, address)
	delete(r.returned, address)
	switch {
	case !r.active() || len(r.ahead)+len(r.returned) >= maxReplicas:
	case ahead:
		r.ahead[address] = true
	default:
		r.returned[address] = true
	}
}

// noteSentinel puts the role of a master that has just started blank in doubt.
// If it was wiped and has been replaced, its replicas have left and will not
// speak up: the only sign of its past is that a sentinel knows its address.
func (r *restart) noteSentinel(now time.Time, limits RestartLimits) {
	young := limits.Grace > 0 && now.Sub(r.started) < max(limits.Grace, helloRound)
	if r.active() && young && r.blank() && !r.origin.Supervised && !r.expected {
		r.expected, r.confirmed = true, false
	}
}

func (r *restart) noteHello(epoch int64, named bool) {
	if epoch > r.epoch {
		r.epoch, r.named = epoch, named
	}
}

func (r *restart) decide(now time.Time, limits RestartLimits) Standing {
	if !r.active() || r.overridden {
		return Settled
	}
	age := now.Sub(r.started)
	// If every replica is back, none of them was promoted.
	allReturned := r.origin.Replicas > 0 && len(r.returned) >= r.origin.Replicas
	// A new group shows itself by its first replica.
	joined := r.expected && len(r.returned) > 0
	r.confirmed = r.confirmed || allReturned || joined || r.named && age >= helloRound || age >= limits.Confirm
	switch {
	case len(r.ahead) > 0 && age < limits.Behind:
		return Behind
	case r.empty && !r.confirmed, r.blank() && !allReturned && age < min(limits.Grace, limits.Behind):
		return Listening
	case !r.confirmed:
		return Unconfirmed
	default:
		return Settled
	}
}
