package status

import (
	"fmt"
	"slices"
	"strings"

	"github.com/picket-ha/picket/events"
	"github.com/picket-ha/picket/sentinel/internal/core"
)

// laggingSeconds is the silence after which a replica counts as a problem. A
// replica acknowledges every second.
const laggingSeconds = 10

// judge sums a group up, and lists its problems with the worst first.
func judge(view core.GroupView, g Group) (Health, []string) {
	outage, risks, flaws := outageOf(view, g), risksOf(view, g), flawsOf(g)
	problems := append([]string{}, slices.Concat(outage, risks, flaws)...)
	switch {
	case view.FailoverState != "":
		return FailingOver, problems
	case len(outage) > 0:
		return Down, problems
	case len(risks) > 0:
		return AtRisk, problems
	case len(flaws) > 0:
		return Degraded, problems
	default:
		return Healthy, problems
	}
}

// outageOf says why the master serves no writes.
func outageOf(view core.GroupView, g Group) []string {
	switch master := g.Master; {
	case !view.ODownSince.IsZero():
		return []string{"The master is down, and a quorum of sentinels agrees."}
	case master.State == StateDown:
		return []string{"This sentinel sees the master down, but no quorum agrees so far."}
	case master.Member != nil && master.Member.MajorityLost:
		return []string{"The master has lost its majority of members, and refuses data commands."}
	case master.Role == events.Replica:
		return []string{"The master calls itself a replica."}
	case master.Loading:
		return []string{"The master is loading its data."}
	default:
		return nil
	}
}

// risksOf says why a failover would not work.
func risksOf(view core.GroupView, g Group) (risks []string) {
	if g.SentinelsReached < g.SentinelsNeeded {
		risks = append(risks, fmt.Sprintf("A failover needs %d sentinels, and this one reaches %d, itself included.", g.SentinelsNeeded, g.SentinelsReached))
	}
	if promotableReplicas(view) == 0 {
		risks = append(risks, "No replica could be promoted.")
	}
	return risks
}

func flawsOf(g Group) (flaws []string) {
	note := func(subject, flaw string) {
		if flaw != "" {
			flaws = append(flaws, subject+" "+flaw+".")
		}
	}
	if g.Master.State == StateSilent {
		note("The master", "does not answer")
	}
	for _, r := range g.Replicas {
		note("Replica "+r.Address, replicaFlaw(r))
	}
	for _, server := range append([]Server{g.Master}, g.Replicas...) {
		if len(server.MissingRights) > 0 {
			note("On "+server.Address, "the sentinel lacks "+strings.Join(server.MissingRights, " "))
		}
		if server.State == StateUp && server.Member != nil && !server.Member.Intact {
			note("Member "+server.Address, "is not intact")
		}
	}
	for _, s := range g.Sentinels {
		if s.State != StateUp {
			note("Sentinel "+s.Address, "does not answer")
		} else if s.Master != "" && s.ConfigEpoch != g.ConfigEpoch {
			note("Sentinel "+s.Address, fmt.Sprintf("is at epoch %d, not %d", s.ConfigEpoch, g.ConfigEpoch))
		}
	}
	return flaws
}

func replicaFlaw(r Server) string {
	switch link := r.Link; {
	case r.State != StateUp || r.Role == "":
		return "does not answer"
	case link == nil:
		return "calls itself a master"
	case r.Loading || link.Syncing:
		return "is loading its data"
	case !link.Up:
		return "has no link to the master"
	case !link.ToMaster:
		return "follows " + link.Master
	case link.Lag != nil && link.Lag.Seconds > laggingSeconds:
		return fmt.Sprintf("has acknowledged nothing for %d s", link.Lag.Seconds)
	default:
		return ""
	}
}
