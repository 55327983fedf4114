package streamcmd

import (
	"cmp"
	"iter"
	"math"
	"slices"
	"strings"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

const (
	defaultAutoClaimCount = 100
	maxAutoClaimCount     = math.MaxInt64 / 16
	// attemptsPerClaim bounds how many pending entries XAUTOCLAIM looks at.
	attemptsPerClaim = 10
)

// claiming is a parsed XCLAIM or XAUTOCLAIM.
type claiming struct {
	delivery
	minIdle     int64
	deliveredAt int64
	deliveries  int64 // negative to count on from the entry's own
	onlyIDs     bool
	force       bool
	lastID      stream.ID
}

func newClaiming(c *engine.Call) claiming {
	return claiming{delivery: delivery{call: c, key: c.Args[1], consumerName: c.Args[3]}, deliveredAt: c.Now(), deliveries: -1}
}

func (l *claiming) findGroup() (err error) {
	name := l.call.Args[2]
	l.stream, err = editForGroup(l.call, l.key)
	l.group = groupOf(l.stream, name)
	if l.group == nil && err == nil {
		err = noGroup(noKeyOrGroup, l.key, name)
	}
	return err
}

// parseInt parses the argument that name describes.
func (l *claiming) parseInt(text []byte, name string) (int64, error) {
	n, ok := number.Int(text)
	if !ok {
		return 0, resp.Errorf("Invalid %s argument for %s", name, strings.ToUpper(l.call.Spec.Name))
	}
	return n, nil
}

func (l *claiming) parseMinIdle() (err error) {
	l.minIdle, err = l.parseInt(l.call.Args[4], "min-idle-time")
	return err
}

func (l *claiming) parseOption(args [][]byte) (used int, err error) {
	switch option, hasValue := args[0], len(args) > 1; {
	case words.Is(option, "force"):
		l.force = true
		return 1, nil
	case words.Is(option, "justid"):
		l.onlyIDs = true
		return 1, nil
	case words.Is(option, "idle") && hasValue:
		var idle int64
		idle, err = l.parseInt(args[1], "IDLE option")
		l.deliveredAt = l.call.Now() - idle
	case words.Is(option, "time") && hasValue:
		l.deliveredAt, err = l.parseInt(args[1], "TIME option")
	case words.Is(option, "retrycount") && hasValue:
		l.deliveries, err = l.parseInt(args[1], "RETRYCOUNT option")
	case words.Is(option, "lastid") && hasValue:
		l.lastID, err = parseID(args[1])
	default:
		return 0, resp.Errorf("Unrecognized XCLAIM option '%s'", words.UpToNUL(option))
	}
	return 2, err
}

func (l *claiming) idleEnough(p stream.Pending) bool {
	return l.minIdle <= 0 || l.call.Now()-p.DeliveredAt >= l.minIdle
}

// claimable is a pending entry that is still in the stream.
type claimable struct {
	pending stream.Pending
	entry   stream.Entry
}

// take gives an entry to the consumer and writes it.
func (l *claiming) take(w *resp.Writer, target claimable) {
	p := target.pending
	p.DeliveredAt = l.deliveredAt
	if l.deliveries >= 0 {
		p.Deliveries = l.deliveries
	} else if !l.onlyIDs {
		p.Deliveries++
	}
	l.assign(p)
	if l.onlyIDs {
		writeID(w, p.ID)
	} else {
		writeEntry(w, target.entry)
	}
}

func claim(c *engine.Call) error {
	l := newClaiming(c)
	if err := cmp.Or(l.findGroup(), l.parseMinIdle()); err != nil {
		return err
	}
	ids := parseLeadingIDs(c.Args[5:])
	for args := c.Args[5+len(ids):]; len(args) > 0; {
		used, err := l.parseOption(args)
		if err != nil {
			return err
		}
		args = args[used:]
	}
	// The client's clock may be ahead of ours, which is no reason to fail.
	if l.deliveredAt < 0 || l.deliveredAt > c.Now() {
		l.deliveredAt = c.Now()
	}
	defer l.finish()
	l.skipTo(l.lastID)
	return writeArray(c, l.named(ids), l.take)
}

// named yields those of ids that may be claimed, and drops those that were deleted.
func (l *claiming) named(ids []stream.ID) iter.Seq[claimable] {
	return func(yield func(claimable) bool) {
		for _, id := range ids {
			p, isPending := l.group.Pending(id)
			e, exists := l.stream.Get(id)
			if !isPending {
				p = stream.Pending{ID: id, Deliveries: 1}
			}
			switch {
			case isPending && !exists:
				l.drop(p)
			case isPending && l.idleEnough(p), !isPending && exists && l.force:
				if !yield(claimable{p, e}) {
					return
				}
			}
		}
	}
}

func (l *claiming) parseScan(args [][]byte) (start stream.ID, count int64, err error) {
	start, err = parseStart(args[0])
	count = defaultAutoClaimCount
	for args = args[1:]; err == nil && len(args) > 0; {
		switch {
		case words.Is(args[0], "count") && len(args) > 1:
			count, err = arg.IntIn(args[1], 1, maxAutoClaimCount)
			if err != nil {
				err = resp.Error("ERR COUNT must be > 0")
			}
			args = args[2:]
		case words.Is(args[0], "justid"):
			l.onlyIDs, args = true, args[1:]
		default:
			err = resp.ErrSyntax
		}
	}
	return start, count, err
}

func autoClaim(c *engine.Call) error {
	l := newClaiming(c)
	lookupErr := l.findGroup()
	start, count, scanErr := l.parseScan(c.Args[5:])
	if err := cmp.Or(l.parseMinIdle(), scanErr, lookupErr); err != nil {
		return err
	}
	idle, deleted, cursor := l.scan(start, count)
	defer l.finish()
	c.Reply.Array(3)
	writeID(&c.Reply, cursor)
	if err := writeArray(c, slices.Values(idle), l.take); err != nil {
		return err
	}
	c.Reply.Array(len(deleted))
	for _, p := range deleted {
		l.drop(p)
		writeID(&c.Reply, p.ID)
	}
	return nil
}

// scan finds up to count pending entries that are idle or deleted. The cursor
// is the next pending ID, or zero at the end.
func (l *claiming) scan(start stream.ID, count int64) (idle []claimable, deleted []stream.Pending, cursor stream.ID) {
	attempts := count * attemptsPerClaim
	for p := range l.group.PendingFrom(start, nil) {
		if attempts == 0 || int64(len(idle)+len(deleted)) == count {
			return idle, deleted, p.ID
		}
		attempts--
		if e, exists := l.stream.Get(p.ID); !exists {
			deleted = append(deleted, p)
		} else if l.idleEnough(p) {
			idle = append(idle, claimable{p, e})
		}
	}
	return idle, deleted, stream.ID{}
}
