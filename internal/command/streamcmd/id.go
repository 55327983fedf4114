package streamcmd

import (
	"bytes"
	"math"
	"strconv"

	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

const errInvalidID resp.Error = "ERR Invalid stream ID specified as stream command argument"

// maxIDArgument is the length from which Redis refuses an ID unread.
const maxIDArgument = 128

// idParts is the text of an ID, cut at the dash. Like Redis it ends at a NUL.
type idParts struct {
	time, sequence []byte
	hasSequence    bool
}

func splitID(text []byte) (p idParts) {
	if len(text) < maxIDArgument {
		p.time, p.sequence, p.hasSequence = bytes.Cut(words.UpToNUL(text), []byte("-"))
	}
	return p
}

// parse gives the ID the sequence number missing if it has none.
func (p idParts) parse(missing uint64) (stream.ID, error) {
	time, ok := parseUnsigned(p.time)
	id := stream.ID{Time: time, Sequence: missing}
	if ok && p.hasSequence {
		id.Sequence, ok = parseUnsigned(p.sequence)
	}
	if !ok {
		return stream.ID{}, errInvalidID
	}
	return id, nil
}

// parseUnsigned refuses a plain negative number, and otherwise reads what C's
// strtoull does: space, a sign and leading zeros.
func parseUnsigned(text []byte) (uint64, bool) {
	if n, ok := number.Int(text); ok {
		return uint64(n), n >= 0
	}
	digits, negative := bytes.CutPrefix(bytes.TrimLeft(text, number.Space), []byte("-"))
	if !negative {
		digits = bytes.TrimPrefix(digits, []byte("+"))
	}
	n, err := strconv.ParseUint(string(digits), 10, 64)
	if negative {
		n = -n
	}
	return n, err == nil
}

// isSymbol reports whether an argument is one of the symbols that stand for IDs.
func isSymbol(text []byte, symbol string) bool { return string(words.UpToNUL(text)) == symbol }

func parseID(text []byte) (stream.ID, error) { return splitID(text).parse(0) }

// parseLeadingIDs parses arguments up to the first that is no ID.
func parseLeadingIDs(args [][]byte) []stream.ID {
	ids := make([]stream.ID, 0, len(args))
	for _, text := range args {
		id, err := parseID(text)
		if err != nil {
			break
		}
		ids = append(ids, id)
	}
	return ids
}

// parsePosition also accepts "-" and "+", for the least and the greatest ID.
func parsePosition(text []byte, missingSequence uint64) (stream.ID, error) {
	switch {
	case isSymbol(text, "-"):
		return stream.ID{}, nil
	case isSymbol(text, "+"):
		return stream.MaxID(), nil
	}
	return splitID(text).parse(missingSequence)
}

// parseBound parses one end of an interval. A "(" before it steps inwards.
func parseBound(text []byte, missingSequence uint64, inwards func(stream.ID) (stream.ID, bool), name string) (stream.ID, error) {
	text, exclusive := bytes.CutPrefix(text, []byte("("))
	if !exclusive {
		return parsePosition(text, missingSequence)
	}
	id, err := splitID(text).parse(missingSequence)
	if err != nil {
		return id, err
	}
	id, ok := inwards(id)
	if !ok {
		return id, resp.Errorf("invalid %s ID for the interval", name)
	}
	return id, nil
}

func parseStart(text []byte) (stream.ID, error) { return parseBound(text, 0, stream.ID.Next, "start") }

func parseInterval(start, end []byte) (low, high stream.ID, err error) {
	low, err = parseStart(start)
	if err == nil {
		high, err = parseBound(end, math.MaxUint64, stream.ID.Previous, "end")
	}
	return low, high, err
}
