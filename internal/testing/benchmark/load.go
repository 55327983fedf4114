package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/drill/process"
	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/drill/report"
	"github.com/picket-ha/picket/internal/net/resp"
)

const (
	clients   = 50
	valueSize = 64
	// turns is how many parts a run of traffic is cut into.
	turns = 5
)

// traffic is one run of redis-benchmark.
type traffic struct {
	name     string
	requests int
	pipeline int
	keys     int
	// args choose a built-in test with -t, or spell out a command.
	args []string
}

type outcome struct {
	thousandsPerSecond float64
	cpuMicros          float64 // the server's, for each request
	p99Millis          float64
}

func (s *server) commandLine(t traffic) []string {
	return append([]string{
		"redis-benchmark", "-p", s.port(), "--csv", "-c", strconv.Itoa(clients), "-d", strconv.Itoa(valueSize),
		"-n", strconv.Itoa(t.requests), "-P", strconv.Itoa(t.pipeline), "-r", strconv.Itoa(t.keys),
	}, t.args...)
}

// drive sends traffic in turns with the other server's. Its p99 is the median turn's.
func (s *server) drive(t traffic) outcome {
	var millis, cpuMicros float64 // for each request, summed over the turns
	var p99s []float64
	t.requests = max(t.requests/turns, 1)
	for range turns {
		s.pass()
		o := s.driveOnce(t)
		millis, cpuMicros, p99s = millis+1/o.thousandsPerSecond, cpuMicros+o.cpuMicros, append(p99s, o.p99Millis)
	}
	return outcome{turns / millis, cpuMicros / turns, report.Median(p99s)}
}

func (s *server) driveOnce(t traffic) outcome {
	cpuBefore, line := s.cpuSeconds(), s.commandLine(t)
	output, err := exec.CommandContext(s.ctx, line[0], line[1:]...).CombinedOutput()
	// The columns are the test, requests a second, and latencies: mean, least, p50, p95, p99 and worst.
	columns := regexp.MustCompile(`","([\d.]+)"(?:,"[\d.]+"){4},"([\d.]+)","[\d.]+"\s*$`).FindSubmatch(output)
	if err != nil || columns == nil {
		s.fail(fmt.Errorf("redis-benchmark %s: %w: %s", t.name, err, output))
		return outcome{}
	}
	rate, _ := strconv.ParseFloat(string(columns[1]), 64)
	p99, _ := strconv.ParseFloat(string(columns[2]), 64)
	return outcome{rate / 1000, (s.cpuSeconds() - cpuBefore) * 1e6 / float64(t.requests), p99}
}

// measure records the rate of some traffic, and what it cost the server.
func (s *server) measure(t traffic, goal target) {
	o := s.drive(t)
	s.record(t.name+", k/s", o.thousandsPerSecond, goal)
	s.record(t.name+", CPU µs", o.cpuMicros, target{})
}

// beside runs work while traffic goes on. That has the lowest priority, or a
// wait for the clients' core would count as the server's.
func (s *server) beside(t traffic, work func()) {
	log := filepath.Join(s.node.Dir, "traffic.log")
	generator, err := process.Start(process.Spec{Path: "chrt", Args: append([]string{"--idle", "0"}, s.commandLine(t)...), Log: log})
	if err != nil {
		s.fail(err)
		return
	}
	defer generator.Kill()
	s.check(remote.Sleep(s.ctx, 200*time.Millisecond)) // until its clients have connected
	work()
	if !generator.Running() {
		s.fail(errors.New("the traffic ended early:\n" + process.Tail(log, 2000)))
	}
}

// pipe sends count commands on one connection without waiting for replies, and
// returns once all have run.
func (s *server) pipe(count int, command func(i int) []string) {
	conn, err := new(net.Dialer).DialContext(s.ctx, "tcp", s.addr())
	if err != nil {
		s.fail(err)
		return
	}
	defer conn.Close()
	defer context.AfterFunc(s.ctx, func() { conn.Close() })()

	var sender sync.WaitGroup
	defer sender.Wait()
	sender.Go(func() {
		out := bufio.NewWriterSize(conn, 64<<10)
		for i := 0; i < count && s.ctx.Err() == nil; i++ {
			_, _ = out.Write(resp.AppendCommand(out.AvailableBuffer(), command(i)...)) // Flush reports a failure
		}
		_, _ = out.WriteString("PING\r\n")
		s.check(out.Flush())
	})
	for in := bufio.NewReaderSize(conn, 64<<10); ; {
		line, err := readSuccess(in)
		if !s.check(err) || bytes.Equal(line, []byte("+PONG\r\n")) {
			return
		}
	}
}

// keyName spells a key as redis-benchmark does: 16 bytes.
func keyName(i int) string { return "key:" + strconv.Itoa(1e12 + i)[1:] }

// fill stores count keys, with values that do not compress.
func (s *server) fill(count int, options ...string) {
	s.pipe(count, func(i int) []string { return append([]string{"SET", keyName(i), noise(i, valueSize)}, options...) })
}

// stalls sends PING each millisecond while work runs, and returns the waits in
// milliseconds, shortest first.
func (s *server) stalls(work func()) []float64 {
	conn := s.dial()
	defer conn.Close()
	s.check(conn.Do(s.ctx, "PING").Err())
	waits := []float64{0}
	ctx, stop := context.WithCancel(s.ctx)
	var prober sync.WaitGroup
	prober.Go(func() {
		for probing := true; probing; probing = remote.Sleep(ctx, time.Millisecond) == nil {
			waits = append(waits, 1000*seconds(func() { s.check(conn.Do(s.ctx, "PING").Err()) }))
		}
	})
	work()
	stop()
	prober.Wait()
	slices.Sort(waits)
	return waits
}

func (s *server) longestStall(work func()) float64 { return slices.Max(s.stalls(work)) }

// noise returns size printable bytes that depend only on seed.
func noise(seed, size int) string {
	text := make([]byte, size)
	state := uint64(seed)
	for i := range text {
		state = state*6364136223846793005 + 1442695040888963407
		text[i] = '0' + byte(state>>58)
	}
	return string(text)
}
