package geocmd

import (
	"github.com/picket-ha/picket/internal/command/arg"
	"github.com/picket-ha/picket/internal/net/resp"
	"github.com/picket-ha/picket/internal/store/value/geohash"
	"github.com/picket-ha/picket/internal/store/value/zset"
	"github.com/picket-ha/picket/internal/text/number"
	"github.com/picket-ha/picket/internal/text/words"
)

// syntax tells the six search commands apart.
type syntax struct {
	lead   lead
	stores bool
}

// lead is how a command names its centre right after the key. A radius follows
// that. GEOSEARCH names both with options instead.
type lead uint8

const (
	leadingNothing lead = iota
	leadingPoint
	leadingMember
)

// query is a parsed search.
type query struct {
	syntax
	index zset.SortedSet

	center geohash.Point
	area   geohash.Area
	unit   float64 // in metres

	// Which options gave the centre and the area.
	fromMember, fromPoint, byRadius, byBox bool

	withDistance, withScore, withPoint bool
	order                              int // 1 for nearest first, -1 for farthest, 0 for as found
	count                              int64
	anyWillDo                          bool

	storing       bool
	destination   []byte
	storeDistance bool
}

// parse reads the arguments after the key that is searched.
func (q *query) parse(command []byte, args [][]byte) error {
	used, err := q.parseLead(args)
	for args = args[used:]; err == nil && len(args) > 0; args = args[used:] {
		used, err = q.parseOption(args)
	}
	byOptions := q.lead == leadingNothing
	switch {
	case err != nil:
		return err
	case q.storing && q.details() > 0:
		culprit := "STORE option in GEORADIUS"
		if byOptions {
			culprit = "GEOSEARCHSTORE"
		}
		return resp.Errorf("%s is not compatible with WITHDIST, WITHHASH and WITHCOORD options", culprit)
	case byOptions && !q.fromMember && !q.fromPoint:
		return resp.Errorf("exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", command)
	case byOptions && !q.byRadius && !q.byBox:
		return resp.Errorf("exactly one of BYRADIUS and BYBOX can be specified for %s", command)
	case q.anyWillDo && q.count == 0:
		return resp.Error("ERR the ANY argument requires COUNT argument")
	case q.count > 0 && q.order == 0 && !q.anyWillDo:
		q.order = 1
	}
	q.area.Center = q.center
	return nil
}

// details returns how many things are reported with each member.
func (q *query) details() (n int) {
	for _, wanted := range [...]bool{q.withDistance, q.withScore, q.withPoint} {
		if wanted {
			n++
		}
	}
	return n
}

func (q *query) parseLead(args [][]byte) (used int, err error) {
	switch q.lead {
	case leadingPoint:
		q.center, err = parsePoint(args[0], args[1])
		if err != nil {
			return 0, err
		}
		return 4, q.parseRadius(args[2], args[3])
	case leadingMember:
		// With no key to look the member up in, Redis ignores the radius too.
		err = q.parseMember(args[0])
		if err != nil || q.index.Len() == 0 {
			return 3, err
		}
		return 3, q.parseRadius(args[1], args[2])
	}
	return 0, nil
}

func (q *query) parseOption(args [][]byte) (used int, err error) {
	switch option := args[0]; {
	case words.Is(option, "withdist"):
		q.withDistance = true
	case words.Is(option, "withhash"):
		q.withScore = true
	case words.Is(option, "withcoord"):
		q.withPoint = true
	case words.Is(option, "any"):
		q.anyWillDo = true
	case words.Is(option, "asc"):
		q.order = 1
	case words.Is(option, "desc"):
		q.order = -1
	case words.Is(option, "count") && len(args) > 1:
		q.count, err = arg.Int(args[1])
		if err == nil && q.count <= 0 {
			err = resp.Error("ERR COUNT must be > 0")
		}
		return 2, err
	case q.lead == leadingNothing:
		return q.parseSearchOption(args)
	case q.stores && len(args) > 1 && (words.Is(option, "store") || words.Is(option, "storedist")):
		q.storing, q.destination, q.storeDistance = true, args[1], words.Is(option, "storedist")
		return 2, nil
	default:
		return 0, resp.ErrSyntax
	}
	return 1, nil
}

// parseSearchOption reads an option that only GEOSEARCH and GEOSEARCHSTORE have.
func (q *query) parseSearchOption(args [][]byte) (used int, err error) {
	switch option := args[0]; {
	case words.Is(option, "storedist") && q.stores:
		q.storeDistance = true
		return 1, nil
	case words.Is(option, "frommember") && len(args) > 1 && !q.fromPoint:
		q.fromMember = true
		return 2, q.parseMember(args[1])
	case words.Is(option, "fromlonlat") && len(args) > 2 && !q.fromMember:
		q.fromPoint = true
		q.center, err = parsePoint(args[1], args[2])
		return 3, err
	case words.Is(option, "byradius") && len(args) > 2 && !q.byBox:
		q.byRadius = true
		return 3, q.parseRadius(args[1], args[2])
	case words.Is(option, "bybox") && len(args) > 3 && !q.byRadius:
		q.byBox = true
		return 4, q.parseBox(args[1], args[2], args[3])
	}
	return 0, resp.ErrSyntax
}

func (q *query) parseMember(member []byte) error {
	score, found := q.index.Score(member)
	if !found && q.index.Len() > 0 {
		return resp.Error("ERR could not decode requested zset member")
	}
	q.center = geohash.FromScore(score)
	return nil
}

func (q *query) parseRadius(text, unit []byte) (err error) {
	radius, ok := number.Float(text)
	switch {
	case !ok:
		return resp.Error("ERR need numeric radius")
	case radius < 0:
		return resp.Error("ERR radius cannot be negative")
	}
	q.unit, err = parseUnit(unit)
	q.area = geohash.Circle(radius, q.unit)
	return err
}

func (q *query) parseBox(widthText, heightText, unit []byte) (err error) {
	width, widthOK := number.Float(widthText)
	height, heightOK := number.Float(heightText)
	switch {
	case !widthOK:
		return resp.Error("ERR need numeric width")
	case !heightOK:
		return resp.Error("ERR need numeric height")
	case width < 0 || height < 0:
		return resp.Error("ERR height or width cannot be negative")
	}
	q.unit, err = parseUnit(unit)
	q.area = geohash.Box(width, height, q.unit)
	return err
}
