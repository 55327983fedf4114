package judge

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
	"github.com/picket-ha/picket/quorum"
)

const never = time.Duration(math.MaxInt64)

// Loss counts the acknowledged writes that a round lost, by how firm they were.
type Loss struct {
	// Old were on every server before the round.
	Old int
	// Confirmed were made in the round, and every replica confirmed them.
	Confirmed int
	Others    int
}

// Promises judges the data that the round left, with one finding at most for a check.
func (r *Round) Promises() (loss Loss, findings []Finding) {
	if corrupt := r.corruption(); corrupt != nil {
		findings = append(findings, *corrupt)
	}
	survivors := r.positions()
	broken := map[Check][]Write{}
	var order []Check
	for i, w := range r.acknowledged() {
		switch {
		case survivors[w.ID] > 0:
			continue
		case i < len(r.Before):
			loss.Old++
		case r.confirmedByAll(w):
			loss.Confirmed++
		default:
			loss.Others++
		}
		if check := r.promiseTo(w, survivors); check != "" {
			broken[check] = append(broken[check], w)
			if len(broken[check]) == 1 {
				order = append(order, check)
			}
		}
	}
	for _, check := range order {
		first, last := broken[check][0], broken[check][len(broken[check])-1]
		findings = append(findings, *check.Broken("%d writes, from %d (%v, %v, %d replicas) to %d (%v, %v, %d replicas)", len(broken[check]),
			first.ID, first.Server, first.Sent, first.Confirmed, last.ID, last.Server, last.Sent, last.Confirmed))
	}
	return loss, findings
}

func (r *Round) positions() map[int]int {
	positions := make(map[int]int, len(r.After))
	for i, id := range r.After {
		positions[id] = i + 1
	}
	return positions
}

// acknowledged starts with the writes from before the round, which every server had.
func (r *Round) acknowledged() (writes []Write) {
	for i, id := range r.Before {
		writes = append(writes, Write{ID: id, Server: r.Master, Position: i + 1, Confirmed: r.servers() - 1})
	}
	for _, w := range r.Writes {
		if w.Position > 0 {
			writes = append(writes, w)
		}
	}
	return writes
}

// corruption finds a write that is there twice, was refused, or has changed its place.
func (r *Round) corruption() *Finding {
	positions := r.positions()
	if len(positions) != len(r.After) {
		return ErrCorrupt.Broken("a write is there twice")
	}
	for _, w := range r.Writes {
		if w.Refused && positions[w.ID] > 0 {
			return ErrCorrupt.Broken("write %d was refused, and is there", w.ID)
		}
	}
	for _, w := range r.acknowledged() {
		if at := positions[w.ID]; at > 0 && at != w.Position {
			return ErrCorrupt.Broken("write %d was at %d, and is at %d", w.ID, w.Position, at)
		}
	}
	return nil
}

func (r *Round) servers() int { return len(r.Setup.Priorities) }

func (r *Round) confirmedByAll(w Write) bool { return w.Confirmed >= r.servers()-1 }

// promiseTo returns the check that the loss of a write breaks, if any.
func (r *Round) promiseTo(w Write, survivors map[int]int) Check {
	lostBy := r.restartedWithout(w)
	switch {
	case r.Setup.Quorum:
		holders := max(1+w.Confirmed, quorum.Majority(r.servers()))
		if len(lostBy) < holders || !r.majorityBrokenAfter(w.Sent) {
			return ErrLostQuorum
		}
	case r.planned():
		return ErrLostPlanned
	case r.confirmedByAll(w) && len(lostBy) == 0:
		return ErrLostEverybody
	case w.Server == r.Master && w.Done < r.masterDisturbed() && w.Confirmed > r.harmedConfirmers(w) && !r.overruled(w):
		return ErrLostUnharmed
	case r.acknowledgedOnWaking(w):
		return ErrLostDeposed
	case r.Aside[w.ID]:
	case r.confirmedByAll(w) && slices.ContainsFunc(r.Setup.Servers(), func(n scenario.Node) bool { return r.couldSetAside(n, w, lostBy) }),
		r.promotionUndone(w.Server, survivors) && r.couldSetAside(w.Server, w, lostBy):
		return ErrNoCopy
	}
	return ""
}

// restartedWithout returns the servers that went down after a write, and came back to
// files without it. A clean stop with persistence is no excuse for that.
func (r *Round) restartedWithout(w Write) map[scenario.Node]bool {
	lostBy := map[scenario.Node]bool{}
	for _, e := range r.Events {
		if e.downsServer() && e.Down >= w.Sent && !e.OnDisk[w.ID] && !r.savedOnTheWayOut(e) {
			lostBy[e.Nodes[0]] = true
		}
	}
	return lostBy
}

func (r *Round) savedOnTheWayOut(e Event) bool {
	return e.Kind == scenario.Stop && !e.Forced && e.Disk == scenario.Kept && r.Setup.Persistence != scenario.Memory &&
		!r.diskFull(e.Nodes[0], e.Began, e.Down)
}

func (r *Round) couldSetAside(n scenario.Node, w Write, lostBy map[scenario.Node]bool) bool {
	return !lostBy[n] && !r.diskFull(n, w.Sent, never)
}

// overruled reports whether a master came back without a write, and was then sent
// REPLICAOF NO ONE, which is the order to serve what it has.
func (r *Round) overruled(w Write) bool {
	return r.any(func(down Event) bool {
		return down.downsServer() && down.hits(w.Server) && !down.OnDisk[w.ID] && r.any(func(e Event) bool {
			return e.Kind == scenario.RepeatRole && e.hits(w.Server) && e.Began >= down.Ended
		})
	})
}

// promotionUndone reports whether a server became the master in this round, and the
// group went back to data from before that. The last writes of a master that is
// deposed are another matter: their loss is what asynchronous means.
func (r *Round) promotionUndone(n scenario.Node, survivors map[int]int) bool {
	return n != r.Master && !slices.ContainsFunc(r.Writes, func(w Write) bool { return w.Server == n && survivors[w.ID] > 0 })
}

// acknowledgedOnWaking reports whether a write reached a stalled server, whose
// successor was serving by the end of the stall, with no other fault to keep that from it.
func (r *Round) acknowledgedOnWaking(w Write) bool {
	return r.any(func(stall Event) bool {
		if stall.Kind != scenario.Stall || !stall.hits(w.Server) || w.Sent <= stall.Began || w.Sent >= stall.Ended {
			return false
		}
		replaced := slices.ContainsFunc(r.Writes, func(other Write) bool {
			return other.Server != w.Server && other.Position > 0 && other.Sent > stall.Began && other.Done < stall.Ended
		})
		return replaced && !r.any(func(e Event) bool { return e.Began != stall.Began && e.overlaps(stall.Began, w.Done) })
	})
}

// caughtUp returns when every server had next confirmed a write.
func (r *Round) caughtUp(after time.Duration) time.Duration {
	first := never
	for _, w := range r.Writes {
		if w.Sent > after && w.Position > 0 && r.confirmedByAll(w) {
			first = min(first, w.Done)
		}
	}
	return first
}

// planned reports whether the round had only commands and clean stops, with no
// server stopped before the last had caught up. A sentinel without the right to
// FAILOVER can only fail over as Redis does, which loses writes.
func (r *Round) planned() bool {
	return !r.any(func(e Event) bool {
		switch {
		case e.Kind == scenario.SentinelFailover:
			return r.Setup.Access == scenario.RedisRights
		case e.Kind != scenario.Stop:
			return !e.Kind.IsCommand()
		}
		return e.downsServer() && r.any(func(earlier Event) bool {
			return earlier.downsServer() && earlier.Began < e.Began && r.caughtUp(earlier.Ended) > e.Began
		})
	})
}

// masterDisturbed returns when the first master first had cause to lose its role.
func (r *Round) masterDisturbed() time.Duration {
	first := never
	for _, e := range r.Events {
		if e.hits(r.Master) || e.Kind == scenario.SentinelFailover {
			first = min(first, e.Began)
		}
	}
	return first
}

// harmedConfirmers counts the replicas that may have confirmed a write, and that
// a fault hit or that may not be promoted.
func (r *Round) harmedConfirmers(w Write) (count int) {
	for _, n := range r.Setup.Servers() {
		harmed := r.any(func(e Event) bool { return e.hits(n) && !e.Kind.IsCommand() })
		absent := r.any(func(e Event) bool {
			cutOff := e.Kind == scenario.Stall || e.Kind == scenario.Partition && len(e.OtherNodes) == 0
			return e.hits(n) && e.Ended > w.Done && (cutOff && e.Began < w.Sent || e.Kind.TakesDown() && e.Down < w.Sent)
		})
		if n != r.Master && !absent && (harmed || r.Setup.Priorities[n.Index] == 0) {
			count++
		}
	}
	return count
}

// majorityBrokenAfter reports whether, at some moment from then on, no majority
// of the members was intact by the rules of docs/consistency.md.
func (r *Round) majorityBrokenAfter(then time.Duration) bool {
	lapses := slices.DeleteFunc(slices.Clone(r.Events), func(e Event) bool {
		synced := r.Setup.Persistence == scenario.AOFAlways && e.Disk == scenario.Kept && !r.diskFull(e.Nodes[0], 0, e.Down)
		return !e.downsServer() || synced || r.savedOnTheWayOut(e)
	})
	slices.SortFunc(lapses, func(a, b Event) int { return cmp.Compare(a.Down, b.Down) })
	for i, latest := range lapses {
		lapsed := map[scenario.Node]bool{}
		for _, e := range lapses[:i+1] {
			if r.caughtUp(e.Ended) > latest.Down {
				lapsed[e.Nodes[0]] = true
			}
		}
		if latest.Down >= then && r.servers()-len(lapsed) < quorum.Majority(r.servers()) {
			return true
		}
	}
	return false
}
