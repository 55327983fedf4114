package status

import (
	"maps"
	"slices"

	"github.com/picket-ha/picket/internal/observe/info"
	"github.com/picket-ha/picket/internal/observe/metrics"
	"github.com/picket-ha/picket/sentinel/internal/core"
	"github.com/picket-ha/picket/sentinel/internal/proxy"
)

func metric(name, help string) metrics.Metric {
	return metrics.Metric{Name: "picket_sentinel_" + name, Help: help}
}

// Measure adds the sentinel's metrics.
func (s *Snapshot) Measure(set *metrics.Set) {
	set.AddProcess(info.Parse(s.Info))
	set.Add(metric("masters", "Groups that are watched."), float64(len(s.Groups)))
	set.Flag(metric("tilt", "1 while this sentinel distrusts its timers after a stall."), s.Tilt)
	set.Flag(metric("state_unsaved", "1 while the state has changes that are not on disk."), s.Unsaved)
	for _, g := range s.Groups {
		measureGroup(set, g, s.Records[g.Name])
	}
	for _, name := range slices.Sorted(maps.Keys(s.Proxies)) {
		for _, stats := range s.Proxies[name] {
			measureProxy(set, name, stats)
		}
	}
}

func measureGroup(set *metrics.Set, g core.GroupView, record Record) {
	count := func(name, help string, value int) { set.Add(metric(name, help), float64(value), "master", g.Name) }
	flag := func(name, help string, value bool) { set.Flag(metric(name, help), value, "master", g.Name) }

	set.Add(metric("master_info", "Always 1; the label gives the master's address."), 1, "master", g.Name, "address", address(g.Master.Instance))
	flag("master_down", "1 while this sentinel sees the master down.", !g.Master.DownSince.IsZero())
	flag("master_objectively_down", "1 while a quorum of sentinels sees the master down.", !g.ODownSince.IsZero())
	flag("failover_in_progress", "1 while this sentinel is trying to replace the master.", g.FailoverState != "")
	count("config_epoch", "Version of the group's configuration.", int(g.ConfigEpoch))
	count("failovers_total", "Changes of master.", record.Switches)
	count("failovers_aborted_total", "Failovers that this sentinel led and gave up.", record.Aborts)
	count("sentinels", "Known sentinels, this one included.", len(g.Peers)+1)
	count("sentinels_reached", "Sentinels that answer, this one included.", sentinelsReached(g))
	count("sentinels_needed", "Sentinels that a failover needs: the quorum, and a majority.", sentinelsNeeded(g))
	count("replicas", "Known replicas.", len(g.Replicas))
	count("replicas_promotable", "Replicas that could be promoted now.", promotableReplicas(g))

	for _, server := range append([]core.ServerView{g.Master}, g.Replicas...) {
		labels := []string{"master", g.Name, "server", address(server.Instance)}
		set.Flag(metric("server_up", "1 while a server answers this sentinel."), answers(server.InstanceView), labels...)
		set.Add(metric("server_missing_rights", "Rights that this sentinel lacks on a server."), float64(len(server.MissingRights)), labels...)
	}
}

func measureProxy(set *metrics.Set, name string, stats proxy.Stats) {
	labels := []string{"master", name, "address", stats.Address}
	set.Add(metric("proxy_connections", "Connections that a proxy is forwarding."), float64(stats.Forwarding), labels...)
	set.Add(metric("proxy_connections_held", "Connections that wait for a master."), float64(stats.Held), labels...)
	set.Add(metric("proxy_connections_accepted_total", "Connections that a proxy had room for."), float64(stats.Accepted), labels...)
	for reason, count := range stats.Refused {
		set.Add(metric("proxy_connections_refused_total", "Connections that a proxy turned away."), float64(count),
			append(labels, "reason", proxy.Refusal(reason).String())...)
	}
}
