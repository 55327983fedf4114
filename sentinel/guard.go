package sentinel

import (
	"bytes"
	"errors"
	"strconv"
)

// Limits on a reply from a server or peer. The largest real one is INFO.
const (
	maxReplyLine     = 64 << 10
	maxReplyBulk     = 4 << 20
	maxReplyElements = 1024
	maxReplyDepth    = 4
)

var errBadReply = errors.New("the reply is not RESP2, or is too large for any command of a sentinel's")

// replyGuard follows the framing of a stream of replies. go-redis allocates
// whatever length a reply announces and recurses as deep as it nests, and what
// answers at a watched address need not be Redis at all.
type replyGuard struct {
	line     []byte // so far, while it is unfinished
	skip     int    // bytes of a bulk string that are still to come
	pending  []int  // elements still to come in each open array
	elements int    // announced in the present reply
	bytes    int    // likewise
}

func (g *replyGuard) check(input []byte) error {
	for len(input) > 0 {
		if skipped := min(g.skip, len(input)); skipped > 0 {
			g.skip, input = g.skip-skipped, input[skipped:]
			continue
		}
		part, rest, finished := bytes.Cut(input, []byte{'\n'})
		g.line, input = append(g.line, part...), rest
		if len(g.line) > maxReplyLine {
			return errBadReply
		}
		if !finished {
			break
		}
		if ok := g.accept(g.line); !ok {
			return errBadReply
		}
		g.line = g.line[:0]
	}
	return nil
}

// accept takes one line, which still has its carriage return.
func (g *replyGuard) accept(line []byte) bool {
	if len(line) < 2 || line[len(line)-1] != '\r' {
		return false
	}
	if len(g.pending) == 0 {
		g.elements, g.bytes = 0, 0
	} else {
		g.pending[len(g.pending)-1]--
	}
	switch kind := line[0]; kind {
	case '+', '-', ':':
	case '$', '*':
		length, err := strconv.Atoi(string(line[1 : len(line)-1]))
		if err != nil || length < -1 || length > maxReplyBulk {
			return false
		}
		if kind == '*' {
			g.elements += max(length, 0)
			g.pending = append(g.pending, max(length, 0))
		} else if length >= 0 {
			g.bytes += length
			g.skip = length + len("\r\n")
		}
	default:
		return false
	}
	depth := len(g.pending)
	for len(g.pending) > 0 && g.pending[len(g.pending)-1] == 0 {
		g.pending = g.pending[:len(g.pending)-1]
	}
	return depth <= maxReplyDepth && g.elements <= maxReplyElements && g.bytes <= maxReplyBulk
}
