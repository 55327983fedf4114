package core

import (
	"strconv"
	"strings"
)

const (
	seatPrefix = "quorum_"
	// maxSeats bounds the member lines that are read, well above a server's own limit.
	maxSeats = 64
	// maxFailureLength bounds the text that is passed on in events.
	maxFailureLength = 1024
)

// Seat is what a Picket server in quorum mode reports of its place in the group.
type Seat struct {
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
	Members []Colleague
}

// Colleague is one member as another sees it.
type Colleague struct {
	Name              string
	Reachable, Intact bool
}

// set takes an INFO field, without its prefix.
func (seat *Seat) set(field, value string) {
	switch field {
	case "group":
		seat.Group = value
	case "self":
		seat.Self = value
	case "is_member":
		seat.Listed = value == "1"
	case "term":
		seat.Term, _ = strconv.ParseInt(value, 10, 64)
	case "promised_term":
		seat.Promised, _ = strconv.ParseInt(value, 10, 64)
	case "blank":
		seat.Blank = value == "1"
	case "intact":
		seat.Intact = value == "1"
	case "role":
		seat.Polling, seat.Standing = value == "polling", value == "candidate" || value == "fetching"
	case "majority_lost":
		seat.MajorityLost = value == "1"
	case "takeover_error":
		seat.Failure = strings.ToValidUTF8(value[:min(len(value), maxFailureLength)], "")
	default:
		if numbered(field, "member") && len(seat.Members) < maxSeats {
			seat.Members = append(seat.Members, Colleague{
				Name: attribute(value, "addr="), Reachable: attribute(value, "reachable=") == "1", Intact: attribute(value, "intact=") == "1",
			})
		}
	}
}

// terms are the parts of a Seat whose change means that a takeover is afoot.
func (seat *Seat) terms() [2]int64 {
	if seat == nil {
		return [2]int64{}
	}
	return [2]int64{seat.Term, seat.Promised}
}
