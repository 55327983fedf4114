package replication

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/replication/internal/wire"
)

const (
	ackPeriod = time.Second
	// priorityOption follows the acknowledgements of a replica that must not be promoted.
	priorityOption = "picket-priority"
)

// every calls do until the returned function is called, at intervals that
// double from first up to period.
func (c *masterConn) every(first, period time.Duration, do func() error) (stop func()) {
	ctx, cancel := context.WithCancel(c.link.ctx)
	var worker sync.WaitGroup
	worker.Go(func() {
		for pause := first; sleep(ctx, pause); pause = min(2*pause, period) {
			if do() != nil {
				return // Reading will meet the same trouble, and end the link.
			}
		}
	})
	return func() {
		cancel()
		worker.Wait()
	}
}

func (c *masterConn) write(p []byte) error {
	if err := c.conn.SetWriteDeadline(time.Now().Add(time.Duration(c.timeout.Load()))); err != nil {
		return err
	}
	_, err := c.conn.Write(p)
	return err
}

// receiveSnapshot leaves the data and its position alone until the whole
// snapshot has arrived and proved sound.
func (c *masterConn) receiveSnapshot(offer syncOffer) error {
	l := c.link
	// A master that has sent its last byte expects signs of life.
	stop, started := c.startHeartbeat()
	if !started {
		stop = c.every(keepAlivePeriod/2, keepAlivePeriod/2, c.showLife)
	}
	defer stop()
	l.syncRead.Store(0)
	if err := l.beginSync(-1); err != nil {
		return err
	}
	c.effort.waiting.Store(true)
	framed, size, err := wire.OpenSnapshot(c.reader)
	if err != nil {
		return err
	}
	if err := l.beginSync(size); err != nil {
		return err
	}
	body := io.TeeReader(c.effort.watch(framed), progress{l})
	staged, err := l.node.host.Dataset.Stage(l.ctx, body)
	if err != nil {
		return fmt.Errorf("the master's snapshot is unusable, so the data stays as it was: %w", err)
	}
	defer staged.Discard()
	if _, err := io.Copy(io.Discard, body); err != nil {
		return fmt.Errorf("reading the end of the master's snapshot: %w", err)
	}
	c.keepCopy()
	return l.locked(func() error { return l.accept(c, offer, staged) })
}

func (l *link) beginSync(size int64) error {
	return l.locked(func() error {
		l.state, l.syncSize = LinkSyncing, size
		return nil
	})
}

// progress counts the bytes of a snapshot.
type progress struct{ link *link }

func (p progress) Write(read []byte) (int, error) {
	p.link.syncRead.Add(int64(len(read)))
	return len(read), nil
}

// follow applies the stream until the connection ends.
func (c *masterConn) follow() error {
	l := c.link
	if err := c.acknowledgeAll(); err != nil {
		return err
	}
	// Redis holds the stream until an acknowledgement that comes after it has
	// noticed the snapshot's end, which may be later than the first.
	defer c.every(ackPeriod/64, ackPeriod, c.acknowledgeAll)()
	done := make(chan struct{})
	defer close(done)
	l.node.workers.Go(func() { c.acknowledgeWhenDue(done) })
	stop, _ := c.startHeartbeat()
	defer stop()
	stream := wire.NewStream(c.effort.watch(c.reader))
	for {
		batch, err := stream.Next()
		if _, garbled := errors.AsType[resp.ProtocolError](err); garbled {
			return l.locked(func() error {
				l.mustReload = true
				return fmt.Errorf("the master's stream is garbled, so a full sync is needed: %w", err)
			})
		}
		if err != nil {
			return err
		}
		ack, err := l.applyWhenFree(batch)
		if err == nil && ack >= 0 {
			c.effort.applied.Add(int64(len(batch.Bytes)))
			err = c.acknowledge(ack)
		}
		if err != nil {
			return err
		}
	}
}

func (l *link) applyWhenFree(batch wire.Batch) (ack int64, err error) {
	for {
		var held <-chan struct{}
		err := l.locked(func() (err error) {
			if l.applier == nil {
				return errHungUp
			}
			held = l.applier.Held()
			if held == nil {
				ack, err = l.apply(batch)
			}
			return err
		})
		if held == nil {
			return ack, err
		}
		select {
		case <-held:
		case <-l.ctx.Done():
		}
	}
}

// apply runs a batch and relays its bytes. It returns the offset to acknowledge
// right away, or -1. In a group, a command that fails ends the connection.
func (l *link) apply(batch wire.Batch) (ack int64, err error) {
	n, applier, changes := l.node, l.applier, l.node.host.Dataset.Changes()
	ack = -1
	for i, command := range batch.Commands {
		if i%lookAhead == 0 {
			l.showUpcoming(applier, batch.Commands[i:min(i+lookAhead, len(batch.Commands))])
		}
		if command.Is(0, "REPLCONF") {
			if command.Is(1, "GETACK") {
				ack = n.history.Offset + int64(command.Start)
			}
			n.passMark(command)
			continue
		}
		if err := applier.Apply(command.Args); err != nil {
			l.reportDivergence(command, err)
			if n.group != nil {
				n.abandonStream(batch.Bytes[:command.Start])
				return -1, fmt.Errorf("a command of the stream failed, so a full sync is needed: %s", n.counters.LastApplyError)
			}
		}
	}
	n.db = applier.DB()
	n.record(batch.Bytes)
	if n.host.Dataset.Changes() != changes {
		n.changedAt = n.history.Offset - int64(trailingNonWriteBytes(batch))
	}
	n.Flush()
	if n.group != nil {
		n.group.Applied()
		return n.acknowledgeable(), nil
	}
	return ack, nil
}

// trailingNonWriteBytes returns the size of the commands that end a batch and never write.
// Counted as a change, they would make this replica look ahead of its master's files.
func trailingNonWriteBytes(batch wire.Batch) (size int) {
	for _, command := range slices.Backward(batch.Commands) {
		if !command.Is(0, "REPLCONF") && !command.Is(0, "PING") && !command.Is(0, "PUBLISH") && !command.Is(0, "SPUBLISH") && !command.Is(0, "SELECT") {
			break
		}
		size = len(batch.Bytes) - command.Start
	}
	return size
}

// lookAhead is how many commands an Applier is shown at a time.
const lookAhead = 32

func (l *link) showUpcoming(applier Applier, commands []wire.Command) {
	for _, command := range commands {
		l.upcoming = append(l.upcoming, command.Args)
	}
	applier.Expect(l.upcoming)
	clear(l.upcoming)
	l.upcoming = l.upcoming[:0]
}

// reportDivergence counts every failed command, and logs no more than one a second.
func (l *link) reportDivergence(command wire.Command, err error) {
	c := &l.node.counters
	c.ApplyErrors++
	c.LastApplyError = fmt.Sprintf("%.40s: %.200s", command.Args[0], err)
	if now := time.Now(); now.Sub(l.divergedAt) >= time.Second {
		l.divergedAt = now
		l.log.Error("CRITICAL: cannot apply a command from the master, so this replica's data now differs from it",
			"command", c.LastApplyError, "failed_commands", c.ApplyErrors)
	}
}

func (c *masterConn) acknowledgeAll() error {
	var offset int64
	if err := c.link.locked(func() error {
		offset = c.link.node.acknowledgeable()
		c.timeout.Store(int64(c.link.node.config.Timeout))
		c.neverPromote.Store(c.link.node.config.NeverPromote)
		return nil
	}); err != nil {
		return err
	}
	return c.acknowledge(offset)
}

func (c *masterConn) acknowledge(offset int64) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.effort.acked.Store(max(c.effort.acked.Load(), offset))
	var digits [20]byte
	// Redis reads no further than the offset.
	args := [][]byte{[]byte("REPLCONF"), []byte("ACK"), strconv.AppendInt(digits[:0], offset, 10), []byte(priorityOption), []byte("0")}
	if !c.neverPromote.Load() {
		args = args[:3]
	}
	c.ack = resp.AppendCommand(c.ack[:0], args...)
	return c.write(c.ack)
}
