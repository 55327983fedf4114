package zsetcmd

import (
	"math"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/text/words"
)

// addition is one ZADD or ZINCRBY: its options, and what it has done so far.
type addition struct {
	onlyNew, onlyOld      bool
	onlyHigher, onlyLower bool
	countUpdates          bool
	increment             bool

	added, updated int
	// last is the latest score that no option ruled out, if accepted.
	last     float64
	accepted bool
}

func add(c *engine.Call) error         { return new(addition).run(c) }
func incrementBy(c *engine.Call) error { return (&addition{increment: true}).run(c) }

func (a *addition) setOption(word []byte) bool {
	switch {
	case words.Is(word, "nx"):
		a.onlyNew = true
	case words.Is(word, "xx"):
		a.onlyOld = true
	case words.Is(word, "gt"):
		a.onlyHigher = true
	case words.Is(word, "lt"):
		a.onlyLower = true
	case words.Is(word, "ch"):
		a.countUpdates = true
	case words.Is(word, "incr"):
		a.increment = true
	default:
		return false
	}
	return true
}

// parse reads the options, and returns the scores and members that follow.
func (a *addition) parse(args [][]byte) ([][]byte, error) {
	for len(args) > 0 && a.setOption(args[0]) {
		args = args[1:]
	}
	switch {
	case len(args) == 0 || len(args)%2 != 0:
		return nil, resp.ErrSyntax
	case a.onlyNew && a.onlyOld:
		return nil, resp.Error("ERR XX and NX options at the same time are not compatible")
	case a.onlyNew && (a.onlyHigher || a.onlyLower), a.onlyHigher && a.onlyLower:
		return nil, resp.Error("ERR GT, LT, and/or NX options at the same time are not compatible")
	case a.increment && len(args) > 2:
		return nil, resp.Error("ERR INCR option supports a single increment-element pair")
	}
	return args, nil
}

// decide returns the score that a member is to have, and whether that is a change.
func (a *addition) decide(score, old float64, found bool) (float64, bool) {
	if found && a.increment {
		score += old
	}
	if found && (a.onlyNew || a.onlyHigher && score <= old || a.onlyLower && score >= old) || !found && a.onlyOld {
		return 0, false
	}
	a.last, a.accepted = score, true
	switch {
	case !found:
		a.added++
	case score == old || math.IsNaN(score):
		return 0, false
	default:
		a.updated++
	}
	return score, true
}

func (a *addition) run(c *engine.Call) error {
	pairs, err := a.parse(c.Args[2:])
	if err != nil {
		return err
	}
	// Every score is checked first, so that a bad one leaves the set untouched.
	scores := make([]float64, 0, 32)
	for i := 0; i < len(pairs); i += 2 {
		score, err := arg.Float(pairs[i])
		if err != nil {
			return err
		}
		scores = append(scores, score)
	}
	z, err := edit(c)
	if err != nil {
		return err
	}
	for i, score := range scores {
		z.Update(pairs[2*i+1], func(old float64, found bool) (float64, bool) { return a.decide(score, old, found) })
	}
	if a.added+a.updated > 0 {
		commit(c, c.Args[1], &z, a.event())
	}
	return a.reply(&c.Reply)
}

func (a *addition) event() string {
	if a.increment {
		return "zincr"
	}
	return "zadd"
}

func (a *addition) reply(w *resp.Writer) error {
	switch {
	case math.IsNaN(a.last):
		return resp.Error("ERR resulting score is not a number (NaN)")
	case a.increment && a.accepted:
		w.Double(a.last)
	case a.increment:
		w.Null()
	case a.countUpdates:
		w.Int(a.added + a.updated)
	default:
		w.Int(a.added)
	}
	return nil
}
