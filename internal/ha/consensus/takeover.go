package consensus

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/quorum"
)

// A takeover makes a member the master of a new term without losing a write that
// a client was told of. It is Raft's election with two differences. Sentinels or an
// operator choose the candidate, so one that lags is not refused: it fetches what it
// lacks. And a member may come back from a crash with less than it acknowledged, so
// only those that are intact count towards a majority.
//
// The steps, which advanceCandidacy takes in turn:
//
//  1. Poll. The candidate asks the members for their reports, and goes on only if
//     those would be enough for step 3. Like Raft's pre-vote this changes nothing, so
//     a candidate that cannot win does not depose a master.
//  2. Promise. It asks for a term above any that they have promised. A member first
//     stops leading or following, then reads its position, and answers once the
//     promise is in its state file. It promises each term only once.
//  3. Count. The candidate needs the promises of a majority of intact members, its
//     own included if it is intact. The most advanced of those has the best data:
//     positions compare by term, then by offset. The member list is the one in that data.
//  4. Fetch. If the best data is another's, the candidate syncs from that member,
//     which serves it only while it stands at the position that it reported.
//  5. Lead. The candidate appends the term's marker to the stream, and is the master.
//     It gives no reply until a majority has the marker. Until then a later takeover
//     could prefer other data, and drop what that reply had shown.
//
// Why no acknowledged write is lost: a majority had the write, and a majority of
// intact members has promised, so some member is in both. It acknowledged the write
// before it promised, since a promise ends its acknowledgements for older terms, and
// being intact it still has it. The best data is at least as advanced as that
// member's. If it is of the write's term, it is the same stream, and no shorter. If it
// is of a later term, that term's master began with the write, by this same argument.
// The same overlap keeps the old master from replying to anything that the new one
// lacks, and two candidates from winning one term. None of this rests on a clock.
//
// An example, with positions as (term, offset). A is the master of term 4:
//
//	A  (4, 900)  cut off from the others
//	B  (4, 700)
//	C  (4, 500)  told to take over
//
// Clients have had replies up to 700, which A and B both have. C polls, and B and C
// promise term 5: two intact members of three. B has the best data, so C fetches 500
// to 700 from it, and appends the marker of term 5 at 700. It replies to clients once
// B has that marker. When A hears of term 5, it closes its clients and syncs from C.
// That drops 700 to 900, for which no client had a reply.
//
// Now suppose that B had crashed first, and come back from an old snapshot:
//
//	A  (4, 900)  cut off from the others
//	B  (4, 300)  not intact
//	C  (4, 500)  told to take over
//
// B and C are still a majority, but to lead from 500 would lose 500 to 700. Only C is
// intact, so the poll fails and nobody is disturbed. If A answers a later poll, A and
// C are an intact majority, and C fetches up to 900 from A.
//
// If A too has crashed, and is back at (4, 600), no intact majority is left. The
// candidate then needs a promise from every member, so that no better copy can exist,
// and takes the most advanced of all. C leads from 600. The writes from 600 to 700 are
// lost, and the marker's LossTerm records that some may have been.
//
// docs/consistency.md has the rules for a member without a state file, for a group's
// first start and for changes of the list.

// rivalTimeout is how long a candidacy goes on once a member has preferred another.
const rivalTimeout = 100 * time.Millisecond

// candidacy is one attempt to take over.
type candidacy struct {
	// ordered is set if the member was told to, and so may depose a master.
	ordered bool
	// term is zero during the poll.
	term int64
	// began is when the present step did, and rivalAt when a member first preferred another.
	began, rivalAt time.Duration
	// answers holds those that would promise or, after the poll, those that have.
	answers reports
	// saveTime is the longest that a state file has taken, if the present step waits for those.
	saveTime time.Duration
	// silent holds those that could not be asked, or would not promise.
	silent map[string]bool
	// discovered lists the members that other members' lists have brought in.
	discovered []string
	// fetched is the member whose data it has taken.
	fetched string
	// lacks is why the answers are not enough.
	lacks error
}

// takeoverPlan is what enough answers entitle a candidate to.
type takeoverPlan struct {
	// best has the data that the new term must start from.
	best  Report
	group string
	// intactMembers is the list in the most advanced data that is intact.
	intactMembers []string
	// unanimous is set if no majority of them is intact.
	unanimous bool
}

// TakeOver starts a candidacy to become the master, unless the member is one or is on its way.
func (m *Member) TakeOver() {
	if m.leadership != nil || m.frozen() || m.candidacy != nil && m.candidacy.term != 0 {
		return
	}
	m.failure = ""
	m.stand(true)
	m.save()
}

// Eligible reports whether the member could win a term, by what it knows itself.
func (m *Member) Eligible() bool {
	return m.Lists(m.config.Self) && !m.state.Latest.adds(m.config.Self) && !m.diverged && !m.fileStuck()
}

func (m *Member) standsUnasked() bool {
	return !m.config.NeverStands && m.Lists(m.config.Self) && (m.config.Founder || m.state.Group != "")
}

func (m *Member) stand(ordered bool) {
	m.beginRound(&candidacy{ordered: ordered})
}

func (m *Member) beginRound(c *candidacy) {
	c.began, c.answers, c.silent = m.now, reports{}, map[string]bool{}
	m.candidacy = c
	m.round++
	m.broadcastHello()
	m.advanceCandidacy()
}

func (m *Member) countAnswer(reply Reply) {
	c, from := m.candidacy, reply.Report
	switch {
	case c.term == 0 && !c.ordered && from.Promised >= m.state.Promised && (from.Role == Master || from.Linked || from.campaigns()):
		// Somebody leads, or is about to.
		m.candidacy = nil
		m.standLater()
		return
	case c.term == 0 && !from.Blank, reply.Granted:
		c.answers[from.From] = from
	case c.term == 0:
		c.silent[from.From] = true
	case from.Promised >= c.term && !c.answers.has(from.From) && m.link == nil:
		c.rivalAt = cmp.Or(c.rivalAt, m.now)
		m.peer(from.From).trouble = "it has promised the term to another candidate"
	}
	m.advanceCandidacy()
}

// advanceCandidacy takes the next step that the answers allow.
func (m *Member) advanceCandidacy() {
	c := m.candidacy
	if c == nil || m.role() == Fetching {
		return
	}
	c.answers[m.config.Self] = m.report()
	plan, err := m.assess(c.answers)
	c.lacks = err
	m.sendHelloToUnknown(slices.Concat(plan.best.Members, plan.intactMembers, m.newestList(c.answers).everyone()))
	if err != nil {
		if c.term == 0 && m.heardAll() {
			m.fail(err)
		}
		return
	}
	switch {
	case c.term == 0 && !c.ordered && !m.heardAll() && m.now-c.began < m.heartbeat():
		// One of the rest may be the master.
	case c.term == 0:
		m.promise(c.answers.highestTerm() + 1)
		m.log.Info("standing for master", "term", m.state.Promised)
		m.beginRound(&candidacy{term: m.state.Promised, discovered: c.discovered, saveTime: c.answers.longestSaveTime()})
	case plan.best.From != m.config.Self && plan.best.From != c.fetched:
		m.link = &link{source: plan.best.From, term: c.term, fetch: true, goal: plan.best.Position, workedAt: m.now}
		m.host.Follow(plan.best.From)
		m.log.Info("fetching newer data before leading", "from", plan.best.From)
	case m.file.saved.Promised == c.term:
		m.win(plan)
	}
}

// sendHelloToUnknown asks those that the candidacy did not know of.
func (m *Member) sendHelloToUnknown(members []string) {
	known := m.contacts()
	for _, address := range members {
		if !slices.Contains(known, address) {
			known, m.candidacy.discovered = append(known, address), append(m.candidacy.discovered, address)
			m.SendHello(address)
		}
	}
}

func (m *Member) heardAll() bool {
	return !slices.ContainsFunc(m.candidacy.answers.missing(m.contacts()), func(address string) bool { return !m.candidacy.silent[address] })
}

func (m *Member) win(plan takeoverPlan) {
	m.joinGroup(plan.group)
	if m.state.Group == "" {
		m.state.Group = m.host.NewGroupID()
	}
	marker, newest := m.mark, m.newestList(m.candidacy.answers)
	if plan.unanimous {
		marker = newest
	}
	marker.LossTerm = newest.LossTerm
	if plan.unanimous && newest.Term > 0 {
		marker.LossTerm = m.candidacy.term
		m.log.Error("taking over without a majority of intact members: acknowledged writes may have been lost")
	}
	m.lead(marker)
}

// assess counts the answers by the list in the best data, which is the one that
// the candidate will have once it has fetched.
func (m *Member) assess(answers reports) (plan takeoverPlan, err error) {
	plan.group, err = answers.group()
	if err != nil {
		return plan, err
	}
	// This member comes first, and so is preferred among equals.
	all := slices.Insert(answers.sorted(), 0, answers[m.config.Self])
	// A majority of intact members holds every acknowledged write, so the others'
	// data is not needed, and nothing vouches for it.
	if intact := slices.DeleteFunc(slices.Clone(all), func(r Report) bool { return !r.Intact }); len(intact) > 0 {
		plan.best = mostAdvanced(intact)
		plan.intactMembers = plan.best.Members
	}
	members, newest := plan.best.Members, m.newestList(answers)
	plan.unanimous = !answers.count(members).Safe()
	if plan.unanimous {
		plan.best, err = bestCopy(all, newest.Term > 0)
		if err != nil {
			return plan, err
		}
		// Those that lost data may have lost changes of the list with it.
		members, err = newest.Members, m.checkUnanimous(answers, newest.everyone())
	}
	switch {
	case !slices.Contains(members, m.config.Self):
		err = errors.New("this server is not a member")
	case !newest.confirms(m.config.Self):
		err = errors.New("no majority is known to have added this server; promote another member")
	case m.diverged && slices.ContainsFunc(answers.sorted(), Report.leads):
		err = errDiverged
	case m.candidacy.term == 0 && m.fileStuck():
		// It would fence the others, and then fail.
		err = errStateNotSaved
	case m.candidacy.term == 0 && answers.highestTerm() >= MaxTerm:
		err = errNoTermLeft
	case m.blank:
		err = fmt.Errorf("this member has no state file, and must first hear from every other: %s", m.explain(m.replies().missing(newest.everyone())))
	}
	return plan, err
}

func (m *Member) checkUnanimous(answers reports, members []string) error {
	for _, r := range answers.sorted() {
		if err := m.disagreement(r); err != nil {
			return err
		}
	}
	count := answers.count(members)
	if count.Unanimous() {
		return nil
	}
	return fmt.Errorf("needs %d intact members or all %d, but has %d of which %d intact: %s",
		quorum.Majority(count.Members), count.Members, count.Answered, count.Intact, m.explain(answers.missing(members)))
}

func (m *Member) explain(missing []string) string {
	for i, address := range missing {
		if p := m.peers[address]; p != nil && p.trouble != "" {
			missing[i] += " (" + p.trouble + ")"
		}
	}
	return "missing " + strings.Join(missing, ", ")
}

func (rs reports) count(members []string) quorum.Takeover {
	count := quorum.Takeover{Members: len(members)}
	for _, address := range members {
		if r, answered := rs[address]; answered {
			count.Answered++
			if r.Intact {
				count.Intact++
			}
		}
	}
	return count
}

// bestCopy picks the data to lead with where no majority is intact.
func bestCopy(all []Report, formed bool) (Report, error) {
	best := mostAdvanced(all)
	if best.Position.Term > 0 {
		return best, nil
	}
	// Before the first mark, offsets compare only within one history.
	holders := slices.DeleteFunc(slices.Clone(all), func(r Report) bool { return r.Dataset.Empty })
	if len(holders) == 0 {
		return all[0], nil
	}
	all = slices.DeleteFunc(all, func(r Report) bool { return slices.ContainsFunc(holders, r.lacks) })
	if len(all) == 0 && formed {
		// These are what is left of its data.
		return mostAdvanced(holders), nil
	}
	if len(all) == 0 {
		other := holders[slices.IndexFunc(holders, holders[0].lacks)]
		return best, fmt.Errorf("%s and %s hold unrelated data; empty all but one, or make them replicas of one first", holders[0].From, other.From)
	}
	return mostAdvanced(all), nil
}

func mostAdvanced(all []Report) Report {
	return slices.MaxFunc(all, func(a, b Report) int { return a.Position.Compare(b.Position) })
}

// lacks reports whether other's data is neither r's nor an earlier state of it.
func (r Report) lacks(other Report) bool {
	switch other.Dataset.History {
	case r.Dataset.History:
		return other.Position.Offset > r.Position.Offset
	case r.Dataset.Parent:
		return other.Position.Offset > r.Dataset.Branch
	}
	return true
}

func (m *Member) watchCandidacy() {
	if m.role() == Fetching {
		// A fetch takes as long as it takes, while the source stays as it was.
		source := m.peer(m.link.source)
		if !m.recent(max(source.heardAt, m.link.workedAt)) || source.report.Promised >= m.link.term && source.report.Position != m.link.goal {
			m.giveUp(fmt.Errorf("%s, which has the newest data, went away during the fetch", m.link.source))
		}
		return
	}
	m.advanceCandidacy()
	if m.candidacy == nil || m.role() == Fetching || m.canStillWin(m.candidacy) {
		return
	}
	if m.candidacy.lacks == nil {
		m.candidacy.lacks = errStateNotSaved
	}
	m.giveUp(m.candidacy.lacks)
}

func (m *Member) canStillWin(c *candidacy) bool {
	return m.now-c.began < m.promiseTimeout(c.saveTime) && (c.rivalAt == 0 || c.lacks == nil || m.now-c.rivalAt < rivalTimeout)
}

func (m *Member) giveUp(why error) {
	m.fail(why)
	if m.role() == Fetching {
		// The source needs no fetch, so it should stand first.
		m.fence()
		m.standAt += standDelay + standJitter
		return
	}
	m.candidacy = nil
	m.standLater()
}

func (m *Member) fail(why error) {
	if text := why.Error(); text != m.failure {
		m.failure = text
		m.log.Warn("cannot take over", "cause", text)
	}
}
