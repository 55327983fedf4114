// Package geocmd is the commands that treat a sorted set as an index of places.
package geocmd

import (
	"bytes"
	"math"
	"slices"
	"strconv"

	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/engine"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/process/settings"
	"github.com/picket-ha/picket/internal/store/value"
	"github.com/picket-ha/picket/internal/store/value/geohash"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// Register serves the commands.
func Register(e *engine.Engine) {
	e.Bind(map[string]engine.Handler{
		"geoadd": add, "geodist": distance,
		"geopos":               describe(writePoint, (*resp.Writer).NullArray),
		"geohash":              describe(writeGeohash, (*resp.Writer).Null),
		"georadius":            search(syntax{lead: leadingPoint, stores: true}),
		"georadius_ro":         search(syntax{lead: leadingPoint}),
		"georadiusbymember":    search(syntax{lead: leadingMember, stores: true}),
		"georadiusbymember_ro": search(syntax{lead: leadingMember}),
		"geosearch":            search(syntax{lead: leadingNothing}),
		"geosearchstore":       search(syntax{lead: leadingNothing, stores: true}),
	})
}

func parsePoint(longitude, latitude []byte) (p geohash.Point, err error) {
	p.Longitude, err = arg.Float(longitude)
	if err != nil {
		return p, err
	}
	p.Latitude, err = arg.Float(latitude)
	if err == nil && !p.Valid() {
		err = resp.Errorf("invalid longitude,latitude pair %s,%s", quoteDegrees(p.Longitude), quoteDegrees(p.Latitude))
	}
	return p, err
}

func quoteDegrees(degrees float64) []byte {
	if math.IsInf(degrees, 0) {
		return number.AppendFloat(nil, degrees)
	}
	return strconv.AppendFloat(nil, degrees, 'f', 6, 64)
}

// parseUnit returns the length of a unit in metres.
func parseUnit(name []byte) (float64, error) {
	switch {
	case words.Is(name, "m"):
		return 1, nil
	case words.Is(name, "km"):
		return 1000, nil
	case words.Is(name, "ft"):
		return 0.3048, nil
	case words.Is(name, "mi"):
		return 1609.34, nil
	}
	return 0, resp.Error("ERR unsupported unit provided. please use M, KM, FT, MI")
}

func writePoint(w *resp.Writer, p geohash.Point) {
	w.Array(2)
	for _, degrees := range [...]float64{p.Longitude, p.Latitude} {
		var room [32]byte
		digits := strconv.AppendFloat(room[:0], degrees, 'f', 17, 64)
		w.DoubleText(bytes.TrimSuffix(bytes.TrimRight(digits, "0"), []byte(".")))
	}
}

func writeGeohash(w *resp.Writer, p geohash.Point) { w.Bulk(p.AppendText(nil)) }

func writeDistance(w *resp.Writer, distance float64) {
	var room [32]byte
	w.Bulk(strconv.AppendFloat(room[:0], distance, 'f', 4, 64))
}

// addition is a parsed GEOADD.
type addition struct {
	onlyNew, onlyOld, countMoved bool
	options                      [][]byte
	places                       []place
}

type place struct {
	member []byte
	score  float64
}

func parseAddition(args [][]byte) (a addition, err error) {
	rest := args
options:
	for ; len(rest) > 0; rest = rest[1:] {
		switch {
		case words.Is(rest[0], "nx"):
			a.onlyNew = true
		case words.Is(rest[0], "xx"):
			a.onlyOld = true
		case words.Is(rest[0], "ch"):
			a.countMoved = true
		default:
			break options
		}
	}
	if len(rest) == 0 || len(rest)%3 != 0 || a.onlyNew && a.onlyOld {
		return a, resp.ErrSyntax
	}
	a.options = args[:len(args)-len(rest)]
	for triple := range slices.Chunk(rest, 3) {
		p, err := parsePoint(triple[0], triple[1])
		if err != nil {
			return a, err
		}
		a.places = append(a.places, place{triple[2], p.Score()})
	}
	return a, nil
}

func add(c *engine.Call) error {
	key := c.Args[1]
	a, err := parseAddition(c.Args[2:])
	if err != nil {
		return err
	}
	v, _, err := c.Edit(key, value.SortedSet)
	if err != nil {
		return err
	}
	var index zset.Editor
	index.Reset(&v, &c.Settings().Limits, c.Scratch(0))
	counted, changed := 0, false
	for _, p := range a.places {
		old, exists := index.Score(p.member)
		if exists && (a.onlyNew || old == p.score) || !exists && a.onlyOld {
			continue
		}
		index.Set(p.member, p.score)
		changed = true
		if !exists || a.countMoved {
			counted++
		}
	}
	if changed {
		c.Store(key, index.Value())
		c.Notify(settings.EventSortedSet, "zadd", key)
		a.replicate(c, key)
	}
	c.Reply.Int(counted)
	return nil
}

// replicate sends the scores, so that no replica has to work them out.
func (a addition) replicate(c *engine.Call, key []byte) {
	if !c.Replicating() {
		return
	}
	args := append([][]byte{key}, a.options...)
	for _, p := range a.places {
		args = append(args, strconv.AppendInt(nil, int64(p.score), 10), p.member)
	}
	c.Replicate("zadd", args...)
}

// describe serves a command that says one thing about each member that it names.
func describe(present func(*resp.Writer, geohash.Point), absent func(*resp.Writer)) engine.Handler {
	return func(c *engine.Call) error {
		v, _, err := c.Read(c.Args[1], value.SortedSet)
		if err != nil {
			return err
		}
		index, members := zset.Open(v), c.Args[2:]
		c.Reply.Array(len(members))
		for _, member := range members {
			if score, found := index.Score(member); found {
				present(&c.Reply, geohash.FromScore(score))
			} else {
				absent(&c.Reply)
			}
		}
		return nil
	}
}

func distance(c *engine.Call) error {
	unit := 1.0
	var err error
	if rest := c.Args[4:]; len(rest) > 1 {
		return resp.ErrSyntax
	} else if len(rest) == 1 {
		unit, err = parseUnit(rest[0])
		if err != nil {
			return err
		}
	}
	v, _, err := c.Read(c.Args[1], value.SortedSet)
	from, foundFrom := zset.Open(v).Score(c.Args[2])
	to, foundTo := zset.Open(v).Score(c.Args[3])
	if foundFrom && foundTo {
		writeDistance(&c.Reply, geohash.Distance(geohash.FromScore(from), geohash.FromScore(to))/unit)
	} else {
		c.Reply.Null()
	}
	return err
}
