package zsetcmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/words"
)

const noLimit = -1

// query is ZRANGE, or one of the older commands that fix some of its options.
type query struct {
	// open says that options may choose the axis and the direction.
	open   bool
	stores bool

	axis          axis
	reverse       bool
	withScores    bool
	offset, limit int64
}

func (q *query) parseOptions(options [][]byte) (err error) {
	q.limit = noLimit
	for ; len(options) > 0 && err == nil; options = options[1:] {
		switch option := options[0]; {
		case words.Is(option, "withscores") && !q.stores:
			q.withScores = true
		case words.Is(option, "limit") && len(options) >= 3:
			q.offset, err = arg.Int(options[1])
			if err == nil {
				q.limit, err = arg.Int(options[2])
			}
			options = options[2:]
		case !q.open:
			err = resp.ErrSyntax
		case words.Is(option, "rev") && !q.reverse:
			q.reverse = true
		case words.Is(option, "byscore") && q.axis == byRank:
			q.axis = byScore
		case words.Is(option, "bylex") && q.axis == byRank:
			q.axis = byLex
		default:
			err = resp.ErrSyntax
		}
	}
	return err
}

// run takes a key, two ends and options, and finds the members that they select.
func (q *query) run(c *engine.Call, args [][]byte) (z zset.SortedSet, span zset.Span, err error) {
	if err := q.parseOptions(args[3:]); err != nil {
		return z, span, err
	}
	low, high := args[1], args[2]
	switch {
	case q.axis == byRank && q.limit != noLimit:
		return z, span, resp.Error("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX")
	case q.axis == byLex && q.withScores:
		return z, span, resp.Error("ERR syntax error, WITHSCORES not supported in combination with BYLEX")
	case q.axis != byRank && q.reverse:
		low, high = high, low
	}
	b, err := q.axis.parse(low, high)
	if err != nil {
		return z, span, err
	}
	z, err = read(c, args[0])
	return z, q.narrow(b.span(z), z.Len()), err
}

// narrow applies the direction to a range of ranks, and LIMIT to any other.
func (q *query) narrow(span zset.Span, size int) zset.Span {
	switch {
	case q.axis == byRank && q.reverse:
		return zset.Span{From: size - span.To, To: size - span.From}
	case q.axis == byRank:
		return span
	case q.offset < 0 || q.offset >= int64(span.Len()):
		return zset.Span{}
	}
	skipped := int(q.offset)
	taken := span.Len() - skipped
	if q.limit >= 0 {
		taken = min(taken, int(q.limit))
	}
	if q.reverse {
		return zset.Span{From: span.To - skipped - taken, To: span.To - skipped}
	}
	return zset.Span{From: span.From + skipped, To: span.From + skipped + taken}
}

func (q query) reply(c *engine.Call) error {
	z, span, err := q.run(c, c.Args[1:])
	writeSpan(&c.Reply, z, span, q.reverse, q.withScores)
	return err
}

func (q query) store(c *engine.Call) error {
	z, span, err := q.run(c, c.Args[2:])
	if err != nil {
		return err
	}
	result := zset.New(c.Settings().Limits, c.Scratch(0))
	var room listpack.Digits
	for member, score := range z.Range(span, false) {
		result.Set(member.Bytes(&room), score)
	}
	collection.StoreResult(c, c.Args[1], result.Value(), result.Len(), c.Spec.Name)
	return nil
}
