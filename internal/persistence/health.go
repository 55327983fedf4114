package persistence

// JournalFailure returns why the AOF cannot be written, or nil.
func (m *Manager) JournalFailure() error { return m.journal.failure() }

// Progress returns a figure that changes while a load, a save, a rewrite or a
// transfer moves on, and stands still otherwise.
func (m *Manager) Progress() (steps int64) {
	if m.job != nil {
		steps += m.job.progress.Keys.Load()
	}
	if m.loading != nil {
		steps += m.loading.Keys.Load() + m.loading.Bytes.Load()
	}
	return steps
}
