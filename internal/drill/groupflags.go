package drill

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/group"
)

// The shape of every throwaway group.
const (
	serverCount   = 3
	sentinelCount = 3
)

// groupFlags describe a throwaway group, for up and run alike.
func groupFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "server-bin", Usage: "run `PROGRAM` as the servers: Picket, Redis or Valkey", DefaultText: "this binary"},
		&cli.StringFlag{Name: "sentinel-bin", Usage: "run `PROGRAM` as the sentinels", DefaultText: "this binary"},
		&cli.StringSliceFlag{Name: "server-config", Usage: "add `LINE` to every server's config", KeepSpace: true},
		&cli.StringSliceFlag{Name: "sentinel-config", Usage: "add `LINE` to every sentinel's config", KeepSpace: true},
		&cli.BoolFlag{Name: "async", Usage: "replicate as Redis does; otherwise Picket's servers run in quorum mode"},
		&cli.DurationFlag{Name: "down-after", Usage: "down-after-milliseconds, as a `DURATION`", Value: time.Second},
		&cli.DurationFlag{Name: "refused-after", Usage: "refused-after-milliseconds on Picket's sentinels, as a `DURATION`; 0 leaves it unset", Value: 50 * time.Millisecond},
	}
}

// groupOptions reads groupFlags. The binaries are parameters, since a
// comparison runs the same group on others; an empty one means this binary.
func groupOptions(c *cli.Context, serverBinary, sentinelBinary string) (group.Options, error) {
	downAfter, refusedAfter := c.Duration("down-after"), c.Duration("refused-after")
	if downAfter < time.Millisecond {
		return group.Options{}, errors.New("--down-after must be 1ms or more")
	}
	if refusedAfter != 0 && refusedAfter < time.Millisecond {
		return group.Options{}, errors.New("--refused-after must be 0, or 1ms or more")
	}
	server, err := findProgram(c.Context, serverRole, serverBinary, group.FindServer)
	if err != nil {
		return group.Options{}, err
	}
	sentinel, err := findProgram(c.Context, sentinelRole, sentinelBinary, group.FindSentinel)
	if err != nil {
		return group.Options{}, err
	}
	return group.Options{
		Servers:      server.With(c.StringSlice("server-config")...).Times(serverCount),
		Sentinels:    sentinel.With(c.StringSlice("sentinel-config")...).Times(sentinelCount),
		QuorumMode:   server.Picket && !c.Bool("async"),
		DownAfter:    downAfter,
		RefusedAfter: refusedAfter,
	}, nil
}

func describeMode(options group.Options) string {
	if options.QuorumMode {
		return "quorum mode"
	}
	return "asynchronous replication"
}

func findProgram(ctx context.Context, role, binary string, find func(context.Context, string) (group.Program, error)) (group.Program, error) {
	if binary == "" {
		return self(role)
	}
	program, err := find(ctx, binary)
	if err != nil {
		return group.Program{}, fmt.Errorf("the %s binary: %w", role, err)
	}
	return program, nil
}
