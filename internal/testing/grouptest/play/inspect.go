package play

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	inspectPeriod = time.Second
	// steadyFor is longer than the time between hellos, by which sentinels correct each other.
	steadyFor = 3 * time.Second
)

// inspector asks the nodes that should be running how they are.
type inspector struct {
	*player
	servers, sentinels []*conn
	deadline           time.Time
}

func (p *player) newInspector() *inspector {
	in := &inspector{player: p, deadline: time.Now().Add(p.setup.HealWithin() + steadyFor)}
	for _, n := range p.setup.Nodes() {
		switch c := p.connect(p.ctx, operator, n); {
		case p.late[n] != nil:
		case n.Sentinel:
			in.sentinels = append(in.sentinels, c)
		default:
			in.servers = append(in.servers, c)
		}
	}
	return in
}

func (in *inspector) close() {
	for _, c := range slices.Concat(in.servers, in.sentinels) {
		c.close()
	}
}

func (in *inspector) expired() bool { return time.Now().After(in.deadline) || in.ctx.Err() != nil }

// awaitHealth returns the master once the group has been healthy under it for
// so long, or else what was last wrong.
func (in *inspector) awaitHealth(steady time.Duration) (scenario.Node, *judge.Finding) {
	var master scenario.Node
	var since time.Time
	for last := "nothing"; ; in.sleep(inspectPeriod) {
		view := in.look()
		seen, finding := judge.Health(view)
		if finding == nil {
			finding = judge.Writable(seen, in.tryWrites())
		}
		switch {
		case finding != nil:
			since, last = time.Time{}, finding.String()
		case since.IsZero() || seen != master:
			since, master = time.Now(), seen
		}
		if finding == nil && time.Since(since) >= steady {
			return master, nil
		}
		if in.expired() {
			in.describe(view)
			if finding == nil {
				finding = judge.ErrUnsteady.Broken("last wrong: %s", last)
			}
			return master, finding
		}
	}
}

func (in *inspector) look() judge.View {
	view := judge.View{Resolves: in.directory()}
	for _, c := range in.servers {
		info, err := c.info()
		view.Servers = append(view.Servers, judge.Server{Node: c.to, Info: info, Err: err})
	}
	for _, c := range in.sentinels {
		s := judge.Sentinel{Node: c.to}
		s.Names, s.Err = c.masterAddress()
		if s.Err == nil {
			s.View, s.Err = c.view()
		}
		view.Sentinels = append(view.Sentinels, s)
	}
	return view
}

func (in *inspector) tryWrites() map[scenario.Node]error {
	outcomes := map[scenario.Node]error{}
	for _, c := range in.servers {
		_, outcomes[c.to] = c.ask("SET", "probe", "1")
	}
	return outcomes
}

// awaitEqualData returns the list of writes once all servers hold the same. No
// writer may be running.
func (in *inspector) awaitEqualData() ([]int, *judge.Finding) {
	for ; ; in.sleep(retryPeriod) {
		writes, finding := in.readData()
		if finding == nil || in.expired() {
			return writes, finding
		}
	}
}

func (in *inspector) readData() ([]int, *judge.Finding) {
	digests := map[scenario.Node]string{}
	for _, c := range in.servers {
		reply, err := c.ask("DEBUG", "DIGEST")
		if err != nil {
			return nil, judge.ErrSilent.Broken("%v: %v", c.to, err)
		}
		digests[c.to] = reply.Text
	}
	if finding := judge.Equal(digests); finding != nil {
		return nil, finding
	}
	reply, err := in.servers[0].ask("LRANGE", listKey, "0", "-1")
	if err != nil {
		return nil, judge.ErrSilent.Broken("%v: %v", in.servers[0].to, err)
	}
	return writesIn(strings.Join(reply.Strings(), "")), nil
}

// describe logs a view for whoever has to find out why it is not healthy.
func (in *inspector) describe(view judge.View) {
	for _, s := range view.Servers {
		var fields []string
		for _, name := range slices.Sorted(maps.Keys(s.Info)) {
			fields = append(fields, name+":"+s.Info[name])
		}
		in.world.Logf("%v at %v says %s", s.Node, in.addressOf(s.Node), strings.Join(fields, " "))
	}
	for _, s := range view.Sentinels {
		var entries []string
		for _, entry := range slices.Concat([]remote.Fields{s.Master}, s.Replicas, s.Sentinels) {
			entries = append(entries, fmt.Sprintf("%s (%s)", entry.Addr(), entry["flags"]))
		}
		in.world.Logf("%v at %v names %s in epoch %s, and lists %s",
			s.Node, in.addressOf(s.Node), s.Names, s.Master["config-epoch"], strings.Join(entries, " "))
	}
}

func (c *conn) info() (remote.Fields, error) {
	reply, err := c.ask("INFO", "replication", "quorum")
	return remote.ParseFields(reply.Text, "\r\n", ":"), err
}

func (c *conn) view() (remote.View, error) {
	var replies [3]wire.Reply
	for i, subcommand := range []string{"MASTER", "REPLICAS", "SENTINELS"} {
		var err error
		replies[i], err = c.ask("SENTINEL", subcommand, scenario.GroupName)
		if err != nil {
			return remote.View{}, err
		}
	}
	return remote.View{Master: entriesOf(replies[0])[0], Replicas: entriesOf(replies[1].Items...), Sentinels: entriesOf(replies[2].Items...)}, nil
}

func entriesOf(replies ...wire.Reply) (entries []remote.Fields) {
	for _, reply := range replies {
		entry := remote.Fields{}
		for _, name := range []string{"ip", "port", "flags", "config-epoch"} {
			entry[name] = reply.Field(name).Text
		}
		entries = append(entries, entry)
	}
	return entries
}
