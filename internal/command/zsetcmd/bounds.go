package zsetcmd

import (
	"bytes"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
)

// axis is what the ends of a range are given in.
type axis uint8

const (
	byRank axis = iota
	byScore
	byLex
)

// bounds is a range along one axis.
type bounds struct {
	axis   axis
	ranks  collection.Indexes
	scores [2]zset.ScoreBound
	texts  [2]zset.LexBound
}

func (a axis) parse(low, high []byte) (b bounds, err error) {
	b.axis = a
	if a == byRank {
		b.ranks, err = collection.ParseIndexes(low, high)
		return b, err
	}
	for i, text := range [...][]byte{low, high} {
		if a == byScore {
			b.scores[i], err = parseScoreBound(text)
		} else {
			b.texts[i], err = parseLexBound(text)
		}
		if err != nil {
			break
		}
	}
	return b, err
}

func parseScoreBound(text []byte) (zset.ScoreBound, error) {
	text, exclusive := bytes.CutPrefix(text, []byte("("))
	score, ok := number.LenientFloat(text)
	if !ok {
		return zset.ScoreBound{}, resp.Error("ERR min or max is not a float")
	}
	return zset.ScoreBound{Score: score, Exclusive: exclusive}, nil
}

func parseLexBound(text []byte) (zset.LexBound, error) {
	if len(text) > 0 && (text[0] == '(' || text[0] == '[') {
		return zset.LexBound{Member: text[1:], Exclusive: text[0] == '('}, nil
	}
	// Redis reads the infinities as C strings.
	switch sign, _, _ := bytes.Cut(text, []byte{0}); string(sign) {
	case "-":
		return zset.LexBound{Infinity: -1}, nil
	case "+":
		return zset.LexBound{Infinity: 1}, nil
	}
	return zset.LexBound{}, resp.Error("ERR min or max not valid string range item")
}

func (b *bounds) span(z zset.SortedSet) zset.Span {
	switch b.axis {
	case byScore:
		return z.ByScore(b.scores[0], b.scores[1])
	case byLex:
		return z.ByLex(b.texts[0], b.texts[1])
	default:
		from, to := b.ranks.Within(z.Len())
		return zset.Span{From: from, To: to}
	}
}

func (a axis) count(c *engine.Call) error {
	b, err := a.parse(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	z, err := read(c, c.Args[1])
	c.Reply.Int(b.span(z).Len())
	return err
}

func (a axis) remove(c *engine.Call) error {
	b, err := a.parse(c.Args[2], c.Args[3])
	if err != nil {
		return err
	}
	z, err := edit(c)
	span := b.span(z.SortedSet)
	if span.Len() > 0 {
		z.RemoveSpan(span)
		commit(c, c.Args[1], &z, c.Spec.Name)
	}
	c.Reply.Int(span.Len())
	return err
}
