package remote

import (
	"context"
	"fmt"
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

// Product names the program that an INFO reply came from.
func (f Fields) Product() string {
	switch {
	case f["picket_version"] != "":
		return "Picket"
	case f["valkey_version"] != "":
		return "Valkey " + f["valkey_version"]
	default:
		return "Redis " + f["redis_version"]
	}
}
