package persistence

import (
	"github.com/picket-ha/picket/internal/command"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/session"
)

// These are the steps that persistence takes on a command's path.

// Admit refuses writes while the disk fails. It refuses PING too, as Redis does,
// so that a health check notices.
func (m *Manager) Admit(c *engine.Call, r *engine.Request) error {
	if r.Has(command.Write) || r.Spec.Name == "ping" {
		return m.WriteRefusal()
	}
	if m.job != nil && m.job.kind == foregroundSave && r.Spec.Name == "bgsave" && !c.InTransaction() {
		return session.ErrPostponed // Redis would not have read it before SAVE ended.
	}
	return nil
}

// AfterCommand notes a FLUSHALL, for EndUnit to save.
func (m *Manager) AfterCommand(c *session.Client) {
	if c.Spec == m.snapshots.flushall && c.Kind != session.Replay && m.engine.Keys.Len() == 0 {
		m.snapshots.flushed = true
	}
}

// EndUnit holds the replies that must wait for the disk.
func (m *Manager) EndUnit(c *engine.Call) {
	if c == nil {
		return
	}
	if m.snapshots.flushed {
		m.saveAfterFlush(c)
	}
	m.holdUnsyncedRead(c)
}

// FlushAOF writes what has been appended, or has the background writer do so if
// that could block. It runs without the lock.
func (m *Manager) FlushAOF() {
	if log := m.journal.log.Load(); log != nil {
		log.Flush()
	}
	m.hub.FlushOrder.Reach(session.ToAOF)
}
