package geocmd

import (
	"cmp"
	"slices"

	"github.com/picket-ha/picket/internal/command/collection"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/geohash"
	"github.com/picket-ha/picket/internal/store/value/listpack"
	"github.com/picket-ha/picket/internal/store/value/zset"
)

// match is a member inside the area.
type match struct {
	member   listpack.Element
	score    float64
	distance float64 // in metres
	found    int     // how many were found before it
}

func search(s syntax) engine.Handler {
	return func(c *engine.Call) error {
		q, args := query{syntax: s}, c.Args[1:]
		if s.lead == leadingNothing && s.stores {
			q.storing, q.destination, args = true, args[0], args[1:]
		}
		v, _, err := c.Read(args[0], value.SortedSet)
		if err != nil {
			return err
		}
		q.index = zset.Open(v)
		if err := q.parse(c.Args[0], args[1:]); err != nil {
			return err
		}
		if matches := q.choose(q.find()); q.storing {
			q.store(c, matches)
		} else {
			q.reply(&c.Reply, matches)
		}
		return nil
	}
}

func (q *query) find() (matches []match) {
	for _, scores := range q.area.Cover() {
		span := q.index.ByScore(zset.ScoreBound{Score: scores.Min}, zset.ScoreBound{Score: scores.Max, Exclusive: true})
		for member, score := range q.index.Range(span, false) {
			if distance, inside := q.area.Locate(geohash.FromScore(score)); inside {
				matches = append(matches, match{member, score, distance, len(matches)})
			}
			if q.anyWillDo && int64(len(matches)) == q.count {
				return matches
			}
		}
	}
	return matches
}

// choose applies the order and the count.
func (q *query) choose(matches []match) []match {
	if q.order != 0 {
		slices.SortFunc(matches, func(a, b match) int {
			return cmp.Or(q.order*cmp.Compare(a.distance, b.distance), a.found-b.found)
		})
	}
	if q.count > 0 && q.count < int64(len(matches)) {
		return matches[:q.count]
	}
	return matches
}

func (q *query) reply(w *resp.Writer, matches []match) {
	var digits listpack.Digits
	details := q.details()
	w.Array(len(matches))
	for _, m := range matches {
		if details > 0 {
			w.Array(1 + details)
		}
		w.Bulk(m.member.Bytes(&digits))
		if q.withDistance {
			writeDistance(w, m.distance/q.unit)
		}
		if q.withScore {
			w.Int64(int64(m.score))
		}
		if q.withPoint {
			writePoint(w, geohash.FromScore(m.score))
		}
	}
}

func (q *query) store(c *engine.Call, matches []match) {
	var digits listpack.Digits
	result := zset.New(c.Settings().Limits, c.Scratch(0))
	for _, m := range matches {
		if q.storeDistance {
			m.score = m.distance / q.unit
		}
		result.Set(m.member.Bytes(&digits), m.score)
	}
	event := "georadiusstore"
	if q.lead == leadingNothing {
		event = "geosearchstore"
	}
	collection.StoreResult(c, q.destination, result.Value(), len(matches), event)
}
