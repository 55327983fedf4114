package consensus

import "errors"

// Terms only rise, and one is needed for each election. So no message may use
// them all up.
const (
	// MaxTerm is the highest term that messages and files can hold.
	MaxTerm = 1 << 62
	// absurdTerm is beyond what elections could ever reach.
	absurdTerm = MaxTerm / 3
	// maxTermJump is how far a term may be ahead of all that is known.
	maxTermJump = 1 << 20
)

var (
	errAbsurdTerm = errors.New("its term is absurdly high; to rejoin, it must start with neither data nor a state file")
	errNoTermLeft = errors.New("no higher term is left; QUORUM REFORM starts anew")
)

func (r Report) highestTerm() int64 { return max(r.Promised, r.Position.Term, r.Latest.Term) }

// credibleReply is lenient, since the member has chosen whom to ask, and may have been away for years.
func (m *Member) credibleReply(from Report) bool {
	return from.highestTerm() <= max(absurdTerm, m.state.Promised+maxTermJump)
}

// credibleRequest is strict, since anyone with a replica's rights can send one.
// A member that really is far ahead is believed once it has replied to a hello.
func (m *Member) credibleRequest(from Report) bool {
	known := m.state.Promised
	for _, p := range m.peers {
		known = max(known, p.report.Promised)
	}
	return from.highestTerm() <= known+maxTermJump
}
