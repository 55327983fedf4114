package consensus

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

var (
	errForeign = errors.New("it belongs to another group; to join this one, it must start with neither data nor a state file")
	errBlank   = errors.New("it has no state file, and has yet to hear from every member")
)

// peer is what is known of another server, from its replies since this one started.
type peer struct {
	answered bool
	report   Report
	heardAt  time.Duration
	// trouble is why its last reply was missing or of no use, and logged the
	// last of its own that the log has.
	trouble, logged string
}

func (m *Member) peer(address string) *peer {
	if m.peers[address] == nil {
		m.peers[address] = new(peer)
	}
	return m.peers[address]
}

// contacts returns everyone whose word may matter.
func (m *Member) contacts() []string {
	all := slices.Concat(m.Members(), m.state.Latest.everyone())
	if m.link != nil {
		all = append(all, m.link.source)
	}
	if m.blank {
		all = append(all, m.newestList(m.replies()).everyone()...)
	}
	if m.candidacy != nil {
		all = append(all, m.candidacy.discovered...)
	}
	slices.Sort(all)
	return slices.DeleteFunc(slices.Compact(all), func(address string) bool { return address == m.config.Self })
}

// replies returns the last report of each peer that has given one, and this member's own.
func (m *Member) replies() reports {
	all := reports{m.config.Self: m.report()}
	for address, p := range m.peers {
		if p.answered && !m.Foreign(p.report.Group) {
			all[address] = p.report
		}
	}
	return all
}

// broadcastHello is how members find the master, a master finds that it is stale, and
// a candidacy repeats what got lost.
func (m *Member) broadcastHello() {
	m.helloAt = m.now + m.heartbeat()
	if m.leadership == nil && (m.link == nil || m.candidacy != nil) {
		m.helloAt = m.now + min(leaderlessHelloPeriod, m.heartbeat())
	}
	for _, address := range m.contacts() {
		m.SendHello(address)
	}
}

// SendHello swaps reports with another member now.
func (m *Member) SendHello(address string) {
	if m.frozen() || address == m.config.Self {
		return
	}
	request := Request{Purpose: Hello, Report: m.report(), Round: m.round, Timeout: m.config.Timeout}
	if c := m.candidacy; c != nil && c.term != 0 && !c.answers.has(address) {
		request.Purpose, request.Timeout = Promise, m.promiseTimeout(m.peer(address).report.SaveTime)
	}
	m.host.Send(address, request)
}

// Handle takes another member's request. Unless it fails, it calls respond
// once: at once, or from Saved.
func (m *Member) Handle(request Request, respond func(Reply)) error {
	if m.frozen() {
		return ErrBusy
	}
	defer m.save()
	from := request.Report
	switch {
	case m.Foreign(from.Group) || from.From == m.config.Self || !m.credibleRequest(from):
	case request.Purpose == Promise && !m.blank && from.Promised > m.state.Promised:
		m.promise(from.Promised)
		m.log.Info("promised a term", "term", from.Promised, "candidate", from.From)
		m.file.pending = append(m.file.pending, pendingReply{from.From, Reply{Report: m.report(), Granted: true}, respond})
		return nil
	case request.Purpose == Promise && m.file.hasPending(from):
		// A plain reply would say that the term has gone to a rival.
		return errStateNotSaved
	case request.Purpose == Succeed && from.Promised >= m.state.Promised:
		m.TakeOver()
		// The old master's word is as good as its answer to the poll.
		if m.role() == Polling {
			m.countAnswer(Reply{Report: from})
		}
	default:
		m.hear(from)
	}
	respond(Reply{Report: m.report(), Link: m.linkHealth(from.From)})
	return nil
}

// Replied takes the reply to a request that this Member sent.
func (m *Member) Replied(address string, request Request, reply Reply) {
	if m.frozen() {
		return
	}
	from := reply.Report
	switch {
	case from.From != address:
		// Under two addresses, one server would count twice.
		m.Unanswered(address, request, fmt.Errorf("the server there calls itself %.100q", from.From))
		return
	case m.Foreign(from.Group):
		m.Unanswered(address, request, errForeign)
		return
	case !m.credibleReply(from):
		m.Unanswered(address, request, errAbsurdTerm)
		return
	}
	*m.peer(address) = peer{answered: true, report: from, heardAt: m.now, logged: m.peer(address).logged}
	m.noteTrouble(address, m.objection(from))
	m.leaveBlank()
	m.hear(from)
	if m.link != nil && m.link.source == address {
		m.watchLink(reply.Link)
	}
	if m.candidacy != nil && request.Round == m.round {
		m.countAnswer(reply)
	}
	m.save()
}

// Unanswered says why a request got no usable reply.
func (m *Member) Unanswered(address string, request Request, why error) {
	m.noteTrouble(address, why)
	if m.candidacy != nil && request.Round == m.round && !m.frozen() {
		m.candidacy.silent[address] = true
		m.advanceCandidacy()
		m.save()
	}
}

func (m *Member) noteTrouble(address string, why error) {
	p, trouble := m.peer(address), ""
	if why != nil {
		trouble = why.Error()
	}
	if trouble != "" && trouble != p.logged {
		m.log.Warn("cannot count on a member", "member", address, "cause", trouble)
	}
	p.trouble, p.logged = trouble, trouble
}

// objection says why a member that has answered would not promise.
func (m *Member) objection(other Report) error {
	if err := m.disagreement(other); err != nil || !other.Blank {
		return err
	}
	return errBlank
}

// disagreement compares the configured lists, which matter only at the first start.
func (m *Member) disagreement(other Report) error {
	if m.state.Latest.Term > 0 || other.Latest.Term > 0 || slices.Equal(other.Members, m.config.Members) {
		return nil
	}
	return fmt.Errorf("quorum-members differs: %s has %q, and %s has %q",
		other.From, strings.Join(other.Members, " "), m.config.Self, strings.Join(m.config.Members, " "))
}

// hear acts on a report of the same group, however old it is.
func (m *Member) hear(from Report) {
	switch l := m.link; {
	case from.Role == Master && from.Promised >= m.state.Promised:
		m.followMaster(from)
	case m.leadership != nil && from.Promised > m.state.Promised && m.Lists(from.From):
		// The term is not taken up, since its candidate may yet ask for it.
		m.fence()
	case l != nil && l.source == from.From && l.endedBy(from):
		m.unlink()
	}
}

// leaveBlank lets a member without a state file take part, once every other has
// said what it has promised. Whoever this one gave a promise to before it
// forgot is among them.
func (m *Member) leaveBlank() {
	if !m.blank {
		return
	}
	replies := m.replies()
	group, err := replies.group()
	if err != nil {
		m.fail(err)
		return
	}
	if len(replies.missing(m.newestList(replies).everyone())) > 0 {
		return
	}
	if highest := replies.highestTerm(); highest > m.state.Promised {
		m.promise(highest)
	}
	m.joinGroup(group)
	m.blank, m.state.Latest = false, replies.newestMark()
	m.helloAt = m.now
}

// newestList returns the last list that any of them has heard of.
func (m *Member) newestList(from reports) Mark {
	if newest := from.newestMark(); newest.Term > 0 {
		return newest
	}
	return Mark{Members: m.config.Members}
}

// reports holds one report for each address.
type reports map[string]Report

func (rs reports) has(address string) bool {
	_, found := rs[address]
	return found
}

// sorted keeps decisions from depending on the order of a map.
func (rs reports) sorted() []Report {
	return slices.SortedFunc(maps.Values(rs), func(a, b Report) int { return strings.Compare(a.From, b.From) })
}

func (rs reports) missing(members []string) []string {
	return slices.DeleteFunc(slices.Clone(members), rs.has)
}

func (rs reports) highestTerm() (term int64) {
	for _, r := range rs {
		term = max(term, r.Promised)
	}
	return term
}

func (rs reports) longestSaveTime() (longest time.Duration) {
	for _, r := range rs {
		longest = max(longest, r.SaveTime)
	}
	return longest
}

func (rs reports) newestMark() (newest Mark) {
	for _, r := range rs {
		newest = newerMark(newest, r.Latest)
	}
	return newest
}

// group returns the group of those that have one.
func (rs reports) group() (string, error) {
	var first Report
	for _, r := range rs.sorted() {
		if first.Group == "" {
			first = r
		} else if r.Group != "" && r.Group != first.Group {
			return "", fmt.Errorf("%s and %s belong to different groups", first.From, r.From)
		}
	}
	return first.Group, nil
}
