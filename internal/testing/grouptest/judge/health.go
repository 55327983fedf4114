package judge

import (
	"maps"
	"slices"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// View is what the processes that should be running say at about one moment.
type View struct {
	Servers   []Server
	Sentinels []Sentinel
	// Resolves maps each host:port that leads to a process, by name or address.
	Resolves map[string]scenario.Node
}

// Server is a server's part of a View.
type Server struct {
	Node scenario.Node
	Err  error
	Info remote.Fields
}

// Sentinel is a sentinel's part of a View.
type Sentinel struct {
	Node scenario.Node
	Err  error
	// Names is the host:port that clients are given.
	Names string
	remote.View
}

// Health returns the master if there is just one, every sentinel names it, the
// others follow it, and the group is ready for the next failover.
func Health(v View) (scenario.Node, *Finding) {
	var masters []scenario.Node
	for _, s := range v.Servers {
		if s.Err != nil {
			return s.Node, ErrSilent.Broken("%v: %v", s.Node, s.Err)
		}
		if s.Info["role"] == "master" {
			masters = append(masters, s.Node)
		}
	}
	if len(masters) == 0 {
		return scenario.Node{}, ErrNoMaster.Broken("all %d are replicas", len(v.Servers))
	}
	master := masters[0]
	if len(masters) > 1 {
		return master, ErrTwoMasters.Broken("%v", masters)
	}
	for _, check := range []func(scenario.Node) *Finding{v.named, v.followed, v.watched} {
		if finding := check(master); finding != nil {
			return master, finding
		}
	}
	return master, nil
}

func (v View) leadsTo(address string, n scenario.Node) bool {
	found, resolves := v.Resolves[address]
	return resolves && found == n
}

func (v View) named(master scenario.Node) *Finding {
	for _, s := range v.Sentinels {
		if s.Err != nil {
			return ErrSilent.Broken("%v: %v", s.Node, s.Err)
		}
		if !v.leadsTo(s.Names, master) {
			return ErrMisnamed.Broken("%v names %s, and the master is %v", s.Node, s.Names, master)
		}
	}
	return nil
}

func (v View) followed(master scenario.Node) *Finding {
	for _, s := range v.Servers {
		if s.Node != master && (!v.leadsTo(s.Info.Upstream(), master) || s.Info["master_link_status"] != "up") {
			return ErrAstray.Broken("%v follows %s with its link %s, and the master is %v",
				s.Node, s.Info.Upstream(), s.Info["master_link_status"], master)
		}
		if s.Info.InQuorumMode() && s.Info["quorum_intact"] != "1" {
			return ErrNotIntact.Broken("%v", s.Node)
		}
	}
	return nil
}

func (v View) watched(master scenario.Node) *Finding {
	sees := func(entries []remote.Fields, n scenario.Node) bool {
		return slices.ContainsFunc(entries, func(entry remote.Fields) bool {
			return v.leadsTo(entry.Addr(), n) && !entry.Flagged("s_down") && !entry.Flagged("disconnected")
		})
	}
	for _, s := range v.Sentinels {
		if !sees([]remote.Fields{s.Master}, master) || s.Master.Flagged("failover_in_progress") {
			return ErrUnwatched.Broken("%v flags the master %s", s.Node, s.Master["flags"])
		}
		for _, server := range v.Servers {
			if server.Node != master && !sees(s.Replicas, server.Node) {
				return ErrUnwatched.Broken("%v does not list %v as a live replica", s.Node, server.Node)
			}
		}
		for _, peer := range v.Sentinels {
			if peer.Node != s.Node && !sees(s.Sentinels, peer.Node) {
				return ErrUnwatched.Broken("%v does not list %v as a live sentinel", s.Node, peer.Node)
			}
		}
	}
	return nil
}

// Writable takes the outcome of a write to each server. Only the master's may succeed.
func Writable(master scenario.Node, outcomes map[scenario.Node]error) *Finding {
	if err := outcomes[master]; err != nil {
		return ErrUnwritable.Broken("%v: %v", master, err)
	}
	for n, err := range outcomes {
		if n != master && err == nil {
			return ErrTwoWritable.Broken("%v", n)
		}
	}
	return nil
}

// Equal takes the digest of each server's data.
func Equal(digests map[scenario.Node]string) *Finding {
	if len(slices.Compact(slices.Collect(maps.Values(digests)))) > 1 {
		return ErrUnequal.Broken("%v", digests)
	}
	return nil
}
