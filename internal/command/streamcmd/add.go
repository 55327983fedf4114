package streamcmd

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/words"
)

// Without LIMIT, one "~" trim removes at most so many nodes' worth of entries.
const (
	defaultLimitNodes = 100
	limitIfUnbounded  = 10_000
	maxDefaultLimit   = 1_000_000
)

// trimming is the options that XADD and XTRIM share.
type trimming struct {
	stream.Trim
	// thresholdAt is the index of the length or ID among the arguments, or 0 for no trim.
	thresholdAt int
	hasLimit    bool
}

// parseOption reads a trimming option at args[at], if one is there.
func (t *trimming) parseOption(args [][]byte, at int) (used int, err error) {
	option, rest := args[at], args[at+1:]
	switch {
	case len(rest) == 0:
		return 0, nil
	case words.Is(option, "limit"):
		t.hasLimit = true
		t.Limit, err = arg.Int(rest[0])
		if t.Limit < 0 {
			err = resp.Error("ERR The LIMIT argument must be >= 0.")
		}
		return 2, err
	case !words.Is(option, "maxlen") && !words.Is(option, "minid"):
		return 0, nil
	case t.thresholdAt != 0:
		return 0, resp.Error("ERR syntax error, MAXLEN and MINID options at the same time are not compatible")
	}
	t.thresholdAt = at + 1
	if len(rest) > 1 && (isSymbol(rest[0], "~") || isSymbol(rest[0], "=")) {
		t.WholeNodes = isSymbol(rest[0], "~")
		t.thresholdAt++
	}
	t.ByID = words.Is(option, "minid")
	if t.ByID {
		t.MinID, err = parseID(args[t.thresholdAt])
	} else {
		t.MaxLen, err = arg.Int(args[t.thresholdAt])
		if t.MaxLen < 0 {
			err = resp.Error("ERR The MAXLEN argument must be >= 0.")
		}
	}
	return t.thresholdAt + 1 - at, err
}

// settle checks the options against each other, and fills in the limit.
func (t *trimming) settle(c *engine.Call, required bool) error {
	switch {
	case t.thresholdAt == 0 && t.Limit != 0:
		return resp.Error("ERR syntax error, LIMIT cannot be used without specifying a trimming strategy")
	case t.thresholdAt == 0 && required:
		return resp.Error("ERR syntax error, XTRIM must be called with a trimming strategy")
	case c.Obeyed():
		t.Limit = 0 // an effect keeps its LIMIT, but its threshold already allows for it
	case t.hasLimit && !t.WholeNodes:
		return resp.Error("ERR syntax error, LIMIT cannot be used without the special ~ option")
	case !t.hasLimit && t.WholeNodes:
		t.Limit = limitIfUnbounded
		if perNode := int64(c.Settings().StreamNodeMaxEntries); perNode > 0 {
			t.Limit = defaultLimitNodes * min(perNode, maxDefaultLimit/defaultLimitNodes)
		}
	}
	return nil
}

// makeExact rewrites an approximate trim in a copy of the arguments to the
// exact one that it came to, since a replica's nodes may be of other sizes.
func (t *trimming) makeExact(args [][]byte, s *stream.Stream) {
	if !t.WholeNodes {
		return
	}
	args[t.thresholdAt-1] = []byte("=")
	if !t.ByID {
		args[t.thresholdAt] = strconv.AppendInt(nil, s.Len(), 10)
		return
	}
	first := stream.MaxID()
	for base := range s.Nodes() {
		first = base
		break
	}
	args[t.thresholdAt] = first.Append(nil)
}

func trim(c *engine.Call) error {
	var t trimming
	for at := 2; at < len(c.Args); {
		used, err := t.parseOption(c.Args, at)
		if err != nil || used == 0 {
			return cmp.Or(err, error(resp.ErrSyntax))
		}
		at += used
	}
	if err := t.settle(c, true); err != nil {
		return err
	}
	key := c.Args[1]
	s, err := asStream(c.Edit(key, value.Stream))
	if s == nil {
		c.Reply.Int(0)
		return err
	}
	removed := s.Trim(t.Trim)
	if removed > 0 {
		commit(c, key, s, "xtrim")
		effect := slices.Clone(c.Args)
		t.makeExact(effect, s)
		c.Replicate(string(effect[0]), effect[1:]...)
	}
	c.Reply.Int64(removed)
	return nil
}

// addition is a parsed XADD.
type addition struct {
	trimming
	mustExist bool
	// idAt is the index of the ID among the arguments. Fields and values follow.
	idAt                   int
	id                     stream.ID
	autoTime, autoSequence bool
}

func (a *addition) parse(c *engine.Call) error {
	for a.idAt = 2; a.idAt < len(c.Args); {
		used, err := a.parseOption(c.Args, a.idAt)
		switch {
		case err != nil:
			return err
		case used > 0:
			a.idAt += used
		case words.Is(c.Args[a.idAt], "nomkstream"):
			a.mustExist = true
			a.idAt++
		default:
			return cmp.Or(a.parseID(c.Args[a.idAt]), a.settle(c, false), a.checkEntry(c))
		}
	}
	return cmp.Or(a.settle(c, false), error(resp.WrongArity(c.Spec.Name)))
}

func (a *addition) parseID(text []byte) (err error) {
	if isSymbol(text, "*") {
		a.autoTime, a.autoSequence = true, true
		return nil
	}
	parts := splitID(text)
	a.autoSequence = string(parts.sequence) == "*"
	if a.autoSequence {
		parts.hasSequence = false
	}
	a.id, err = parts.parse(0)
	return err
}

func (a *addition) checkEntry(c *engine.Call) error {
	switch pairs := c.Args[a.idAt+1:]; {
	case len(pairs) == 0 || len(pairs)%2 != 0:
		return resp.WrongArity(c.Spec.Name)
	case !a.autoSequence && a.id.IsZero():
		return resp.Error("ERR The ID specified in XADD must be greater than 0-0")
	case stream.Size(pairs) > stream.MaxEntrySize:
		return resp.Error("ERR Elements are too large to be stored")
	}
	return nil
}

// resolveID returns the ID of the entry that is to follow last.
func (a *addition) resolveID(last stream.ID, now int64) (stream.ID, error) {
	next, ok := last.Next()
	switch {
	case !ok:
		return next, resp.Error("ERR The stream has exhausted the last possible ID, unable to add more items")
	case a.autoTime && uint64(now) > last.Time:
		return stream.ID{Time: uint64(now)}, nil
	case a.autoTime, a.autoSequence && a.id.Time == next.Time:
		return next, nil
	case last.Less(a.id):
		return a.id, nil
	}
	return next, resp.Error("ERR The ID specified in XADD is equal or smaller than the target stream top item")
}

func add(c *engine.Call) error {
	var a addition
	if err := a.parse(c); err != nil {
		return err
	}
	key := c.Args[1]
	s, err := asStream(c.Edit(key, value.Stream))
	if err != nil || s == nil && a.mustExist {
		c.Reply.Null()
		return err
	}
	if s == nil {
		s = stream.New()
	}
	id, err := a.resolveID(s.LastID, c.Now())
	if err != nil {
		return err
	}
	config := c.Settings()
	s.Append(id, c.Args[a.idAt+1:], stream.NodeLimits{Bytes: int64(config.StreamNodeMaxBytes), Entries: int64(config.StreamNodeMaxEntries)})
	trimmed := a.thresholdAt != 0 && s.Trim(a.Trim) > 0
	commit(c, key, s, "xadd")
	if trimmed {
		c.Notify(settings.EventStream, "xtrim", key)
	}
	if c.Replicating() && (a.autoSequence || a.WholeNodes) {
		a.replicate(c, s)
	}
	writeID(&c.Reply, id)
	return nil
}

func (a *addition) replicate(c *engine.Call, s *stream.Stream) {
	var room [16][]byte
	effect := append(room[:0], c.Args...)
	if a.autoSequence {
		effect[a.idAt] = s.LastID.Append(c.Scratch(0))
	}
	a.makeExact(effect, s)
	c.Replicate(string(effect[0]), effect[1:]...)
}
