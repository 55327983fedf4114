package listcmd

import (
	"cmp"
	"math"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value/list"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/text/words"
)

const errZeroRank resp.Error = "ERR RANK can't be zero: use 1 to start from the first match, " +
	"2 from the second ... or use negative to start from the end of the list"

// search is the options of LPOS. A count or maxLength of 0 is no limit.
type search struct {
	rank, count, maxLength int64
	hasCount               bool
}

func parseSearch(options [][]byte) (s search, err error) {
	s = search{rank: 1, count: 1}
	for ; len(options) >= 2 && err == nil; options = options[2:] {
		switch name, text := options[0], options[1]; {
		case words.Is(name, "rank"):
			s.rank, err = arg.Int(text)
			if err == nil && s.rank == 0 {
				err = errZeroRank
			}
		case words.Is(name, "count"):
			s.hasCount = true
			s.count, err = arg.IntAtLeast(text, 0, "ERR COUNT can't be negative")
		case words.Is(name, "maxlen"):
			s.maxLength, err = arg.IntAtLeast(text, 0, "ERR MAXLEN can't be negative")
		default:
			err = resp.ErrSyntax
		}
	}
	if err == nil && len(options) > 0 {
		err = resp.ErrSyntax
	}
	return s, err
}

// write writes the index of each match, and returns how many there were.
func (s search) write(w *resp.Writer, l list.List, want listpack.Element) int {
	from := side(s.rank > 0)
	index, step := from.index(l), choose(from, 1, -1)
	var seen, matches, written int64
	for element := range l.From(from.end()) {
		if element.Equal(want) {
			matches++
			if matches >= max(s.rank, -s.rank) {
				w.Int(index)
				written++
			}
		}
		seen++
		if seen == s.maxLength || written == cmp.Or(s.count, math.MaxInt64) {
			break
		}
		index += step
	}
	return int(written)
}

func positions(c *engine.Call) error {
	s, err := parseSearch(c.Args[3:])
	if err != nil {
		return err
	}
	l, err := read(c)
	start := c.Reply.Mark()
	if written := s.write(&c.Reply, l, listpack.Of(c.Args[2])); s.hasCount {
		c.Reply.ArrayAt(start, written)
	} else if written == 0 {
		c.Reply.Null()
	}
	return err
}
