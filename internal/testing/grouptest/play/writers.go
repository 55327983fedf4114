package play

import (
	"context"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/drill/remote"
	"github.com/picket-ha/picket/internal/testing/grouptest/judge"
	"github.com/picket-ha/picket/internal/testing/grouptest/scenario"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

const (
	listKey = "writes"
	// WritesPerSecond is the most that the two writers make together.
	WritesPerSecond = 10
	writePeriod     = 2 * time.Second / WritesPerSecond
	confirmMillis   = "200"
	stickyTimeout   = 30 * time.Second
)

// writer appends numbers to a list on the master, and asks with WAIT how many
// replicas have each. The following writer asks a sentinel every second. The
// sticky one asks only after an error and is slow to give up, so it shows what
// a deposed master still acknowledges.
type writer struct {
	*player
	ctx      context.Context
	from     client
	sentinel *conn
	server   *conn
	located  time.Time
}

// startWriters returns a function that stops them, and can be called again.
func (p *player) startWriters(ctx context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var running sync.WaitGroup
	for i, from := range []client{followingWriter, stickyWriter} {
		w := &writer{player: p, ctx: ctx, from: from, sentinel: p.connect(ctx, from, scenario.Node{Sentinel: true, Index: i})}
		running.Go(func() { w.run(time.Duration(i) * writePeriod / 2) })
	}
	return func() {
		cancel()
		running.Wait()
	}
}

func (w *writer) run(pause time.Duration) {
	defer w.sentinel.close()
	defer w.hangUp()
	for ; remote.Sleep(w.ctx, pause) == nil; pause = writePeriod {
		if w.server == nil || w.from == followingWriter && time.Since(w.located) > time.Second {
			w.locate()
		}
		if w.server == nil {
			continue
		}
		if err := w.write(); err != nil {
			w.hangUp()
		}
	}
}

func (w *writer) hangUp() {
	if w.server != nil {
		w.server.close()
		w.server = nil
	}
}

func (w *writer) locate() {
	address, err := w.sentinel.masterAddress()
	master, resolves := w.directory()[address]
	w.located = time.Now()
	if err != nil || !resolves {
		w.sentinel.close()
		w.sentinel.to.Index = (w.sentinel.to.Index + 1) % scenario.Sentinels
		return
	}
	if w.server == nil || w.server.to != master {
		w.hangUp()
		w.server = w.connect(w.ctx, w.from, master)
		if w.from == stickyWriter {
			w.server.timeout = stickyTimeout
		}
	}
}

func (w *writer) write() error {
	write := judge.Write{Server: w.server.to, Sent: w.now()}
	w.locked(func() {
		w.lastID++
		write.ID = w.lastID
	})
	defer w.locked(func() {
		write.Done = w.now()
		w.round.Writes = append(w.round.Writes, write)
		if write.Position > 0 && w.from == followingWriter {
			w.latest = write.Server
		}
	})
	err := w.server.send(wire.Encode("RPUSH", listKey, spell(write.ID)) +
		wire.Encode("SET", "ballast", strings.Repeat("x", w.setup.Ballast)) +
		wire.Encode("WAIT", strconv.Itoa(len(w.setup.Priorities)-1), confirmMillis))
	if err != nil {
		return err
	}
	reply, err := w.server.receive()
	write.Refused = isRefusal(err)
	if err != nil {
		return err
	}
	write.Position = int(reply.Int())
	_, err = w.server.receive()
	if err != nil {
		return err
	}
	reply, err = w.server.receive()
	write.Confirmed = int(reply.Int())
	return err
}
