package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/drill/report"
)

const (
	redisSide = iota
	picketSide
	sides
)

const tableHeader = "| Measure | Redis | Picket | Ratio | Target |\n| --- | --- | --- | --- | --- |\n"

// reading is one figure from one run.
type reading struct {
	name   string
	value  float64
	target target
}

// target bounds Picket's median, or its ratio to Redis's. The zero value bounds nothing.
type target struct {
	bound            float64
	ratio, isMinimum bool
}

func ratioAtLeast(bound float64) target { return target{bound, true, true} }
func ratioAtMost(bound float64) target  { return target{bound, true, false} }
func atMost(bound float64) target       { return target{bound, false, false} }

func (t target) verdict(redis, picket float64) string {
	if t == (target{}) {
		return ""
	}
	value, unit := picket, ""
	if t.ratio {
		value, unit = picket/redis, "×"
	}
	relation, met := "≤", value <= t.bound
	if t.isMinimum {
		relation, met = "≥", value >= t.bound
	}
	text := fmt.Sprintf("%s %v%s", relation, t.bound, unit)
	if !met {
		text += " **missed**"
	}
	return text
}

type row struct {
	name   string
	target target
	values [sides][]float64
}

type table []*row

func (t *table) add(side int, readings []reading) {
	for _, r := range readings {
		at := slices.IndexFunc(*t, func(known *row) bool { return known.name == r.name })
		if at < 0 {
			at, *t = len(*t), append(*t, &row{name: r.name, target: r.target})
		}
		(*t)[at].values[side] = append((*t)[at].values[side], r.value)
	}
}

func (t *table) String() string {
	var text strings.Builder
	for _, r := range *t {
		redis, picket := report.Median(r.values[redisSide]), report.Median(r.values[picketSide])
		fmt.Fprintf(&text, "| %s | %s | %s | %.2f | %s |\n", r.name,
			withSpread(r.values[redisSide]), withSpread(r.values[picketSide]), picket/redis, r.target.verdict(redis, picket))
	}
	return text.String()
}

func withSpread(values []float64) string {
	if len(values) == 1 {
		return rounded(values[0])
	}
	return fmt.Sprintf("%s (%s–%s)", rounded(report.Median(values)), rounded(slices.Min(values)), rounded(slices.Max(values)))
}

// rounded keeps three significant digits, and all before the point.
func rounded(value float64) string {
	decimals := 2 - int(math.Floor(math.Log10(max(math.Abs(value), 0.1))))
	return strconv.FormatFloat(value, 'f', max(decimals, 0), 64)
}
