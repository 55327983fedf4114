package consensus

// Status describes a member at one instant.
type Status struct {
	Report
	// Master is whom it follows, or itself. It is empty if it knows of none.
	Master string
	// Released is the offset that a master knows a majority to have.
	Released int64
	// Failure is why the last takeover failed.
	Failure string
	// Peers has an entry for each member, itself included.
	Peers []PeerStatus
}

// PeerStatus is what a member knows of another.
type PeerStatus struct {
	Address string
	// Reachable is set if it has answered lately. Report is its last answer.
	Reachable bool
	Report    Report
	// Trouble is why it cannot be counted on.
	Trouble string
}

// Status describes the member.
func (m *Member) Status() Status {
	status := Status{Report: m.report(), Failure: m.failure}
	if m.leadership != nil {
		status.Master, status.Released = m.config.Self, m.leadership.released
	} else if m.link != nil && !m.link.fetch {
		status.Master = m.link.source
	}
	for _, address := range status.Members {
		entry := PeerStatus{Address: address}
		if address == m.config.Self {
			entry.Reachable, entry.Report = true, status.Report
		} else if p := m.peers[address]; p != nil {
			entry.Reachable, entry.Report, entry.Trouble = p.answered && m.recent(p.heardAt), p.report, p.trouble
		}
		status.Peers = append(status.Peers, entry)
	}
	return status
}
