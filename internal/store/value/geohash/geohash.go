// Package geohash maps points on Earth to sorted-set scores and back, measures
// distances, and finds the ranges of scores that cover a search area.
//
// Scores, positions and distances are visible to clients to the last digit, so
// the arithmetic is done in the same order as in Redis. A float64() around a
// product stops the compiler from fusing it with an addition.
package geohash

import "math"

const (
	// finestLevel is the number of bits of each coordinate in a score.
	finestLevel = 26

	maxLongitude = 180
	// maxLatitude is where the Web Mercator projection ends.
	maxLatitude = 85.05112878
	pole        = 90
)

// Point is a position in degrees.
type Point struct {
	Longitude, Latitude float64
}

// Valid reports whether p can be turned into a score.
func (p Point) Valid() bool {
	return math.Abs(p.Longitude) <= maxLongitude && math.Abs(p.Latitude) <= maxLatitude
}

// Score returns the sorted-set score of a valid point.
func (p Point) Score() float64 { return float64(cellOf(p, finestLevel).bits()) }

// FromScore returns the middle of the cell that score names. Any score gives a
// valid point, since any sorted set can be read as an index of places.
func FromScore(score float64) Point {
	bits := scoreBits(score)
	b := cell{column: gather(bits >> 1), row: gather(bits), level: finestLevel}.bounds()
	return Point{
		Longitude: min(max((b.west+b.east)/2, -maxLongitude), maxLongitude),
		Latitude:  min(max((b.south+b.north)/2, -maxLatitude), maxLatitude),
	}
}

// scoreBits converts as C does on x86-64, whatever processor this is.
func scoreBits(score float64) uint64 {
	switch {
	case score >= 1<<64:
		return 0
	case score >= 0:
		return uint64(score)
	}
	return uint64(int64(max(score, math.MinInt64)))
}

// AppendText appends the standard 11-letter geohash of p. A score has bits for
// ten letters, so the last is always '0'.
func (p Point) AppendText(dst []byte) []byte {
	const alphabet = "0123456789bcdefghjkmnpqrstuvwxyz"
	bits := cell{
		column: slot(p.Longitude, maxLongitude, finestLevel),
		row:    slot(p.Latitude, pole, finestLevel),
	}.bits()
	for shift := 2*finestLevel - 5; shift >= 0; shift -= 5 {
		dst = append(dst, alphabet[bits>>shift&31])
	}
	return append(dst, '0')
}

// cell is a square of the grid that has 2^level columns and rows. A point on
// the eastern or northern limit falls just outside that grid.
type cell struct {
	column, row uint32
	level       uint
}

// bounds are the edges of an area, in degrees.
type bounds struct {
	west, east, south, north float64
}

func cellOf(p Point, level uint) cell {
	return cell{slot(p.Longitude, maxLongitude, level), slot(p.Latitude, maxLatitude, level), level}
}

// slot says into which of 2^level equal parts of [-limit, limit] degrees falls.
func slot(degrees, limit float64, level uint) uint32 {
	return uint32((degrees + limit) / (2 * limit) * float64(uint64(1)<<level))
}

// edge returns the degrees at which a slot begins.
func edge(slot uint32, limit float64, level uint) float64 {
	return float64(float64(slot)/float64(uint64(1)<<level)*(2*limit)) - limit
}

func (c cell) bounds() bounds {
	return bounds{
		west:  edge(c.column, maxLongitude, c.level),
		east:  edge(c.column+1, maxLongitude, c.level),
		south: edge(c.row, maxLatitude, c.level),
		north: edge(c.row+1, maxLatitude, c.level),
	}
}

// direction is a move of one cell or none along each axis.
type direction struct{ east, north int }

// neighbour wraps around at the edges of the grid.
func (c cell) neighbour(d direction) cell {
	mask := uint32(1)<<c.level - 1
	if d.east != 0 {
		c.column = (c.column + uint32(d.east)) & mask
	}
	if d.north != 0 {
		c.row = (c.row + uint32(d.north)) & mask
	}
	return c
}

// bits interleaves the column with the row, so that a cell's quarters are
// consecutive numbers.
func (c cell) bits() uint64 { return spread(c.column)<<1 | spread(c.row) }

// spread moves bit i of n to bit 2i.
func spread(n uint32) uint64 {
	x := uint64(n)
	x = (x | x<<16) & 0x0000ffff0000ffff
	x = (x | x<<8) & 0x00ff00ff00ff00ff
	x = (x | x<<4) & 0x0f0f0f0f0f0f0f0f
	x = (x | x<<2) & 0x3333333333333333
	return (x | x<<1) & 0x5555555555555555
}

// gather undoes spread, ignoring the odd bits.
func gather(x uint64) uint32 {
	x &= 0x5555555555555555
	x = (x | x>>1) & 0x3333333333333333
	x = (x | x>>2) & 0x0f0f0f0f0f0f0f0f
	x = (x | x>>4) & 0x00ff00ff00ff00ff
	x = (x | x>>8) & 0x0000ffff0000ffff
	return uint32(x | x>>16)
}
