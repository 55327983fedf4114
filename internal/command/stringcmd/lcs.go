package stringcmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/text/words"
)

type lcsOptions struct {
	indexes, length, runLengths bool
	minRunLength                int64
}

// run is a stretch that two strings share, at a in one and at b in the other.
type run struct{ a, b, length int }

func longestCommonSubsequence(c *engine.Call) error {
	first, _, firstErr := c.Read(c.Args[1], value.String)
	second, _, secondErr := c.Read(c.Args[2], value.String)
	if firstErr != nil || secondErr != nil {
		return resp.Error("ERR The specified keys must contain string values")
	}
	o, err := parseLCSOptions(c.Args[3:])
	if err != nil {
		return err
	}
	a, b := first.Bytes, second.Bytes
	const cellSize = 4
	if int64(len(a)+1)*int64(len(b)+1) > c.Settings().ProtoMaxBulkLen/cellSize {
		return resp.Error("ERR Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len")
	}

	runs := commonRuns(a, b)
	var common []byte
	for i := len(runs) - 1; i >= 0; i-- {
		common = append(common, a[runs[i].a:][:runs[i].length]...)
	}
	switch {
	case o.indexes:
		c.Reply.Map(2)
		c.Reply.BulkString("matches")
		writeRuns(&c.Reply, runs, o)
		c.Reply.BulkString("len")
		c.Reply.Int(len(common))
	case o.length:
		c.Reply.Int(len(common))
	default:
		c.Reply.Bulk(common)
	}
	return nil
}

func parseLCSOptions(args [][]byte) (o lcsOptions, err error) {
	for ; len(args) > 0; args = args[1:] {
		switch name := args[0]; {
		case words.Is(name, "idx"):
			o.indexes = true
		case words.Is(name, "len"):
			o.length = true
		case words.Is(name, "withmatchlen"):
			o.runLengths = true
		case words.Is(name, "minmatchlen") && len(args) > 1:
			o.minRunLength, err = arg.Int(args[1])
			if err != nil {
				return o, err
			}
			args = args[1:]
		default:
			return o, resp.ErrSyntax
		}
	}
	if o.indexes && o.length {
		return o, resp.Error("ERR If you want both the length and indexes, please just use IDX.")
	}
	return o, nil
}

// commonRuns returns a longest common subsequence, last run first. Among equals
// it picks the one that Redis does.
func commonRuns(a, b []byte) []run {
	width := len(b) + 1
	// best[i*width+j] is the length for a[:i] and b[:j].
	best := make([]uint32, (len(a)+1)*width)
	for i := range a {
		above, row := best[i*width:], best[(i+1)*width:]
		for j := range b {
			if a[i] == b[j] {
				row[j+1] = above[j] + 1
			} else {
				row[j+1] = max(above[j+1], row[j])
			}
		}
	}

	var runs []run
	for i, j := len(a), len(b); i > 0 && j > 0; {
		length := 0
		for i > 0 && j > 0 && a[i-1] == b[j-1] {
			i, j, length = i-1, j-1, length+1
		}
		switch {
		case length > 0:
			runs = append(runs, run{i, j, length})
		case best[(i-1)*width+j] > best[i*width+j-1]:
			i--
		default:
			j--
		}
	}
	return runs
}

func writeRuns(out *resp.Writer, runs []run, o lcsOptions) {
	mark, written := out.Mark(), 0
	for _, r := range runs {
		if int64(r.length) < o.minRunLength {
			continue
		}
		written++
		if o.runLengths {
			out.Array(3)
		} else {
			out.Array(2)
		}
		for _, start := range []int{r.a, r.b} {
			out.Array(2)
			out.Int(start)
			out.Int(start + r.length - 1)
		}
		if o.runLengths {
			out.Int(r.length)
		}
	}
	out.ArrayAt(mark, written)
}
