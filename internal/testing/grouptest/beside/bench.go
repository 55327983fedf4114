package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/picket-ha/picket/internal/drill/group"
	"github.com/picket-ha/picket/internal/testing/grouptest/play"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
)

// insideCommand plays one side of one scenario, in namespaces that were made for
// it. It reads an order from standard input, and writes the outcome.
const insideCommand = "inside"

// side is the programs of one product.
type side struct{ Server, Sentinel group.Program }

type order struct {
	side
	Scenario scenario.Scenario
	Logs     string
}

type bench struct {
	picket, redis side
	logs          string
	keepAll       bool
}

func newBench(c *cli.Context) (*bench, error) {
	b := &bench{keepAll: c.IsSet("logs")}
	var errs [5]error
	b.picket.Server, errs[0] = group.FindServer(c.Context, c.String("server"))
	b.picket.Sentinel, errs[1] = group.FindSentinel(c.Context, c.String("sentinel"))
	b.redis.Server, errs[2] = group.FindServer(c.Context, c.String("redis-server"))
	b.redis.Sentinel, errs[3] = group.FindSentinel(c.Context, c.String("redis-sentinel"))
	if b.keepAll {
		b.logs, errs[4] = filepath.Abs(c.String("logs"))
	} else {
		b.logs, errs[4] = os.MkdirTemp("", "beside-")
	}
	return b, errors.Join(errs[:]...)
}

// try plays both sides at the same time, so that a busy machine slows both.
func (b *bench) try(ctx context.Context, s scenario.Scenario) (trial, error) {
	forRedis := s
	forRedis.Setup = s.Setup.ForRedis()
	t := trial{scenario: s}
	for t.needsPlay() {
		p := pair{logs: filepath.Join(b.logs, fmt.Sprintf("%d-%d", s.Seed, len(t.plays)+1))}
		var picketErr, redisErr error
		var sides sync.WaitGroup
		sides.Go(func() { p.picket, picketErr = playApart(ctx, order{b.picket, s, filepath.Join(p.logs, "picket")}) })
		sides.Go(func() { p.redis, redisErr = playApart(ctx, order{b.redis, forRedis, filepath.Join(p.logs, "redis")}) })
		sides.Wait()
		err := cmp.Or(picketErr, redisErr)
		if err == nil && !b.keepAll && p.worse() == "" {
			err = os.RemoveAll(p.logs)
		}
		if err != nil {
			return t, err
		}
		t.plays = append(t.plays, p)
	}
	return t, nil
}

func playApart(ctx context.Context, o order) (result outcome, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	input, err := json.Marshal(o)
	if err != nil {
		return nil, err
	}
	var complaint bytes.Buffer
	child := exec.CommandContext(ctx, "unshare", "--net", "--mount", "--map-root-user", self, insideCommand)
	child.Stdin, child.Stderr = bytes.NewReader(input), &complaint
	child.Cancel = func() error { return child.Process.Signal(syscall.SIGTERM) }
	output, err := child.Output()
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, bytes.TrimSpace(complaint.Bytes()))
	}
	err = json.Unmarshal(output, &result)
	return result, err
}

func runInside(c *cli.Context) error {
	var o order
	if err := json.NewDecoder(c.App.Reader).Decode(&o); err != nil {
		return err
	}
	w, err := newWorld(o)
	if err != nil {
		return err
	}
	verdicts, err := play.Play(c.Context, w, o.Scenario)
	err = errors.Join(err, w.close())
	if err != nil {
		return err
	}
	return json.NewEncoder(c.App.Writer).Encode(verdicts)
}
