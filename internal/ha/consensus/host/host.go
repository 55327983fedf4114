package host

import (
	"crypto/rand"
	"encoding/hex"
	"time"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// host is the server as the member sees it. Idle, Acknowledge and Barrier are
// the membership's own, and Send, Release and CloseClients the mode's.
type host struct {
	*Mode
	replication.Membership
}

func (h host) Offset() int64 { return h.node.History().Offset }

func (h host) Dataset() consensus.Dataset {
	history := h.node.History()
	return consensus.Dataset{Empty: h.replicator.Empty(), History: history.ID, Parent: history.PreviousID, Branch: history.BranchOffset}
}

func (h host) Swapping() bool { return h.engine.Loading }

func (h host) Follow(source string) { h.Membership.Follow(addressOf(source)) }

func (h host) Lead() {
	h.Membership.Lead()
	h.held.released = h.Offset()
}

func (h host) Disown() { h.node.Disown() }

func (h host) Append(mark consensus.Mark) { h.Mark(formatMark(mark)) }

func (h host) Save(state consensus.State) { h.start(func() { h.save(state) }) }

func (h host) NewGroupID() string {
	var id [10]byte
	rand.Read(id[:])
	return hex.EncodeToString(id[:])
}

func (h host) Jitter(limit time.Duration) time.Duration {
	return time.Duration(h.engine.Random.Int64N(int64(limit)))
}

// addressOf takes a member's name, which was checked when it came in.
func addressOf(member string) replication.Address {
	address, _ := settings.ParseMember(member)
	return replication.Address(address)
}
