package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Member is a server or sentinel of a group.
type Member struct {
	Name string
	// Addr is the address by which the rest of the group knows the member.
	// It may be empty for a sentinel, whose peers then need not list it.
	Addr string
	Conn *Conn
}

// Roster is the members of a group that are expected to be up.
type Roster struct {
	Name               string
	Servers, Sentinels []Member
}

// Health is a state that a group can be in.
type Health int

const (
	// Healed means that one server is master, the others are in sync with it,
	// and every sentinel names it. In quorum mode, every member is also intact.
	Healed Health = iota
	// Settled means also that every sentinel sees every member as healthy, so
	// that the group is fit for its next failover. Redis Sentinel takes up to
	// ten seconds more to notice.
	Settled
)

// Await waits until the group has the given health, and returns its master.
func (r Roster) Await(ctx context.Context, health Health, interval time.Duration) (master Member, err error) {
	err = Poll(ctx, interval, func() (err error) {
		master, err = r.Check(ctx, health)
		return err
	})
	if err != nil {
		return Member{}, fmt.Errorf("the group did not settle: %w", err)
	}
	return master, nil
}

// Check is one look of Await. Its error names the first thing amiss.
func (r Roster) Check(ctx context.Context, health Health) (Member, error) {
	master, replicas, err := replication(ctx, r.Servers)
	if err != nil {
		return Member{}, err
	}
	for i, sentinel := range r.Sentinels {
		view, err := sentinel.Conn.View(ctx, r.Name)
		if err == nil {
			err = view.names(master)
		}
		if err == nil && health == Settled {
			err = view.trusts(replicas, slices.Concat(r.Sentinels[:i], r.Sentinels[i+1:]))
		}
		if err != nil {
			return Member{}, fmt.Errorf("%s: %w", sentinel.Name, err)
		}
	}
	return master, nil
}

func replication(ctx context.Context, servers []Member) (master Member, replicas []Member, err error) {
	infos := make(map[Member]Fields, len(servers))
	for _, server := range servers {
		info, err := server.Conn.Info(ctx)
		if err == nil {
			err = quorumFault(info)
		}
		switch {
		case err != nil:
			return Member{}, nil, fmt.Errorf("%s: %w", server.Name, err)
		case info["role"] != "master":
			replicas = append(replicas, server)
		case master.Conn != nil:
			return Member{}, nil, fmt.Errorf("both %s and %s are masters", master.Name, server.Name)
		default:
			master = server
		}
		infos[server] = info
	}
	if master.Conn == nil {
		return Member{}, nil, errors.New("no server is master")
	}
	for _, replica := range replicas {
		info := infos[replica]
		if info.Upstream() != master.Addr {
			return Member{}, nil, fmt.Errorf("%s follows %s, not %s", replica.Name, info.Upstream(), master.Name)
		}
		if info["master_link_status"] != "up" || Find(infos[master].Replicas(), replica.Addr)["state"] != "online" {
			return Member{}, nil, fmt.Errorf("%s is not in sync with %s", replica.Name, master.Name)
		}
	}
	return master, replicas, nil
}

// quorumFault tells what keeps a member in quorum mode from playing its part.
func quorumFault(info Fields) error {
	switch {
	case info["quorum_majority_lost"] == "1":
		return errors.New("it has lost its majority")
	case info["quorum_intact"] != "0":
		return nil
	case info["quorum_takeover_error"] != "":
		return errors.New("it is not intact, and cannot take over: " + info["quorum_takeover_error"])
	case info["quorum_term"] == "0":
		return errors.New("it has yet to follow or win a term")
	}
	return errors.New("it is not intact")
}

func (v View) names(master Member) error {
	if v.Master.Addr() != master.Addr || v.Master["flags"] != "master" || v.Master["runid"] == "" {
		return fmt.Errorf("its master is %s (%s), not a healthy %s", v.Master.Addr(), v.Master["flags"], master.Name)
	}
	return nil
}

func (v View) trusts(replicas, peers []Member) error {
	for _, replica := range replicas {
		entry := Find(v.Replicas, replica.Addr)
		if entry["flags"] != "slave" || entry["role-reported"] != "slave" || entry["master-link-status"] != "ok" {
			return fmt.Errorf("it does not see %s as a healthy replica (flags %q, link %q)",
				replica.Name, entry["flags"], entry["master-link-status"])
		}
	}
	for _, peer := range peers {
		entry := Find(v.Sentinels, peer.Addr)
		if peer.Addr != "" && (entry == nil || entry.Flagged("s_down") || entry.Flagged("disconnected")) {
			return fmt.Errorf("it does not see %s as a healthy sentinel (flags %q)", peer.Name, entry["flags"])
		}
	}
	return nil
}

// Find returns the entry for an address, or nil.
func Find(entries []Fields, addr string) Fields {
	for _, entry := range entries {
		if entry.Addr() == addr {
			return entry
		}
	}
	return nil
}
