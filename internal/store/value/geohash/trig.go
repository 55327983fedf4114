package geohash

import "math"

// The math package's sine, cosine and arcsine are often wrong in the last bit,
// and not in the same way on every processor. A stored distance shows that bit,
// and a replica computes it again. The functions here carry extra precision and
// round once, which nearly always gives the nearest float64, as the C library
// under Redis does.

// wide is the number hi+lo, where lo is far smaller than hi.
type wide struct{ hi, lo float64 }

// sum adds without rounding error.
func sum(a, b float64) wide {
	hi := a + b
	part := hi - a
	return wide{hi, (a - (hi - part)) + (b - part)}
}

func (a wide) times(b wide) wide {
	hi := float64(a.hi * b.hi)
	return wide{hi, math.FMA(a.hi, b.lo, math.FMA(a.lo, b.hi, math.FMA(a.hi, b.hi, -hi)))}
}

func (a wide) over(divisor float64) wide {
	hi := a.hi / divisor
	return wide{hi, (math.FMA(-hi, divisor, a.hi) + a.lo) / divisor}
}

func (a wide) fromOne() wide {
	difference := sum(1, -a.hi)
	return wide{difference.hi, difference.lo - a.lo}
}

func sin(x float64) float64 { return shiftedSine(x, 0).hi }
func cos(x float64) float64 { return shiftedSine(x, 1).hi }

// asin corrects the math package's answer by one step of Newton's method.
func asin(x float64) float64 {
	if x >= 1 {
		return math.Pi / 2
	}
	guess := math.Asin(x)
	sine := shiftedSine(guess, 0)
	return guess + ((x-sine.hi)-sine.lo)/math.Sqrt((1-x)*(1+x))
}

// shiftedSine returns the sine of x plus some right angles, for an x of no more
// than a few turns.
func shiftedSine(x float64, rightAngles int) wide {
	const rightAngleError = 6.123233995736766e-17 // π/2 less its float64
	whole := math.Round(x / (math.Pi / 2))
	rest := sum(math.FMA(-whole, math.Pi/2, x), float64(-whole*rightAngleError))
	quadrant := int(whole) + rightAngles

	var result wide
	if square := rest.times(rest); quadrant&1 == 0 {
		result = rest.times(series(square, 1))
	} else {
		result = series(square, 0)
	}
	if quadrant&2 != 0 {
		return sum(-result.hi, -result.lo)
	}
	return sum(result.hi, result.lo)
}

// series sums the Taylor series of cos(x) if odd is 0, or of sin(x)/x if it is
// 1, given the square of an x within ±π/4. Only the large terms need to be wide.
func series(square wide, odd int) wide {
	terms, wideTerms := 10, 4
	if square.hi < 0x1p-14 { // points in one city
		terms, wideTerms = 4, 1
	}
	divisor := func(term int) float64 { return float64((2*term + odd) * (2*term + odd - 1)) }
	total := wide{hi: 1}
	for term := terms; term > wideTerms; term-- {
		total.hi = math.FMA(-square.hi/divisor(term), total.hi, 1)
	}
	for term := wideTerms; term > 0; term-- {
		total = square.over(divisor(term)).times(total).fromOne()
	}
	return total
}
