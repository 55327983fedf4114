package remote

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/redis/go-redis/v9"
)

// Fields are the named values of an INFO reply, or of a sentinel's entry for
// one instance.
type Fields map[string]string

// Int returns a field as a number, or 0 if it is none.
func (f Fields) Int(name string) int64 {
	n, _ := strconv.ParseInt(f[name], 10, 64)
	return n
}

// Addr returns the address of the instance that a sentinel's entry describes.
func (f Fields) Addr() string { return net.JoinHostPort(f["ip"], f["port"]) }

// Flagged reports whether a sentinel's entry has the flag, such as s_down.
func (f Fields) Flagged(flag string) bool {
	return slices.Contains(strings.Split(f["flags"], ","), flag)
}

// Upstream returns the address of the master that a replica's INFO names.
func (f Fields) Upstream() string { return net.JoinHostPort(f["master_host"], f["master_port"]) }

// InQuorumMode reports whether an INFO is that of a server with quorum-members.
func (f Fields) InQuorumMode() bool { return f["quorum_members"] != "" }

// Replicas returns the replicas that a master's INFO lists, each with ip,
// port, state, offset and lag.
func (f Fields) Replicas() []Fields {
	var replicas []Fields
	for i := 0; ; i++ {
		line, ok := f["slave"+strconv.Itoa(i)]
		if !ok {
			return replicas
		}
		replicas = append(replicas, ParseFields(line, ",", "="))
	}
}

// ParseFields reads name-value pairs, given the separator between pairs and the
// one within each.
func ParseFields(text, between, within string) Fields {
	fields := Fields{}
	for item := range strings.SplitSeq(text, between) {
		if name, value, ok := strings.Cut(item, within); ok {
			fields[name] = value
		}
	}
	return fields
}

// Info returns the default sections of INFO.
func (c *Conn) Info(ctx context.Context) (Fields, error) {
	text, err := c.Do(ctx, "INFO").Text()
	if err != nil {
		return nil, err
	}
	return ParseFields(text, "\r\n", ":"), nil
}

// Fields runs a command whose reply is a map of strings.
func (c *Conn) Fields(ctx context.Context, args ...string) (Fields, error) {
	items, err := c.Do(ctx, args...).Slice()
	if err != nil {
		return nil, err
	}
	return pairUp(items), nil
}

func pairUp(items []any) Fields {
	fields := Fields{}
	for i := 0; i+1 < len(items); i += 2 {
		fields[fmt.Sprint(items[i])] = fmt.Sprint(items[i+1])
	}
	return fields
}

// Entries runs a SENTINEL subcommand that lists instances: MASTERS, REPLICAS
// or SENTINELS.
func (c *Conn) Entries(ctx context.Context, args ...string) ([]Fields, error) {
	items, err := c.Do(ctx, append([]string{"SENTINEL"}, args...)...).Slice()
	if err != nil {
		return nil, err
	}
	entries := make([]Fields, len(items))
	for i, item := range items {
		pairs, ok := item.([]any)
		if !ok {
			return nil, fmt.Errorf("SENTINEL %s did not list instances", args[0])
		}
		entries[i] = pairUp(pairs)
	}
	return entries, nil
}

// MasterAddr returns the address that a sentinel gives to clients for a name.
func (c *Conn) MasterAddr(ctx context.Context, name string) (string, error) {
	parts, err := c.Do(ctx, "SENTINEL", "GET-MASTER-ADDR-BY-NAME", name).StringSlice()
	if err == nil && len(parts) == 2 {
		return net.JoinHostPort(parts[0], parts[1]), nil
	}
	if err == nil || errors.Is(err, redis.Nil) {
		return "", fmt.Errorf("the sentinel knows no master named %q", name)
	}
	return "", err
}

// View is what one sentinel believes about one group.
type View struct {
	Master    Fields
	Replicas  []Fields
	Sentinels []Fields
}

// View asks a sentinel about the group of the given name.
func (c *Conn) View(ctx context.Context, name string) (view View, err error) {
	view.Master, err = c.Fields(ctx, "SENTINEL", "MASTER", name)
	if err != nil {
		return View{}, err
	}
	view.Replicas, err = c.Entries(ctx, "REPLICAS", name)
	if err != nil {
		return View{}, err
	}
	view.Sentinels, err = c.Entries(ctx, "SENTINELS", name)
	if err != nil {
		return View{}, err
	}
	return view, nil
}
