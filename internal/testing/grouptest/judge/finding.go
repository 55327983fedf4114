// Package judge decides, from what was seen and what was done, whether a group
// is healthy and has kept its promises. It does no I/O.
package judge

import "fmt"

// Check is a property that can be broken, in words that say how.
type Check string

func (c Check) Error() string { return string(c) }

// A group is healthy when none of these is broken.
const (
	ErrSilent      Check = "a process does not answer"
	ErrNoMaster    Check = "no server is the master"
	ErrTwoMasters  Check = "several servers are masters"
	ErrMisnamed    Check = "a sentinel does not name the master"
	ErrAstray      Check = "a replica does not follow the master"
	ErrUnwritable  Check = "the master takes no write"
	ErrTwoWritable Check = "a replica takes a write"
	ErrNotIntact   Check = "a member is not intact"
	ErrUnwatched   Check = "a sentinel does not see the whole group"
	ErrUnsteady    Check = "the group does not stay healthy"
	ErrUnequal     Check = "the servers' data differ"
)

// These are broken by what a process did during a round.
const (
	ErrExited     Check = "a process exited by itself"
	ErrSlowStop   Check = "a process outlasted its time to stop"
	ErrNoFailover Check = "an accepted failover did not happen"
)

// These are broken by the data that a round leaves.
const (
	ErrCorrupt       Check = "the data is not what clients were told"
	ErrLostQuorum    Check = "quorum mode lost an acknowledged write"
	ErrLostPlanned   Check = "planned work lost an acknowledged write"
	ErrLostEverybody Check = "a write that every server kept is lost"
	ErrLostUnharmed  Check = "a write that an unharmed replica held is lost"
	ErrLostDeposed   Check = "a master that was replaced while stalled acknowledged a write"
	ErrNoCopy        Check = "newer data was dropped with no copy set aside"
)

// Finding is a broken check.
type Finding struct {
	Check  Check
	Detail string
}

func (f Finding) String() string { return string(f.Check) + ": " + f.Detail }

// Broken returns a finding of the check.
func (c Check) Broken(format string, args ...any) *Finding {
	return &Finding{c, fmt.Sprintf(format, args...)}
}
