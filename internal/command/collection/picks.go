package collection

import (
	"math"
	"math/rand/v2"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/text/words"
)

// MaxRepeats is the most members that a negative count may ask for.
const MaxRepeats = 1 << 24

// Picks is what HRANDFIELD, SRANDMEMBER or ZRANDMEMBER is asked for.
type Picks struct {
	// Count is negative if members may repeat.
	Count int
	// Paired says that each member comes with its value or score.
	Paired bool
}

// ParsePicks parses a count, and then perhaps the keyword that asks for pairs.
func ParsePicks(args [][]byte, keyword string) (Picks, error) {
	count, err := arg.IntIn(args[0], -math.MaxInt64, math.MaxInt64)
	switch {
	case err != nil || len(args) == 1:
	case len(args) > 2 || !words.Is(args[1], keyword):
		err = resp.ErrSyntax
	case max(count, -count) > math.MaxInt64/2:
		err = resp.Error("ERR value is out of range")
	}
	return Picks{int(count), len(args) > 1}, err
}

// Draw picks members using random alone. It writes each to the reply, then
// calls written, and stops if that returns false.
type Draw func(random *rand.Rand, written func() bool)

// Reply answers with what draw picks from a collection of the given size.
func (p Picks) Reply(c *engine.Call, size int, draw Draw) error {
	n, random := min(max(p.Count, 0), size), c.Engine.Random
	if p.Count < 0 && size > 0 {
		n = -p.Count
		if n > MaxRepeats {
			return resp.Errorf("count is out of range: at most %d members can be picked with repeats", MaxRepeats)
		}
		source := *rand.NewPCG(random.Uint64(), random.Uint64())
		if !fits(&c.Reply, source, draw) {
			return engine.ErrReplyTooLarge
		}
		random = rand.New(&source)
	}
	if p.Paired {
		StartPairs(&c.Reply, n)
	} else {
		c.Reply.Array(n)
	}
	draw(random, func() bool { return true })
	return nil
}

// fits rehearses a draw, taking back each member once it is measured, so that
// a reply that is too large is refused before it takes any memory.
func fits(w *resp.Writer, source rand.PCG, draw Draw) bool {
	start, total := w.Mark(), 0
	draw(rand.New(&source), func() bool {
		total += int(w.Mark() - start)
		w.Rewind(start)
		return total <= engine.MaxReplySize
	})
	return total <= engine.MaxReplySize
}
