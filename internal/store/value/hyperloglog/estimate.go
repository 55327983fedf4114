package hyperloglog

import "math"

// Registers are the unpacked registers of a sketch, or of a union of sketches.
type Registers [registerCount]uint8

// Merge makes r the union of itself and s.
func (r *Registers) Merge(s Sketch) error {
	if !s.IsDense() {
		return r.mergeSparse(s)
	}
	r.mergeDense(s)
	return nil
}

// Count estimates the number of distinct elements with Otmar Ertl's improved
// estimator, which needs no table of corrections.
//
// Here and in the two series, float64() stops the compiler from fusing a
// multiplication with an addition, so that all processors agree.
func (r *Registers) Count() uint64 {
	const m = float64(registerCount)
	const alpha = float64(0.5 / math.Ln2)
	var histogram [math.MaxUint8 + 1]int32
	for _, rank := range r {
		histogram[rank]++
	}
	z := float64(m * tau((m-float64(histogram[rankBits+1]))/m))
	for rank := rankBits; rank >= 1; rank-- {
		z = float64((z + float64(histogram[rank])) * 0.5)
	}
	z += float64(m * sigma(float64(histogram[0])/m))
	// Only forged registers reach the cap.
	return uint64(min(math.Round(alpha*m*m/z), 1<<63))
}

// sigma corrects for the share x of registers that are still zero.
func sigma(x float64) float64 {
	if x == 1 {
		return math.Inf(1)
	}
	for sum, weight := x, 1.0; ; weight *= 2 {
		x *= x
		next := sum + float64(x*weight)
		if next == sum {
			return sum
		}
		sum = next
	}
}

// tau corrects for the share 1-x of registers that are saturated.
func tau(x float64) float64 {
	if x == 0 || x == 1 {
		return 0
	}
	for sum, weight := 1-x, 0.5; ; weight /= 2 {
		x = math.Sqrt(x)
		next := sum - float64((1-x)*(1-x)*weight)
		if next == sum {
			return sum / 3
		}
		sum = next
	}
}
