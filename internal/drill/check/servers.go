package check

import (
	"fmt"
	"math/bits"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/drill/report"
)

const (
	// A sentinel passes over a replica that has been without its master for
	// this many times down-after-milliseconds.
	linkDownFactor = 10
	// rejoinAllowance is the time that a server may need, beyond
	// down-after-milliseconds, to find its new master.
	rejoinAllowance = 10 * time.Second
)

func (s *survey) downAfter() time.Duration {
	return time.Duration(s.master.entry.Int("down-after-milliseconds")) * time.Millisecond
}

func masterHealth(s *survey, f *findings) {
	switch master := s.master; {
	case !usable(master.entry):
		f.add(Blocker, "master-down", "The master, %s, is down for sentinel %s and has not been replaced.", master.addr, s.first().addr).
			fix("Mend the other findings, and see that the sentinel has the master's password. Its log tells what it has tried.")
	case master.err == nil && master.info["role"] != "master":
		f.add(Blocker, "master-is-replica", "The sentinels' master, %s, is a replica of %s.", master.addr, master.info.Upstream()).
			fix("Run SENTINEL FAILOVER %s, or REPLICAOF NO ONE there if it should lead.", s.name)
	}
}

func unreadServers(s *survey, f *findings) {
	for _, srv := range s.servers() {
		if srv.err != nil && usable(srv.entry) {
			f.add(Unchecked, "server-unread", "%s is up for the sentinels, but could not be asked: %v.", srv.addr, srv.err).
				fix("Run the check from a host that reaches it, with --user and --password if it needs them.")
		}
		if len(srv.unread) > 0 {
			f.add(Unchecked, "server-partly-read", "%s did not tell its %s.", srv.addr, list(srv.unread)).
				fix("Check as a user that may run CONFIG GET, CLIENT LIST, ACL LIST and ACL DRYRUN, on Redis 7.0 or later.")
		}
	}
}

// objection says why a replica should not be counted on, and what to do about
// it. It is empty for an eligible one.
func (s *survey) objection(replica *server) (reason, remedy string) {
	const lookAtLog = "Its log tells why; a wrong masterauth is the usual cause."
	linkDown := time.Duration(replica.entry.Int("master-link-down-time")) * time.Millisecond
	switch {
	case !usable(replica.entry):
		return "the sentinel cannot reach it or log in", "Start it, or see that the sentinels have its password."
	case s.inQuorumMode() && replica.err == nil && replica.info["quorum_is_member"] != "1":
		return notAMember, ""
	case replica.entry["slave-priority"] == "0":
		return "its replica-priority is 0", "If that is not meant, run CONFIG SET replica-priority 100 there."
	case replica.info["role"] == "master":
		return "it is acting as a master", "The sentinels demote it within seconds. If they do not, see to their rights."
	case replica.info["quorum_blank"] == "1":
		return "it has no state file", "It takes part once every other member has answered it."
	case replica.info.InQuorumMode() && replica.info["quorum_group"] == s.master.info["quorum_group"]:
		// However far behind it is, it fetches what it lacks before it leads.
	case replica.info["master_link_down_since_seconds"] == "-1" || linkDown < 0:
		return "it has not synced since it started", lookAtLog
	case linkDown > linkDownFactor*s.downAfter():
		return fmt.Sprintf("it has been without its master for %s", linkDown), lookAtLog
	case replica.entry["foreign"] != "", s.master.err == nil && replica.info["master_link_status"] == "up" &&
		replica.info["master_replid"] != s.master.info["master_replid"]:
		return "it follows another master, " + replica.info.Upstream(), "Point it at this master, or have the sentinels forget it."
	}
	return "", ""
}

// lag returns how many bytes the replica lacked, at the end of the sample, of
// what the master had at its start. Ordinary delay therefore gives zero.
func (s *survey) lag(replica *server) report.Count {
	if s.master.err != nil || replica.err != nil {
		return 0
	}
	return report.Count(max(0, s.master.earlier.Int("master_repl_offset")-replica.info.Int("slave_repl_offset")))
}

func (s *survey) eligible() []*server {
	return slices.DeleteFunc(slices.Clone(s.replicas), func(replica *server) bool {
		reason, _ := s.objection(replica)
		return reason != ""
	})
}

func replicaHealth(s *survey, f *findings) {
	lagCost := "promoting it would lose those writes"
	if s.inQuorumMode() {
		lagCost = "writes would wait for it after a failover"
	}
	if len(s.eligible()) == 0 {
		f.add(Blocker, "no-eligible-replica", "No replica can be promoted (the sentinel knows %d).", len(s.replicas)).
			fix("Mend a replica, or start one with replicaof set to %s.", s.master.addr)
	}
	for _, replica := range s.replicas {
		switch reason, remedy := s.objection(replica); {
		case reason == notAMember:
		case reason != "":
			f.add(Warning, "replica-ineligible", "Replica %s is no candidate: %s.", replica.addr, reason).fix("%s", remedy)
		case replica.info["master_link_status"] == "down":
			f.add(Warning, "replica-unlinked", "Replica %s has lost its link to the master, and falls behind.", replica.addr).
				fix("Look at its log and at the network between them.")
		case s.lag(replica) > 0:
			f.add(Warning, "replica-lagging", "Replica %s is over %s and %s bytes behind; %s.", replica.addr, s.sampled, s.lag(replica), lagCost).
				fix("Find what slows it: its network, its disk, or slow commands on it.")
		}
	}
}

// minReplicas finds a setting that is met now, but not once the master is gone.
func minReplicas(s *survey, f *findings) {
	remaining := int64(-1)
	for _, replica := range s.replicas {
		if usable(replica.entry) {
			remaining++
		}
	}
	for _, replica := range s.eligible() {
		if wanted := replica.config.Int("min-replicas-to-write"); wanted > remaining && replica.config.Int("min-replicas-max-lag") > 0 {
			f.add(Blocker, "min-replicas", "If promoted, %s would refuse writes: min-replicas-to-write is %d, and it would have %d.", replica.addr, wanted, remaining).
				fix("Add a replica, or lower min-replicas-to-write.")
		}
	}
}

// writeRate returns the bytes a second that the master added to its stream.
func (s *survey) writeRate() float64 {
	return float64(s.master.info.Int("master_repl_offset")-s.master.earlier.Int("master_repl_offset")) / s.sampled.Seconds()
}

// smallBacklog looks at every server, since any may be the next master.
func smallBacklog(s *survey, f *findings) {
	if s.master.err != nil {
		return
	}
	window := s.downAfter() + rejoinAllowance
	needed := int64(s.writeRate() * window.Seconds())
	var short []string
	for _, srv := range s.readableServers() {
		if size := srv.info.Int("repl_backlog_size"); size < needed {
			short = append(short, fmt.Sprintf("%.1fs on %s", float64(size)/s.writeRate(), srv.addr))
		}
	}
	if len(short) > 0 {
		f.add(Warning, "small-backlog", "At %s bytes a second the backlog holds %s; a replica that is away for longer needs a full sync.",
			report.Count(s.writeRate()), list(short)).
			fix("Set repl-backlog-size to %dmb or more on every server, to cover %s.", 1<<bits.Len64(uint64(needed)>>20), window)
	}
}

// noPersistence spares quorum mode, where a member that restarts empty counts
// for nothing until it has the data again.
func noPersistence(s *survey, f *findings) {
	if s.inQuorumMode() {
		return
	}
	if master := s.master; master.config != nil && master.config["save"] == "" && master.info["aof_enabled"] == "0" {
		risk := "if it restarts before a failover, it comes back empty and its replicas copy that"
		if master.info.IsPicket() {
			risk = "the data survives only while some server stays up"
		}
		f.add(Warning, "no-persistence", "The master, %s, saves nothing to disk: %s.", master.addr, risk).
			fix("Turn on appendonly, or set save points, on every server.")
	}
}
