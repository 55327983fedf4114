package core

import (
	"strconv"
	"strings"
)

const (
	quorumPrefix = "quorum_"
	// maxQuorumMembers bounds the member lines that are read, well above a server's own limit.
	maxQuorumMembers = 64
	// maxFailureLength bounds the text that is passed on in events.
	maxFailureLength = 1024
)

// QuorumInfo is what a Picket server in quorum mode reports in INFO quorum.
type QuorumInfo struct {
	// Group is empty until the members have first met.
	Group string
	// Self is its name among the members, and Listed is true if it is one.
	Self   string
	Listed bool
	// Term is that of its data or, on a master, the one that it won.
	Term     int64
	Promised int64
	// Blank is true while it has no state file, and so no say.
	Blank bool
	// Intact is true while it holds all that it ever acknowledged.
	Intact bool
	// Polling is the harmless start of a takeover. Standing is the rest, which a
	// rival's takeover would undo.
	Polling, Standing bool
	MajorityLost      bool
	// Failure is why its last takeover failed.
	Failure string
	// Members includes the server itself.
	Members []QuorumMember
}

// QuorumMember is one member as another sees it.
type QuorumMember struct {
	Name              string
	Reachable, Intact bool
}

// set takes an INFO field, without its prefix.
func (q *QuorumInfo) set(field, value string) {
	switch field {
	case "group":
		q.Group = value
	case "self":
		q.Self = value
	case "is_member":
		q.Listed = value == "1"
	case "term":
		q.Term, _ = strconv.ParseInt(value, 10, 64)
	case "promised_term":
		q.Promised, _ = strconv.ParseInt(value, 10, 64)
	case "blank":
		q.Blank = value == "1"
	case "intact":
		q.Intact = value == "1"
	case "role":
		q.Polling, q.Standing = value == "polling", value == "candidate" || value == "fetching"
	case "majority_lost":
		q.MajorityLost = value == "1"
	case "takeover_error":
		q.Failure = strings.ToValidUTF8(value[:min(len(value), maxFailureLength)], "")
	default:
		if numbered(field, "member") && len(q.Members) < maxQuorumMembers {
			q.Members = append(q.Members, QuorumMember{
				Name: attribute(value, "addr="), Reachable: attribute(value, "reachable=") == "1", Intact: attribute(value, "intact=") == "1",
			})
		}
	}
}

// terms are the parts of a QuorumInfo whose change means that a takeover is under way.
func (q *QuorumInfo) terms() [2]int64 {
	if q == nil {
		return [2]int64{}
	}
	return [2]int64{q.Term, q.Promised}
}
