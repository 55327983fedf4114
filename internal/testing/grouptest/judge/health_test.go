package judge

import (
	"errors"
	"fmt"
	"testing"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

func server(i int) scenario.Node { return scenario.Node{Index: i} }

func sentinel(i int) scenario.Node { return scenario.Node{Sentinel: true, Index: i} }

func entry(n scenario.Node) remote.Fields {
	return remote.Fields{"ip": n.Host(), "port": fmt.Sprint(n.Port())}
}

// healthyView has server 0 as master. Sentinels know it by name, and replicas by address.
func healthyView() View {
	v := View{Resolves: map[string]scenario.Node{"10.0.0.1:6379": server(0)}}
	for i := range 3 {
		v.Resolves[entry(server(i)).Addr()], v.Resolves[entry(sentinel(i)).Addr()] = server(i), sentinel(i)
		v.Servers = append(v.Servers, Server{Node: server(i), Info: remote.Fields{
			"role": "slave", "master_host": "10.0.0.1", "master_port": "6379", "master_link_status": "up",
		}})
		v.Sentinels = append(v.Sentinels, Sentinel{Node: sentinel(i), Names: "server0.test:6379", View: remote.View{
			Master:    entry(server(0)),
			Replicas:  []remote.Fields{entry(server(1)), entry(server(2))},
			Sentinels: []remote.Fields{entry(sentinel((i + 1) % 3)), entry(sentinel((i + 2) % 3))},
		}})
	}
	v.Servers[0].Info = remote.Fields{"role": "master"}
	return v
}

func expect(t *testing.T, got *Finding, want Check) {
	t.Helper()
	if got == nil && want != "" || got != nil && got.Check != want {
		t.Errorf("got %v, want %q", got, want)
	}
}

func TestHealth(t *testing.T) {
	timeout := errors.New("timeout")
	for _, c := range []struct {
		name  string
		spoil func(*View)
		want  Check
	}{
		{"healthy", func(*View) {}, ""},
		{"a silent server", func(v *View) { v.Servers[2].Err = timeout }, ErrSilent},
		{"a silent sentinel", func(v *View) { v.Sentinels[2].Err = timeout }, ErrSilent},
		{"no master", func(v *View) { v.Servers[0].Info["role"] = "slave" }, ErrNoMaster},
		{"two masters", func(v *View) { v.Servers[2].Info["role"] = "master" }, ErrTwoMasters},
		{"a replica is named", func(v *View) { v.Sentinels[1].Names = "server1.test:6379" }, ErrMisnamed},
		{"a dead name", func(v *View) { v.Sentinels[1].Names = "gone.test:6379" }, ErrMisnamed},
		{"a chain", func(v *View) { v.Servers[2].Info["master_host"] = "server1.test" }, ErrAstray},
		{"a link that is down", func(v *View) { v.Servers[2].Info["master_link_status"] = "down" }, ErrAstray},
		{"a member that is not intact", func(v *View) { v.Servers[0].Info["quorum_members"] = "a:1" }, ErrNotIntact},
		{"a master that is held down", func(v *View) { v.Sentinels[0].Master["flags"] = "master,s_down" }, ErrUnwatched},
		{"an endless failover", func(v *View) { v.Sentinels[0].Master["flags"] = "master,failover_in_progress" }, ErrUnwatched},
		{"a replica that is held down", func(v *View) { v.Sentinels[0].Replicas[1]["flags"] = "slave,s_down" }, ErrUnwatched},
		{"an unknown peer", func(v *View) { v.Sentinels[0].Sentinels = nil }, ErrUnwatched},
	} {
		t.Run(c.name, func(t *testing.T) {
			v := healthyView()
			c.spoil(&v)
			_, finding := Health(v)
			expect(t, finding, c.want)
		})
	}
}

func TestOnlyTheMasterTakesWrites(t *testing.T) {
	refused := errors.New("READONLY")
	expect(t, Writable(server(0), map[scenario.Node]error{server(0): nil, server(1): refused}), "")
	expect(t, Writable(server(0), map[scenario.Node]error{server(0): refused, server(1): refused}), ErrUnwritable)
	expect(t, Writable(server(0), map[scenario.Node]error{server(0): nil, server(1): nil}), ErrTwoWritable)
}

func TestEqual(t *testing.T) {
	expect(t, Equal(map[scenario.Node]string{server(0): "a", server(1): "a", server(2): "a"}), "")
	expect(t, Equal(map[scenario.Node]string{server(0): "a", server(1): "b", server(2): "a"}), ErrUnequal)
}
