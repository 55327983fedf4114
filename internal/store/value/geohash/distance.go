package geohash

import "math"

const (
	earthRadius      = 6372797.560856 // in metres
	radiansPerDegree = float64(math.Pi) / 180
)

func radians(degrees float64) float64 { return float64(degrees * radiansPerDegree) }

// Distance returns the metres between two points along a spherical Earth.
func Distance(a, b Point) float64 {
	v := sin((radians(b.Longitude) - radians(a.Longitude)) / 2)
	if v == 0 {
		return meridianDistance(a, b)
	}
	from, to := radians(a.Latitude), radians(b.Latitude)
	u := sin((to - from) / 2)
	haversine := float64(u*u) + float64(cos(from)*cos(to)*v*v)
	return 2 * earthRadius * asin(math.Sqrt(haversine))
}

// meridianDistance returns how many metres one point lies north of the other.
func meridianDistance(a, b Point) float64 {
	return earthRadius * math.Abs(radians(b.Latitude)-radians(a.Latitude))
}
