package consensus

import (
	"errors"
	"fmt"
	"time"
)

// Slow work and failure look alike for as long as no acknowledgement comes. The
// inputs here tell them apart. They only delay or hasten giving up, so no promise
// rests on them.

const (
	// maxAttempts is how many connections in a row may end without an acknowledgement
	// before a member's work is taken to be going round in circles.
	maxAttempts = 3
	// maxTimeouts bounds the waits that stretch to suit a slow disk or network.
	maxTimeouts = 32
)

var errFetchFails = fmt.Errorf("the fetch has failed %d times", maxAttempts)

// Working says that a server that Admit has let in is busy with what it was sent.
func (m *Member) Working(address string) {
	if f := m.followers[address]; f != nil {
		f.workedAt = m.now
	}
}

// Preparing says that such a server waits for a snapshot that is being made.
func (m *Member) Preparing(address string) {
	f := m.followers[address]
	if f == nil {
		return
	}
	f.servedAt = m.now
	if p := m.peers[address]; p != nil {
		f.workedAt = max(f.workedAt, p.heardAt)
	}
}

// Receiving says that this member is busy with what its source has sent.
func (m *Member) Receiving() {
	if m.link != nil {
		m.link.workedAt = m.now
	}
}

// Persisting says that a long write to the disk has moved on.
func (m *Member) Persisting() {
	if m.leadership != nil {
		m.leadership.ownAt = m.now
	}
}

// backedAt returns when a majority last had the whole stream or was at work on it.
func (m *Member) backedAt() time.Duration {
	r := m.leadership
	if own := m.Acknowledgeable(); own > r.own || own == m.host.Offset() {
		r.own, r.ownAt = own, m.now
	}
	for _, f := range m.followers {
		if f.acked == m.host.Offset() {
			f.workedAt, f.attempts = m.now, 0
		}
	}
	ownAt := min(m.now, r.ownAt+max(m.config.DiskTimeout-m.config.Timeout, 0))
	return max(r.movedAt, min(ownAt, time.Duration(m.byMajority(int64(ownAt), func(f *follower) int64 {
		if f.attempts > maxAttempts {
			return 0
		}
		return int64(f.workedAt)
	}))))
}

// WaitsForFollowers reports whether the group waits for a server that syncs from this member.
func (m *Member) WaitsForFollowers() bool {
	r := m.leadership
	return r == nil || r.released == 0 || m.now-r.movedAt > m.heartbeat()
}

// Stalled reports whether it is a master whose own disk has kept back, for the
// timeout, what a majority of the members has.
func (m *Member) Stalled() bool {
	r := m.leadership
	return r != nil && !m.recent(r.ownAt) && m.byMajority(0, (*follower).offset) > max(r.own, r.released)
}

// linkHealth is a source's view of another server's link to it.
func (m *Member) linkHealth(address string) LinkHealth {
	if f := m.followers[address]; f != nil && m.recent(max(f.workedAt, f.servedAt)) {
		return Alive
	}
	return Silent
}

// watchLink follows each reply from the link's source. That has got through, so a
// link on which neither end sees work is stuck: after a partition, TCP may wait
// for minutes before it sends again.
func (m *Member) watchLink(health LinkHealth) {
	l := m.link
	wait := m.config.Timeout * time.Duration(min(1<<l.reconnects, maxTimeouts))
	if health == "" {
		// The source may be making a snapshot, and unable to say so.
		wait = maxTimeouts * m.config.Timeout
	}
	switch {
	case health == "" && !l.fetch:
	case health == Alive:
		l.workedAt = max(l.workedAt, m.now-m.config.Timeout)
	case m.now-l.workedAt < wait:
	case l.fetch:
		m.giveUp(errors.New("the fetch from " + l.source + ", which has the newest data, makes no progress"))
	default:
		m.log.Warn("the master answers, but the link to it makes no progress: connecting again", "master", l.source)
		l.reconnects = min(l.reconnects+1, maxTimeouts/2)
		m.Reconnect()
	}
}

// Reconnect replaces the connection to the source, if there is a source.
func (m *Member) Reconnect() {
	if l := m.link; l != nil {
		l.attached, l.workedAt = false, m.now
		m.host.Follow(l.source)
	}
}

// promiseTimeout is how long a promise may take where the state file took so
// long to write. The promise may have to wait for one earlier write.
func (m *Member) promiseTimeout(saveTime time.Duration) time.Duration {
	return m.config.Timeout + 3*min(max(saveTime, 0), maxTimeouts/3*m.config.Timeout)
}

// fileStuck reports whether the state file is taking far longer to write than it last did.
func (m *Member) fileStuck() bool {
	return m.file.busy && m.now-m.file.began >= m.promiseTimeout(m.file.took)
}
