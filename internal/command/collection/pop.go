package collection

import (
	"strconv"
	"time"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// Pop is a command that takes members from the first of some keys that exists.
type Pop struct {
	Keys [][]byte
	// Front is the left of a list, or the lowest scores of a sorted set.
	Front bool
	// Count is 0 for a command that has no count and pops one member.
	Count int

	blocking bool
	timeout  time.Duration
}

// ParseBlockingPop parses keys and then a timeout, as BLPOP and BZPOPMIN have.
func ParseBlockingPop(c *engine.Call, front bool) (Pop, error) {
	last := len(c.Args) - 1
	timeout, err := arg.TimeoutSeconds(c.Args[last], c.Now())
	return Pop{Keys: c.Args[1:last], Front: front, blocking: true, timeout: timeout}, err
}

// ParseMultiPop parses LMPOP and ZMPOP, or their blocking forms, given the
// keywords for the two ends.
func ParseMultiPop(c *engine.Call, blocking bool, front, back string) (Pop, error) {
	if !blocking {
		return parseMultiPop(c.Args[1:], front, back)
	}
	pop, err := parseMultiPop(c.Args[2:], front, back)
	if err != nil {
		return pop, err
	}
	pop.blocking = true
	pop.timeout, err = arg.TimeoutSeconds(c.Args[1], c.Now())
	return pop, err
}

func parseMultiPop(args [][]byte, front, back string) (pop Pop, err error) {
	keys, err := ParseKeyCount(args[0])
	if err != nil {
		return pop, err
	}
	if keys >= len(args)-1 {
		return pop, resp.ErrSyntax
	}
	pop.Keys, pop.Count = args[1:1+keys], 1
	pop.Front, err = arg.Choice(args[1+keys], front, back)
	options := args[2+keys:]
	if err == nil && len(options) >= 2 && words.Is(options[0], "count") {
		var count int64
		count, err = arg.IntAtLeast(options[1], 1, "ERR count should be greater than 0")
		pop.Count, options = int(count), options[2:]
	}
	if err == nil && len(options) > 0 {
		err = resp.ErrSyntax
	}
	return pop, err
}

// Source returns the key to pop from, with its value ready for editing. If there
// is none, it has replied or has blocked the client.
func (p Pop) Source(c *engine.Call, t value.Type) (key []byte, v value.Value, found bool, err error) {
	keys := p.Keys
	if ready, retrying := c.ReadyKey(); retrying {
		keys = [][]byte{ready}
	}
	for _, key := range keys {
		v, found, err = c.Edit(key, t)
		if found || err != nil {
			return key, v, found, err
		}
	}
	if p.blocking && c.CanBlock() {
		c.WaitFor(engine.Wait{Keys: p.Keys, Type: t, Timeout: p.timeout})
	} else {
		c.Reply.NullArray()
	}
	return nil, v, false, nil
}

// Replicate names the plain command that pops the same members from key.
func (p Pop) Replicate(c *engine.Call, command string, key []byte, popped int) {
	if p.Count == 0 {
		c.Replicate(command, key)
		return
	}
	var digits [number.MaxIntLength]byte
	c.Replicate(command, key, strconv.AppendInt(digits[:0], int64(popped), 10))
}
