package host

import (
	"fmt"
	"strings"

	"github.com/picket-ha/picket/internal/ha/consensus"
	"github.com/picket-ha/picket/internal/observe/info"
)

func (q *Mode) reportInfo() { q.hub.Info.Add(info.Quorum, q.writeInfo) }

func (q *Mode) status() consensus.Status {
	if q.member == nil {
		return consensus.Status{Report: consensus.Report{Role: "loading", Members: q.settings().QuorumMembers}}
	}
	return q.member.Status()
}

func (q *Mode) writeInfo(w *info.Writer) {
	status := q.status()
	var intact []string
	for _, peer := range status.Peers {
		if peer.Reachable && peer.Report.Intact {
			intact = append(intact, peer.Address)
		}
	}
	w.Text("quorum_group", status.Group)
	w.Text("quorum_self", q.self)
	w.Text("quorum_members", strings.Join(status.Members, ","))
	w.Flag("quorum_is_member", q.group.IsMember())
	w.Text("quorum_role", string(status.Role))
	w.Text("quorum_master", status.Master)
	w.Int64("quorum_term", status.Position.Term)
	w.Int64("quorum_offset", status.Position.Offset)
	w.Int64("quorum_promised_term", status.Promised)
	w.Flag("quorum_intact", status.Intact)
	w.Flag("quorum_blank", status.Blank)
	w.Text("quorum_intact_members", strings.Join(intact, ","))
	w.Int64("quorum_majority_offset", status.Released)
	w.Flag("quorum_majority_lost", q.member != nil && q.member.MajorityLost())
	w.Int64("quorum_held_replies", q.held.total.replies)
	w.Int64("quorum_held_bytes", q.held.total.bytes)
	w.Text("quorum_takeover_error", status.Failure)
	w.Int64("quorum_possible_loss_term", status.Latest.LossTerm)
	for i, peer := range status.Peers {
		name, r := fmt.Sprint("quorum_member", i), peer.Report
		w.Textf(name, "addr=%s,reachable=%d,intact=%d,promised=%d,term=%d,offset=%d",
			peer.Address, digit(peer.Reachable), digit(r.Intact), r.Promised, r.Position.Term, r.Position.Offset)
		if peer.Trouble != "" {
			w.Text(name+"_error", peer.Trouble)
		}
	}
}

func digit(set bool) int {
	if set {
		return 1
	}
	return 0
}
