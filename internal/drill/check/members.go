package check

import (
	"strconv"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/quorum"
)

// inQuorumMode reports whether the master has quorum-members.
func (s *survey) inQuorumMode() bool { return s.master.info.InQuorumMode() }

// listedMembers returns every member as a server sees it, with addr, reachable,
// intact and, if it cannot be used, error.
func listedMembers(info remote.Fields) (members []remote.Fields) {
	for i := 0; ; i++ {
		name := "quorum_member" + strconv.Itoa(i)
		if info[name] == "" {
			return members
		}
		member := remote.ParseFields(info[name], ",", "=")
		member["error"] = info[name+"_error"]
		members = append(members, member)
	}
}

// memberHealth asks whether the others could take over from the master.
func memberHealth(s *survey, f *findings) {
	if !s.inQuorumMode() {
		return
	}
	info := s.master.info
	if info["quorum_majority_lost"] == "1" {
		f.add(Blocker, "majority-lost", "The master, %s, reaches no majority of its members, and refuses data commands.", s.master.addr).
			fix("Bring back the missing members. If they are gone for good, QUORUM REFORM ACCEPT-DATA-LOSS forms a new group from one server's data.")
	}
	members := listedMembers(info)
	takeover := quorum.Takeover{Members: len(members)}
	for _, member := range members {
		switch {
		case member["addr"] == info["quorum_self"]:
		case member["reachable"] != "1":
			f.add(Warning, "member-unreachable", "The master cannot count on member %s%s.", member["addr"], inBrackets(member["error"])).
				fix("Start it or mend the network. If it is gone for good, remove it with CONFIG SET quorum-members on the master.")
		case member["intact"] != "1":
			f.add(Warning, "member-not-intact", "Member %s may lack writes that it once acknowledged, and does not count in a takeover.", member["addr"]).
				fix("It is intact once it has caught up. One that lost its state file must first hear from every other member.")
		default:
			takeover.Intact++
		}
	}
	if !takeover.Safe() {
		f.add(Blocker, "majority-at-risk", "If the master failed, nobody could take over: that needs %d intact members of %d, and %d would be left.",
			quorum.Majority(takeover.Members), takeover.Members, takeover.Intact).
			fix("Mend the members that are unreachable or not intact. A group needs at least three.")
	}
}

func inBrackets(text string) string {
	if text == "" {
		return ""
	}
	return " (" + text + ")"
}

// possibleLoss tells of a takeover that could not keep the mode's promise.
func possibleLoss(s *survey, f *findings) {
	// The field outlives that term, but the finding must end for --strict to pass again.
	if info := s.master.info; info.Int("quorum_possible_loss_term") > 0 && info["quorum_possible_loss_term"] == info["quorum_term"] {
		f.add(Warning, "possible-loss", "The master, %s, took over without a majority of intact members, so earlier writes may have been lost.", s.master.addr).
			fix("Compare the data with your applications' records; the next failover clears this finding. With appendfsync always, members stay intact through a crash.")
	}
}

// notAMember is no fault: any number of servers may copy a group without being members of it.
const notAMember = "it is not in quorum-members"
