package sim

import (
	"flag"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/planted"
)

var plant = flag.Bool("plant", testenv.LongRun() && !testenv.Race(), "compile the rules with each planted bug, and simulate them")

// TestPlantedBugs has at least one bug for each rule in docs/consistency.md.
func TestPlantedBugs(t *testing.T) {
	const core = "internal/ha/consensus/"
	loss := []error{errLostWrite, errStaleRead}
	planted.Check(t, []planted.Bug{
		{Name: "hold: the master alone is enough", File: core + "lead.go",
			Right: "min(own, m.byMajority(own, (*follower).offset))", Wrong: "own", Breaks: loss},
		{Name: "hold: reads wait for no barrier", File: core + "lead.go",
			Right: "if !appended {", Wrong: "if false {", Breaks: []error{errStaleRead}},
		{Name: "fence: a member follows on after it has promised", File: core + "peers.go",
			Right: "m.promise(from.Promised)", Wrong: "if m.link == nil || m.candidacy != nil { m.fence() }; m.state.Promised = from.Promised", Breaks: loss},
		{Name: "take over: a term is promised twice", File: core + "peers.go",
			Right: "!m.blank && from.Promised > m.state.Promised", Wrong: "!m.blank && from.Promised >= m.state.Promised", Breaks: []error{errTwoMasters}},
		{Name: "take over: members count that are not intact", File: "quorum/takeover.go",
			Right: "t.Intact >= Majority", Wrong: "t.Answered >= Majority", Breaks: append(loss, errTwoMasters, errTainted)},
		{Name: "take over: the longest stream is the best", File: core + "takeover.go",
			Right: "return slices.MaxFunc(all, func(a, b Report) int { return a.Position.Compare(b.Position) })",
			Wrong: "return slices.MaxFunc(all, func(a, b Report) int { return int(a.Position.Offset - b.Position.Offset) })", Breaks: loss},
		{Name: "fetch: the winner leads with what it has", File: core + "takeover.go",
			Right: "&& plan.best.From != c.fetched", Wrong: "&& plan.best.Position.Term == 0 && plan.best.From != c.fetched", Breaks: loss},
		{Name: "resync: a member promises in mid-swap", File: core + "member.go",
			Right: "m.stopped || m.host.Swapping()", Wrong: "m.stopped", Breaks: loss},
		{Name: "recover: a member is intact as soon as it attaches", File: core + "follow.go",
			Right: "case !caughtUp:", Wrong: "case !caughtUp && l.fetch:", Breaks: loss},
		{Name: "recover: any saved data makes a member intact", File: core + "state.go",
			Right: "s == nil || !s.hasFloor() || s.Group != o.Mark.Group {", Wrong: "s != nil && o.Mark.Term > 0 { return true } else if s == nil || !s.hasFloor() {", Breaks: append(loss, errTwoMasters, errTainted)},
		{Name: "recover: a blank member takes the first answer", File: core + "peers.go",
			Right: "len(replies.missing(m.newestList(replies).everyone())) > 0", Wrong: "len(replies) < 2 || replies.newestMark().Term == 0 && len(replies) < len(m.config.Members)", Breaks: append(loss, errTwoMasters)},
		{Name: "take over: data that nothing vouches for outranks an intact majority's", File: core + "takeover.go",
			Right: "plan.best = mostAdvanced(intact)", Wrong: "plan.best = mostAdvanced(all)", Breaks: []error{errTainted}},
		{Name: "recover: data without a mark is continued", File: core + "follow.go",
			Right: "case m.mark.Term < l.goal.Term &&", Wrong: "case false &&", Breaks: []error{errNoProgress}},
		{Name: "progress: a link that is stuck is kept", File: core + "progress.go",
			Right: "case m.now-l.workedAt < wait:", Wrong: "case wait > 0:", Breaks: []error{errNoProgress}},
		{Name: "progress: a slow state file is not waited for", File: core + "progress.go",
			Right: "m.config.Timeout + 3*min(", Wrong: "m.config.Timeout + 0*min(", Breaks: []error{errNoProgress}},
		{Name: "terms: any is believed", File: core + "terms.go",
			Right: "<= known+maxTermJump", Wrong: ">= 0*known", Breaks: []error{errNoProgress}},
		{Name: "restart: a member resumes as master", File: core + "member.go",
			Right: "m.stand(false)", Wrong: "if m.intact && m.outdated { m.lead(m.mark) } else { m.stand(false) }", Breaks: []error{errTwoMasters}},
		{Name: "step down: clients stay connected", File: core + "member.go",
			Right: "m.host.CloseClients()", Wrong: "", Breaks: append(loss, errLeftHeld)},
		{Name: "step down: a lost majority goes unnoticed", File: core + "lead.go",
			Right: "case !r.lost:", Wrong: "case false:", Breaks: []error{errLeftHeld}},
		{Name: "members: the old list is forgotten before a majority has the new", File: core + "host.go",
			Right: `mark.Changing == "" || mark.grows()`, Wrong: "true", Breaks: append(loss, errTwoMasters)},
		{Name: "members: a change does not wait for the last", File: core + "lead.go",
			Right: "r.released <= m.mark.Offset", Wrong: "false", Breaks: append(loss, errTwoMasters)},
	}, *plant, "-seeds", "3000")
}
