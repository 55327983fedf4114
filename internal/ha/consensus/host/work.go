package host

import (
	"time"

	"github.com/picket-ha/picket/replication"
)

// stepTimeout is how long one step that shows no progress, such as a command or an
// fsync, counts as work. A disk that has failed is not waited for.
func (q *Mode) stepTimeout() time.Duration {
	if q.saveFails.Load() || q.replicator.Persistence.JournalFailure() != nil {
		return 0
	}
	return max(q.settings().ReplTimeout, q.settings().QuorumTimeout)
}

// observeWork tells the member of slow work, so that it is not taken for failure.
func (q *Mode) observeWork() {
	m, steps := q.member, q.replicator.Persistence.Progress()
	progressed := steps != q.diskSteps
	q.diskSteps = steps
	work := q.membership.Observe(replication.Conditions{
		Patience: q.stepTimeout(), Progressed: progressed, Released: q.held.released, Starved: m.WaitsForFollowers(),
	})
	// Until the AOF has its base, nothing is durable.
	if _, durable := q.replicator.Persistence.Marks(); progressed && durable < 0 && q.stepTimeout() > 0 {
		m.Persisting()
	}
	if work.Receiving {
		m.Receiving()
	}
	for _, name := range work.Working {
		m.Working(name)
	}
	for _, name := range work.Preparing {
		m.Preparing(name)
	}
}
