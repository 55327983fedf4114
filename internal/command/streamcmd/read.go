package streamcmd

import (
	"bytes"
	"slices"
	"time"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/net/session"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/stream"
	"github.com/picket-ha/picket/internal/text/words"
)

// wokenCount is the most entries for a client that had to wait and gave no COUNT.
const wokenCount = 1000

// reading is a parsed XREAD or XREADGROUP.
type reading struct {
	call    *engine.Call
	inGroup bool

	count   int64
	blocks  bool
	timeout time.Duration

	hasGroup        bool
	group, consumer []byte
	noAck           bool

	keys, positions [][]byte
}

// undelivered is what ">" parses to.
func undelivered() stream.ID { return stream.MaxID() }

func read(inGroup bool) engine.Handler {
	return func(c *engine.Call) error {
		r := reading{call: c, inGroup: inGroup}
		if err := r.parse(c.Args[1:]); err != nil {
			return err
		}
		if key, woken := c.ReadyKey(); woken {
			return r.resume(key)
		}
		return r.start()
	}
}

func (r *reading) parse(args [][]byte) error {
	for len(args) < 2 || !words.Is(args[0], "streams") {
		if len(args) == 0 {
			return resp.ErrSyntax
		}
		used, err := r.parseOption(args)
		if err != nil {
			return err
		}
		args = args[used:]
	}
	args = args[1:]
	switch {
	case len(args)%2 != 0:
		return resp.Error("ERR Unbalanced XREAD list of streams: for each stream key an ID or '$' must be specified.")
	case r.inGroup && !r.hasGroup:
		return resp.Error("ERR Missing GROUP option for XREADGROUP")
	}
	r.keys, r.positions = args[:len(args)/2], args[len(args)/2:]
	return nil
}

func (r *reading) parseOption(args [][]byte) (used int, err error) {
	onlyInGroup := func(option string) error {
		if r.inGroup {
			return nil
		}
		return resp.Errorf("The %s option is only supported by XREADGROUP. You called XREAD instead.", option)
	}
	switch c, option := r.call, args[0]; {
	case words.Is(option, "block") && len(args) > 1:
		if c.Kind == session.Script {
			return 0, resp.Errorf("%s command is not allowed with BLOCK option from scripts", c.Args[0])
		}
		r.blocks = true
		r.timeout, err = arg.TimeoutMillis(args[1], c.Now())
		return 2, err
	case words.Is(option, "count") && len(args) > 1:
		r.count, err = arg.Int(args[1])
		return 2, err
	case words.Is(option, "group") && len(args) > 2:
		r.hasGroup, r.group, r.consumer = true, args[1], args[2]
		return 3, onlyInGroup("GROUP")
	case words.Is(option, "noack"):
		r.noAck = true
		return 1, onlyInGroup("NOACK")
	}
	return 0, resp.ErrSyntax
}

// parsePosition returns the ID after which to read s, which may be nil.
func (r *reading) parsePosition(text []byte, s *stream.Stream) (stream.ID, error) {
	switch atEnd, next := isSymbol(text, "$"), isSymbol(text, ">"); {
	case atEnd && r.inGroup:
		return stream.ID{}, resp.Error("ERR The $ ID is meaningless in the context of XREADGROUP: " +
			"you want to read the history of this consumer by specifying a proper ID, or use the > ID to get new messages. " +
			"The $ ID would just return an empty result set.")
	case atEnd && s == nil:
		return stream.ID{}, nil
	case atEnd:
		return s.LastID, nil
	case next && !r.inGroup:
		return stream.ID{}, resp.Error("ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.")
	case next:
		return undelivered(), nil
	}
	return parseID(text)
}

// start checks every key before it reads any.
func (r *reading) start() error {
	c, after := r.call, make([]stream.ID, len(r.keys))
	for i, key := range r.keys {
		s, err := asStream(c.Read(key, value.Stream))
		if err != nil {
			return err
		}
		if r.lacksGroup(s) {
			return noGroup(noKeyOrGroup+" in XREADGROUP with GROUP option", key, r.group)
		}
		after[i], err = r.parsePosition(r.positions[i], s)
		if err != nil {
			return err
		}
	}
	if r.count <= 0 {
		r.count = noLimit
	}
	if served, err := r.serve(r.keys, after); served || err != nil {
		return err
	}
	if r.blocks && c.CanBlock() {
		r.wait(after)
	} else {
		c.Reply.NullArray()
	}
	return nil
}

// wait blocks until one of the keys has entries after its ID, or loses the group.
func (r *reading) wait(after []stream.ID) {
	c := r.call
	// "$" has to keep the meaning that it has now.
	pinned := slices.Clone(c.Args[:len(c.Args)-len(after)])
	afterByKey := make(map[string]stream.ID, len(after))
	for i, id := range after {
		pinned = append(pinned, id.Append(nil))
		if _, repeated := afterByKey[string(r.keys[i])]; !repeated {
			afterByKey[string(r.keys[i])] = id
		}
	}
	kept := reading{inGroup: r.inGroup, group: bytes.Clone(r.group)}
	ready := func(key []byte, v value.Value) bool {
		s := v.Object.(*stream.Stream)
		return kept.lacksGroup(s) || kept.hasReply(s, afterByKey[string(key)])
	}
	c.WaitFor(engine.Wait{Keys: r.keys, Type: value.Stream, Ready: ready, AnyChange: r.inGroup, Timeout: r.timeout, Args: pinned})
}

// resume ends a wait, because of a change to key.
func (r *reading) resume(key []byte) error {
	item, found := r.call.Peek(key)
	if !found || item.Type() != value.Stream {
		return resp.Error("UNBLOCKED the stream key no longer exists")
	}
	if r.lacksGroup(item.Value().Object.(*stream.Stream)) {
		return resp.Error("NOGROUP the consumer group this client was blocked on no longer exists")
	}
	at := slices.IndexFunc(r.keys, func(other []byte) bool { return bytes.Equal(other, key) })
	after, err := parseID(r.positions[at])
	if err != nil {
		return err
	}
	if r.count <= 0 {
		r.count = wokenCount
	}
	_, err = r.serve([][]byte{key}, []stream.ID{after})
	return err
}

func (r *reading) lacksGroup(s *stream.Stream) bool { return r.inGroup && groupOf(s, r.group) == nil }

// hasReply reports whether s has anything for the reader. A consumer's history
// is always an answer, even when empty.
func (r *reading) hasReply(s *stream.Stream, after stream.ID) bool {
	if r.inGroup {
		if after != undelivered() {
			return true
		}
		after = groupOf(s, r.group).LastID
	}
	if !after.Less(s.LastID) {
		return false
	}
	last, _ := s.Last()
	return after.Less(last.ID)
}

// serve replies with the keys that have something to read, if any have.
func (r *reading) serve(keys [][]byte, after []stream.ID) (served bool, err error) {
	c, w := r.call, &r.call.Reply
	mark, count := w.Mark(), 0
	for i, key := range keys {
		s, _ := asStream(c.Read(key, value.Stream))
		if s == nil || !r.hasReply(s, after[i]) {
			continue
		}
		count++
		if !w.RESP3 {
			w.Array(2)
		}
		w.Bulk(key)
		if r.inGroup {
			err = r.deliver(key, after[i])
		} else {
			err = r.writeEntriesAfter(s, after[i], writeEntry)
		}
		if err != nil {
			return false, err
		}
	}
	switch {
	case count == 0:
		return false, nil
	case w.RESP3:
		w.MapAt(mark, count)
	default:
		w.ArrayAt(mark, count)
	}
	return true, nil
}

func (r *reading) writeEntriesAfter(s *stream.Stream, after stream.ID, write func(*resp.Writer, stream.Entry)) error {
	low, _ := after.Next()
	return writeArray(r.call, limited(s.Ascend(low, stream.MaxID()), r.count), write)
}

// deliver writes one key's entries for a consumer: new ones, or its pending ones again.
func (r *reading) deliver(key []byte, after stream.ID) error {
	c := r.call
	s, err := asStream(c.Edit(key, value.Stream))
	if err != nil {
		return err
	}
	d := delivery{call: c, key: key, stream: s, group: groupOf(s, r.group), consumerName: r.consumer}
	defer d.finish()
	consumer := d.join()
	if after == undelivered() {
		return r.writeEntriesAfter(s, d.group.LastID, func(w *resp.Writer, e stream.Entry) {
			writeEntry(w, e)
			d.advance(e.ID)
			if !r.noAck {
				d.assign(stream.Pending{ID: e.ID, DeliveredAt: c.Now(), Deliveries: 1})
			}
		})
	}

	low, _ := after.Next()
	history := slices.Collect(limited(d.group.PendingFrom(low, consumer), r.count))
	return writeArray(c, slices.Values(history), func(w *resp.Writer, p stream.Pending) {
		e, found := s.Get(p.ID)
		if !found {
			w.Array(2)
			writeID(w, p.ID)
			w.NullArray()
			return
		}
		writeEntry(w, e)
		d.assign(stream.Pending{ID: p.ID, DeliveredAt: c.Now(), Deliveries: p.Deliveries + 1})
	})
}
