package replication

import (
	"cmp"
	"maps"
	"slices"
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
	// NamedGrace takes its place, until a replica comes, for a master that is found
	// by a host name. The others have first to learn its new address.
	NamedGrace time.Duration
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
	// Estimated is set if the offset was worked out from an AOF after a crash.
	Estimated bool
	// Ancestors and ChangedAt are what the Node gave for that data, if known.
	Ancestors string
	ChangedAt int64
	// Supervised is set if sentinels watched it.
	Supervised bool
	// Led is the history that it was last the master of, and Replicas the most
	// replicas that it then had.
	Led      string
	Replicas int
	// Restored is set if the data is not what it saved when it stopped. Somebody
	// has put a backup there, and means it to be served.
	Restored bool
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

	// confirmed stays set once the role is beyond doubt.
	confirmed bool
	// expected is set if sentinels knew this server when it had no record of them.
	expected bool
	// visitedAt is when a sentinel first reached it.
	visitedAt time.Time
	// behindSince is when a replica first proved to be ahead.
	behindSince time.Time
	// claimedAt is when one last did, and namedAt when sentinels last named this server.
	claimedAt, namedAt time.Time
	// redisAhead is set if one of them is a Redis, which stops at the error to its PING from then on.
	redisAhead bool
	// overridden is set by an operator's order to serve.
	overridden bool
	// ahead holds the replicas that have what this server lacks, and whether each may
	// be promoted; returned, the others.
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
func (r *restart) blank() bool { return r.empty && !r.origin.Position.exact() && !r.origin.Estimated }

// lacks reports whether a replica provably holds writes that this server lost
// in its restart, or that were made after it was replaced.
func (r *restart) lacks(replica claim) bool {
	at, loaded, held := r.origin.Position, r.origin.past(), replica.past()
	_, sameHistory := held.lineage.find(branchOf(at.ID, 0).id)
	switch {
	case !r.active(), r.empty && replica.empty:
		return false
	case r.blank():
		return true
	case !at.known():
		return false
	case sameHistory && !at.exact() && !r.origin.Estimated:
		// The file was saved before any replica was fed its history.
		return true
	case held.succeeds(loaded):
		return true
	default:
		// The replica followed this server's last run, and the file is from before it.
		return strings.EqualFold(replica.ID, r.origin.Led) && !strings.EqualFold(at.ID, r.origin.Led) && !held.within(loaded.lineage)
	}
}

// worthFailover reports whether a replica that is ahead is still worth a failover. Once
// the server has been taking writes for a while, those are the newer data.
func (r *restart) worthFailover(now time.Time, written bool, limits RestartLimits) bool {
	patience := 2 * helloRound
	if r.blank() {
		patience = limits.Behind
	}
	return !r.origin.Restored && (!written || now.Sub(r.started) < patience)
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
	if r.visitedAt.IsZero() {
		r.visitedAt = now
	}
	young := limits.Grace > 0 && now.Sub(r.started) < max(limits.Grace, limits.NamedGrace, helloRound)
	if r.active() && young && r.blank() && !r.origin.Supervised && !r.expected {
		r.expected, r.confirmed = true, false
	}
}

func (r *restart) noteHello(now time.Time, epoch int64, named bool) {
	if epoch > r.epoch {
		r.epoch, r.named = epoch, named
	}
	if epoch == r.epoch && named && r.named {
		r.namedAt = now
	}
}

// abandoned reports whether the replicas that were ahead have gone. They would
// claim every second, and sentinels would name another if one had been promoted.
func (r *restart) abandoned() bool {
	return !r.redisAhead && r.named && r.namedAt.Sub(cmp.Or(r.claimedAt, r.started)) >= 2*helloRound
}

func (r *restart) decide(now time.Time, limits RestartLimits) Standing {
	if !r.active() || r.overridden {
		return Settled
	}
	age := now.Sub(r.started)
	if r.confirmed && len(r.ahead) == 0 && age >= max(limits.Grace, limits.NamedGrace) {
		return Settled
	}
	// If every replica is back, none of them was promoted.
	allReturned := r.origin.Replicas > 0 && len(r.returned) >= r.origin.Replicas
	// A new group shows itself by its first replica.
	joined := r.expected && len(r.returned) > 0
	// The round counts from the first sentinel, which may have to send the replicas here.
	visited := now.Sub(cmp.Or(r.visitedAt, r.started))
	// Any client can call itself a sentinel. A real one goes on to say hello.
	impostor := r.expected && r.epoch < 0 && visited >= 2*helloRound
	r.confirmed = r.confirmed || allReturned || joined || impostor || r.named && visited >= helloRound || age >= limits.Confirm

	grace, behind := limits.Grace, limits.Behind
	if grace > 0 && len(r.returned) == 0 {
		grace = max(grace, limits.NamedGrace)
	}
	if !slices.Contains(slices.Collect(maps.Values(r.ahead)), true) {
		// No failover is coming, unless another replica turns up.
		behind = min(behind, 2*helloRound)
	}
	switch {
	case len(r.ahead) > 0 && now.Sub(cmp.Or(r.behindSince, r.started)) < behind && !r.abandoned():
		return Behind
	case r.empty && !r.confirmed, r.blank() && !allReturned && age < min(grace, limits.Behind):
		return Listening
	case !r.confirmed:
		return Unconfirmed
	default:
		return Settled
	}
}
