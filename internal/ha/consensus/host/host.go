package host

import (
	"crypto/rand"
	"encoding/hex"
	"time"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/replication"
)

// host is the server as the member sees it.
type host struct{ *Mode }

func (h host) Offset() int64 { return h.replicator.History().Offset }

func (h host) Dataset() consensus.Dataset {
	history := h.replicator.History()
	return consensus.Dataset{Empty: h.replicator.Empty(), History: history.ID, Parent: history.PreviousID, Branch: history.BranchOffset}
}

func (h host) Swapping() bool { return h.engine.Loading }

func (h host) Idle() { h.membership.Idle() }

func (h host) Follow(source string) { h.membership.Follow(addressOf(source)) }

func (h host) Lead() {
	h.membership.Lead()
	h.held.released = h.Offset()
}

func (h host) Disown() { h.replicator.NewHistory() }

func (h host) Acknowledge() { h.membership.Acknowledge() }

func (h host) Append(mark consensus.Mark) { h.membership.Mark(formatMark(mark)) }

func (h host) Barrier() { h.membership.Barrier() }

func (h host) Release(offset int64) { h.release(offset) }

func (h host) CloseClients() { h.closeClients() }

func (h host) Send(to string, request consensus.Request) { h.send(to, request) }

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
