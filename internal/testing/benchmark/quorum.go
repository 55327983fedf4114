package main

import (
	"bufio"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"sync"

	"github.com/picket-ha/picket/internal/net/resp"
)

// replicatedWrites compares two ways to answer a write only once a replica has
// it: Picket's quorum mode, and WAIT 1 0 after each write on Redis. Each is also
// set against the same servers' asynchronous rate.
func replicatedWrites(l *lab) {
	master := l.startFilled()
	servers := []*server{l.start(clientCore), l.start(clientCore), master}
	for _, replica := range servers[:2] {
		replica.follow(master)
	}
	master.do("WAIT", "2", "0")
	asynchronous := master.writeRate(l.scaled(million), depth, nil)
	master.do("WAIT", "2", "0")

	confirm := []string{"WAIT", "1", "0"}
	if l.program.Picket {
		formGroup(servers)
		confirm = nil
	}
	replicated := master.writeRate(l.scaled(million), depth, confirm)
	l.record("Replicated SET, pipeline 16, k/s", replicated, ratioAtLeast(1))
	l.record("Replicated SET, pipeline 16, % of asynchronous", 100*replicated/asynchronous, target{bound: 60, isMinimum: true})
	l.record("Replicated SET, no pipeline, k/s", master.writeRate(l.scaled(million/5), 1, confirm), ratioAtLeast(1))
}

// formGroup puts running servers in quorum mode. The master must come last.
func formGroup(servers []*server) {
	var members []string
	for _, s := range servers {
		members = append(members, s.addr())
	}
	for _, s := range servers {
		s.do("CONFIG", "SET", "quorum-members", strings.Join(members, " "))
	}
	for _, s := range servers {
		s.conn.Close() // a change of role may have closed it
		s.await("quorum_intact", "1")
	}
	servers[len(servers)-1].await("role", "master")
}

// writeRate returns the thousands of SETs a second that the usual clients get
// through, each followed by confirm if that is given. It stands in for
// redis-benchmark, which cannot alternate two commands.
func (s *server) writeRate(writes, pipeline int, confirm []string) float64 {
	rounds := max(writes/clients/pipeline, 1)
	took := seconds(func() {
		var writers sync.WaitGroup
		for range clients {
			writers.Go(func() { s.check(s.write(rounds, pipeline, confirm)) })
		}
		writers.Wait()
	})
	return float64(rounds*clients*pipeline) / took / 1000
}

func (s *server) write(rounds, pipeline int, confirm []string) error {
	conn, err := new(net.Dialer).DialContext(s.ctx, "tcp", s.addr())
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(s.ctx, func() { conn.Close() })()

	in, value, keys := bufio.NewReader(conn), noise(0, valueSize), s.scaled(million)
	var batch []byte
	for range rounds {
		batch = batch[:0]
		replies := pipeline
		for range pipeline {
			batch = resp.AppendCommand(batch, "SET", keyName(rand.N(keys)), value)
			if confirm != nil {
				batch, replies = resp.AppendCommand(batch, confirm...), replies+1
			}
		}
		if _, err := conn.Write(batch); err != nil {
			return err
		}
		for range replies {
			if _, err := readSuccess(in); err != nil {
				return err
			}
		}
	}
	return nil
}

// readSuccess reads one line of a reply, which must not be an error.
func readSuccess(in *bufio.Reader) ([]byte, error) {
	line, err := in.ReadSlice('\n')
	if err == nil && line[0] == '-' {
		err = fmt.Errorf("the server replied %q", line)
	}
	return line, err
}
