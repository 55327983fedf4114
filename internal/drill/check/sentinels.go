package check

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
)

// longDead is the silence after which a sentinel is taken to be gone for good.
const longDead = time.Hour

func usable(entry remote.Fields) bool {
	return !entry.Flagged("s_down") && !entry.Flagged("disconnected")
}

// voters counts the sentinels that this one can reach, and that it knows,
// itself included.
func (s *sentinel) voters() (reachable, known int) {
	reachable = 1
	for _, entry := range s.view.Sentinels {
		if usable(entry) {
			reachable++
		}
	}
	return reachable, len(s.view.Sentinels) + 1
}

// spare returns how many more peers the sentinel could lose and still be
// elected. It is negative if it cannot be now.
func (s *sentinel) spare() int {
	reachable, known := s.voters()
	return reachable - max(known/2+1, int(s.view.Master.Int("quorum")))
}

// election judges by the best-placed sentinel, since one leader is enough.
func election(s *survey, f *findings) {
	best := slices.MaxFunc(s.readableSentinels(), func(a, b *sentinel) int { return a.spare() - b.spare() })
	reachable, known := best.voters()
	quorum := int(best.view.Master.Int("quorum"))
	if reachable < quorum {
		f.add(Blocker, "no-quorum", "The quorum is %d, but the sentinels in touch with each other number %d.", quorum, reachable).
			fix("Start more sentinels, or lower it on each with SENTINEL SET %s quorum N.", s.name)
	}
	if majority := known/2 + 1; reachable < majority {
		f.add(Blocker, "no-majority", "An election needs %d of the %d known sentinels, and only %d can vote.", majority, known, reachable).
			fix("Bring the others back, or remove those that are gone for good.")
	}
	if best.spare() == 0 {
		f.add(Warning, "no-spare-sentinel", "Losing one more sentinel would make a failover impossible (%d of %d up, quorum %d).", reachable, known, quorum).
			fix("Keep at least three sentinels up, on separate hosts, with a quorum below their number.")
	}
}

func sentinelHealth(s *survey, f *findings) {
	for _, peer := range s.sentinels {
		silence := time.Duration(peer.entry.Int("last-ok-ping-reply")) * time.Millisecond
		switch {
		case peer.err == nil:
			if !usable(peer.entry) {
				f.add(Warning, "sentinel-cut-off", "Sentinel %s is up, but %s cannot reach it.", peer.addr, s.first().addr).
					fix("Look at the network between them, and at their passwords and announced addresses.")
			}
			if peer.info["sentinel_tilt"] == "1" {
				f.add(Warning, "sentinel-tilt", "Sentinel %s is in TILT mode, and takes no action.", peer.addr).
					fix("Find what stalls its process or moves its clock.")
			}
		case silence >= longDead:
			f.add(Warning, "sentinel-long-dead", "Sentinel %s has been silent for %s, and still counts as a voter.", peer.addr, silence.Round(time.Minute)).
				fix("If it is gone for good, %s.", s.forgetting(peer))
		case !usable(peer.entry):
			f.add(Warning, "sentinel-down", "Sentinel %s is down, and still counts as a voter.", peer.addr).
				fix("Start it. If it is gone for good, %s.", s.forgetting(peer))
		case strings.Contains(peer.err.Error(), "No such master"):
			f.add(Warning, "sentinel-not-watching", "Sentinel %s counts as a voter, but no longer watches the group.", peer.addr).
				fix("Run SENTINEL MONITOR there. If it has left for good, %s.", s.forgetting(peer))
		default:
			f.add(Unchecked, "sentinel-unread", "Sentinel %s is up for its peers, but could not be asked: %v.", peer.addr, peer.err).
				fix("Run the check from a host that reaches it, with --sentinel-password if it has one.")
		}
	}
}

func (s *survey) forgetting(peer *sentinel) string {
	if s.first().info.IsPicket() {
		return fmt.Sprintf("run SENTINEL FORGET %s %s on each of the others", s.name, peer.entry["runid"])
	}
	return fmt.Sprintf("run SENTINEL RESET %s on each of the others, 30 seconds apart", s.name)
}

func sentinelAgreement(s *survey, f *findings) {
	opinions := func(of func(*sentinel) string) (told string, differ bool) {
		var all []string
		for _, peer := range s.readableSentinels() {
			all = append(all, peer.addr+" says "+of(peer))
			differ = differ || of(peer) != of(s.first())
		}
		return list(all), differ
	}
	if told, differ := opinions(func(peer *sentinel) string { return peer.view.Master.Addr() }); differ {
		f.add(Blocker, "masters-differ", "The sentinels disagree on the master: %s.", told).
			fix("If it lasts, mend the network between them: they agree as soon as they hear each other.")
	}
	for _, setting := range []string{"quorum", "down-after-milliseconds", "failover-timeout"} {
		if told, differ := opinions(func(peer *sentinel) string { return peer.view.Master[setting] }); differ {
			f.add(Warning, "settings-differ", "The sentinels disagree on %s: %s.", setting, told).
				fix("Run SENTINEL SET %s %s with one value on each.", s.name, setting)
		}
	}
	if told, differ := opinions(func(peer *sentinel) string { return fmt.Sprint(len(peer.view.Sentinels) + 1) }); differ {
		f.add(Warning, "electorates-differ", "The sentinels disagree on how many they are: %s.", told).
			fix("Remove departed sentinels from those that count more, and see that each reaches the master.")
	}
	for _, peer := range s.readableSentinels() {
		if peer.view.Master.Flagged("failover_in_progress") {
			f.add(Blocker, "failover-in-progress", "Sentinel %s is in the middle of a failover.", peer.addr).
				fix("Let it finish, and check again.")
		}
	}
}
