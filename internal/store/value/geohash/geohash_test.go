package geohash

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"
)

func TestKnownPlaces(t *testing.T) {
	palermo, catania := Point{13.361389, 38.115556}, Point{15.087269, 37.502669}
	if score := palermo.Score(); score != 3479099956230698 {
		t.Errorf("score = %.0f", score)
	}
	palermo, catania = FromScore(palermo.Score()), FromScore(catania.Score())
	got := fmt.Sprintf("%.17f %.17f %s %.4f", palermo.Longitude, palermo.Latitude, palermo.AppendText(nil), Distance(palermo, catania))
	if want := "13.36138933897018433 38.11555639549629859 sqc8b49rny0 166274.1516"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func points(latitude float64) *rapid.Generator[Point] {
	return rapid.Custom(func(t *rapid.T) Point {
		return Point{rapid.Float64Range(-179.999, 179.999).Draw(t, "longitude"), rapid.Float64Range(-latitude, latitude).Draw(t, "latitude")}
	})
}

func TestScoreKeepsPositionWithinHalfAMetre(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := points(maxLatitude).Draw(t, "point")
		if moved := Distance(p, FromScore(p.Score())); moved > 0.5 {
			t.Fatalf("moved by %g m", moved)
		}
	})
}

func TestAnyScoreIsAValidPoint(t *testing.T) {
	for _, score := range []float64{math.Inf(-1), -1e30, -1, 0, 0.5, 1 << 53, 1 << 63, 1e30, math.Inf(1)} {
		if p := FromScore(score); !p.Valid() {
			t.Errorf("score %g gives %v", score, p)
		}
	}
}

func TestCoverHoldsEachPointOfTheAreaOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := math.Pow(10, rapid.Float64Range(0, 6).Draw(t, "magnitude"))
		area := rapid.SampledFrom([]Area{Circle(size, 1), Box(size, size/2, 1)}).Draw(t, "area")
		area.Center = points(70).Draw(t, "centre")
		ranges, offsets := area.Cover(), rapid.Float64Range(-size/1e5, size/1e5)
		for range 30 {
			p := Point{math.Remainder(area.Center.Longitude+offsets.Draw(t, "east"), 360), area.Center.Latitude + offsets.Draw(t, "north")}
			score, found := p.Score(), 0
			for _, r := range ranges {
				if r.Min <= score && score < r.Max {
					found++
				}
			}
			if _, inside := area.Locate(FromScore(score)); inside && found != 1 {
				t.Fatalf("%v is in %d ranges", p, found)
			}
		}
	})
}

// exactSeries sums a Taylor series in 200 bits: the cosine's from power 0, the sine's from power 1.
func exactSeries(x float64, power int) float64 {
	number := func(f float64) *big.Float { return big.NewFloat(f).SetPrec(200) }
	term, total := number(math.Pow(x, float64(power))), number(0)
	for ; power < 60; power += 2 {
		total.Add(total, term)
		term.Mul(term, number(x)).Mul(term, number(-x)).Quo(term, number(float64((power+1)*(power+2))))
	}
	nearest, _ := total.Float64()
	return nearest
}

func TestTrigonometryRoundsToNearest(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		x := math.Ldexp((random.Float64()*2-1)*math.Pi, -random.IntN(12))
		if got, want := sin(x), exactSeries(x, 1); got != want {
			t.Errorf("sin(%v) = %v, want %v", x, got, want)
		}
		if got, want := cos(x), exactSeries(x, 0); got != want {
			t.Errorf("cos(%v) = %v, want %v", x, got, want)
		}
	}
}
