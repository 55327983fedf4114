package geohash

import "math"

// Area is a circle or a box around a point. The zero Area is a circle of radius 0.
type Area struct {
	Center Point

	box bool
	// In metres: from the centre to the sides, and to the farthest point.
	halfWidth, halfHeight, reach float64
}

// Circle returns a round area. The radius is in units of unit metres.
func Circle(radius, unit float64) Area {
	metres := radius * unit
	return Area{halfWidth: metres, halfHeight: metres, reach: metres}
}

// Box returns an area whose sides follow the compass. They are in units of unit metres.
func Box(width, height, unit float64) Area {
	x, y := width/2, height/2
	return Area{box: true, halfWidth: x * unit, halfHeight: y * unit, reach: math.Sqrt(float64(x*x)+float64(y*y)) * unit}
}

// Locate reports whether p is inside the area and, if so, how many metres from its centre.
func (a Area) Locate(p Point) (distance float64, inside bool) {
	// Most points are turned down by this test, which needs no trigonometry.
	// The margin leaves a circle's rim to the exact test below.
	const margin = 1 + 1e-6
	northing := meridianDistance(p, a.Center)
	if northing > a.halfHeight*margin {
		return 0, false
	}
	if a.box && (northing > a.halfHeight || Distance(p, Point{a.Center.Longitude, p.Latitude}) > a.halfWidth) {
		return 0, false
	}
	distance = Distance(a.Center, p)
	return distance, a.box || distance <= a.reach
}

// ScoreRange holds the scores from Min up to, but without, Max.
type ScoreRange struct{ Min, Max float64 }

// Cover returns the scores of the cells that the area touches: the centre's and
// up to eight around it. Their order is the order of unsorted search results.
func (a Area) Cover() []ScoreRange {
	needed := a.bounds()
	level := a.level()
	middle := cellOf(a.Center, level)
	if level > 1 && !middle.neighboursSpan(needed) {
		middle = cellOf(a.Center, level-1)
	}

	directions := [...]direction{{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}}
	ranges := make([]ScoreRange, 0, len(directions))
	own := middle.bounds()
	for _, d := range directions {
		if middle.level > 1 && own.passes(needed, d) {
			continue
		}
		// In a grid of two columns and rows, opposite neighbours are one cell.
		scores := middle.neighbour(d).scores()
		if len(ranges) < 2 || scores != ranges[len(ranges)-1] {
			ranges = append(ranges, scores)
		}
	}
	return ranges
}

// bounds returns the box of degrees around the area. It is widest on the side
// that faces the nearer pole.
func (a Area) bounds() bounds {
	height := a.halfHeight / earthRadius / radiansPerDegree
	b := bounds{south: a.Center.Latitude - height, north: a.Center.Latitude + height}
	poleward := b.north
	if a.Center.Latitude < 0 {
		poleward = b.south
	}
	width := a.halfWidth / earthRadius / math.Cos(radians(poleward)) / radiansPerDegree
	b.west, b.east = a.Center.Longitude-width, a.Center.Longitude+width
	return b
}

// level picks a grid whose cells are about as large as the area.
func (a Area) level() uint {
	const halfEquator = 20037726.37 // in metres
	if a.reach == 0 {
		return finestLevel
	}
	level := -1
	for reach := a.reach; reach < halfEquator; reach *= 2 {
		level++
	}
	// Cells narrow towards the poles.
	switch latitude := math.Abs(a.Center.Latitude); {
	case latitude > 80:
		level -= 2
	case latitude > 66:
		level--
	}
	return uint(min(max(level, 1), finestLevel))
}

// neighboursSpan reports whether the block of nine cells around c holds b.
func (c cell) neighboursSpan(b bounds) bool {
	northEast, southWest := c.neighbour(direction{1, 1}).bounds(), c.neighbour(direction{-1, -1}).bounds()
	short := northEast.north < b.north || northEast.east < b.east || southWest.south > b.south || southWest.west > b.west
	return !short
}

// passes reports whether b already reaches past needed on a side that d points to.
func (b bounds) passes(needed bounds, d direction) bool {
	return d.north < 0 && b.south < needed.south || d.north > 0 && b.north > needed.north ||
		d.east < 0 && b.west < needed.west || d.east > 0 && b.east > needed.east
}

func (c cell) scores() ScoreRange {
	shift := 2 * (finestLevel - c.level)
	return ScoreRange{float64(c.bits() << shift), float64((c.bits() + 1) << shift)}
}
