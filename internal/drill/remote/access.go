package remote

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

// Access is the way into a deployment.
type Access struct {
	// Sentinel is the first sentinel to ask. Its credentials serve for all.
	Sentinel Endpoint
	// Server has the credentials for every server, and no address.
	Server Endpoint
}

// SentinelInfo is Info for a peer that must be a sentinel. Its errors tell a
// user what to change.
func (c *Conn) SentinelInfo(ctx context.Context) (Fields, error) {
	info, err := c.Info(ctx)
	switch {
	case err != nil && (strings.Contains(err.Error(), "NOAUTH") || strings.Contains(err.Error(), "WRONGPASS")):
		return nil, fmt.Errorf("the sentinel at %s needs the right --sentinel-password: %w", c.Addr(), err)
	case err != nil:
		return nil, fmt.Errorf("cannot ask the sentinel at %s: %w", c.Addr(), err)
	case info["sentinel_masters"] == "":
		return nil, fmt.Errorf("%s is a data server, not a sentinel; sentinels usually listen on port 26379", c.Addr())
	}
	return info, nil
}

// GroupNames makes sure that the peer is a sentinel that watches the wanted
// groups, and returns them. With none wanted, it returns all that it watches.
func (c *Conn) GroupNames(ctx context.Context, wanted ...string) ([]string, error) {
	if _, err := c.SentinelInfo(ctx); err != nil {
		return nil, err
	}
	masters, err := c.Entries(ctx, "MASTERS")
	if err != nil {
		return nil, fmt.Errorf("cannot ask the sentinel at %s: %w", c.Addr(), err)
	}
	if len(masters) == 0 {
		return nil, fmt.Errorf("the sentinel at %s watches no master", c.Addr())
	}
	var watched []string
	for _, master := range masters {
		watched = append(watched, master["name"])
	}
	slices.Sort(watched)
	if len(wanted) == 0 {
		return watched, nil
	}
	for _, name := range wanted {
		if !slices.Contains(watched, name) {
			return nil, fmt.Errorf("the sentinel at %s watches no master named %q, only %q", c.Addr(), name, watched)
		}
	}
	return wanted, nil
}

// IsPicket reports whether an INFO reply came from Picket.
func (f Fields) IsPicket() bool { return f["picket_version"] != "" }

// Product names the program that an INFO reply came from.
func (f Fields) Product() string {
	switch {
	case f.IsPicket():
		return "Picket"
	case f["valkey_version"] != "":
		return "Valkey " + f["valkey_version"]
	default:
		return "Redis " + f["redis_version"]
	}
}
