// Package quorum holds the counting rules by which a group reaches a decision.
// Everything in it is a pure function of its arguments.
package quorum

// Majority returns the smallest number that is more than half of n. Any two
// majorities of one set share a member.
func Majority(n int) int { return n/2 + 1 }

// ObjectivelyDown reports whether a sentinel may act on a master's failure: it
// sees the master down itself, and with the peers that agree it makes a quorum.
func ObjectivelyDown(seenDown bool, agreeingPeers, quorum int) bool {
	return seenDown && 1+agreeingPeers >= quorum
}

// Election describes the vote for the leader of one epoch.
type Election struct {
	// Voters counts every known sentinel, reachable or not: a partition must
	// not shrink the electorate.
	Voters int
	// Quorum is the group's configured quorum. It can raise the number of votes
	// needed, but never lower it below a majority.
	Quorum int
}

// Abstention is the vote of a sentinel that will back no known candidate.
const Abstention = ""

// Outcome is the state of an election.
type Outcome int

const (
	// Open means that the votes still missing could elect someone.
	Open Outcome = iota
	// Decided means that a candidate has enough votes.
	Decided
	// Split means that nobody can win, whatever the missing votes are.
	Split
)

// Needed returns the number of votes that elects a leader.
func (e Election) Needed() int { return max(Majority(e.Voters), e.Quorum) }

// Count tallies the votes known so far, at most one from each voter. The winner
// is empty unless the outcome is Decided.
func (e Election) Count(votes []string) (winner string, outcome Outcome) {
	received := make(map[string]int, len(votes))
	most := 0
	for _, candidate := range votes {
		if candidate == Abstention {
			continue
		}
		received[candidate]++
		if received[candidate] >= e.Needed() {
			return candidate, Decided
		}
		most = max(most, received[candidate])
	}
	if missing := e.Voters - len(votes); most+missing < e.Needed() {
		return "", Split
	}
	return "", Open
}
