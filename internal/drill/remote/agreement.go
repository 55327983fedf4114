package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Member is a server or sentinel of a group.
type Member struct {
	Name string
	// Addr is the address by which the rest of the group knows the member.
	// It may be empty for a sentinel, whose peers then need not list it.
	Addr string
	Conn *Conn
}

// Agreement checks that one of the servers is master, that the others are in
// sync with it, and that each sentinel names it and sees every given member as
// healthy. It returns the master's address, or the first thing amiss.
func Agreement(ctx context.Context, name string, servers, sentinels []Member) (string, error) {
	master, replicas, err := replication(ctx, servers)
	if err != nil {
		return "", err
	}
	for i, sentinel := range sentinels {
		view, err := sentinel.Conn.View(ctx, name)
		if err == nil {
			err = view.matches(master, replicas, slices.Concat(sentinels[:i], sentinels[i+1:]))
		}
		if err != nil {
			return "", fmt.Errorf("%s: %w", sentinel.Name, err)
		}
	}
	return master.Addr, nil
}

func replication(ctx context.Context, servers []Member) (master Member, replicas []Member, err error) {
	infos := make(map[Member]Fields, len(servers))
	for _, server := range servers {
		info, err := server.Conn.Info(ctx)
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

func (v View) matches(master Member, replicas, peers []Member) error {
	if v.Master.Addr() != master.Addr || v.Master["flags"] != "master" || v.Master["runid"] == "" {
		return fmt.Errorf("its master is %s (%s), not a healthy %s", v.Master.Addr(), v.Master["flags"], master.Name)
	}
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
