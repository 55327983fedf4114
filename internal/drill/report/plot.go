package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// The plot's geometry, in SVG units.
const (
	plotWidth   = 1040.0
	minMargin   = 84.0
	maxMargin   = 300.0
	letterWidth = 7.0
	rightMargin = 16.0
	topMargin   = 8.0
	laneHeight  = 24.0
	laneGap     = 22.0
	areaHeight  = 170.0
	axisHeight  = 26.0
	badgeWidth  = 19.0
	// minBandWidth keeps an outage of a few milliseconds visible.
	minBandWidth = 1.5
)

// plot is one run laid out: a lane of events for each source, over the writes
// a second. It holds only numbers and text; the template makes the markup.
type plot struct {
	Width, Height    float64
	Left, Right      float64
	Top, Bottom      float64 // of the area that shows the writes
	Lanes            []lane
	XTicks, YTicks   []tick
	Areas            []area
	Badges           []badge
	BandX, BandWidth float64 // the outage
	// Moments tell the run's story: the drill's actions, and each step of a
	// failover when it was first published.
	Moments []moment

	duration Millis
}

type lane struct {
	Name string
	Y    float64
	Dots []dot
}

type dot struct {
	X           float64
	Class, Text string
}

type tick struct {
	At    float64
	Label string
}

type area struct{ Class, Path string }

// badge numbers an action of the drill. It is drawn at X, pushed aside from
// its true place, AtX, if its neighbour is there.
type badge struct {
	moment
	X, AtX, Y float64
}

type moment struct {
	Event
	Class string
	// Number is that of the action's badge, and zero for a sentinel's event.
	Number int
}

func newPlot(run Run) plot {
	p := plot{Width: plotWidth, Left: minMargin, Right: plotWidth - rightMargin, duration: max(run.Duration, 1)}
	p.placeEvents(run.Events)
	p.Top = topMargin + float64(len(p.Lanes))*laneHeight + laneGap
	p.Bottom = p.Top + areaHeight
	p.Height = p.Bottom + axisHeight
	p.placeWrites(run.Writers)
	p.BandX = p.x(run.OutageStart)
	p.BandWidth = max(round(p.x(run.OutageStart+run.Outage)-p.BandX), minBandWidth)
	step := niceStep(float64(p.duration) / 10)
	for at := 0.0; at <= float64(p.duration); at += step {
		p.XTicks = append(p.XTicks, tick{p.x(Millis(at)), fmt.Sprintf("%g s", at/1000)})
	}
	return p
}

func round(x float64) float64 { return math.Round(x*10) / 10 }

func (p *plot) x(at Millis) float64 {
	return round(p.Left + (p.Right-p.Left)*float64(min(max(at, 0), p.duration)/p.duration))
}

// niceStep returns the least of 1, 2, 5, 10, 20... that is at least the given size.
func niceStep(size float64) float64 {
	for magnitude := 1.0; ; magnitude *= 10 {
		for _, factor := range []float64{1, 2, 5} {
			if factor*magnitude >= size {
				return factor * magnitude
			}
		}
	}
}

// classOf sorts channels into the few kinds that have a colour.
func classOf(channel string) string {
	switch channel {
	case FaultChannel, RepairChannel:
		return channel
	case "+sdown", "+odown":
		return "detect"
	case "+try-failover", "+vote-for-leader", "+elected-leader":
		return "elect"
	case "+promoted-slave", "+switch-master":
		return "promote"
	default:
		return "other"
	}
}

func (p *plot) placeEvents(events []Event) {
	var sources []string
	for _, e := range events {
		if e.Source != DrillSource {
			sources = append(sources, e.Source)
		}
	}
	slices.Sort(sources)
	sources = slices.Insert(slices.Compact(sources), 0, DrillSource)
	for i, source := range sources {
		p.Lanes = append(p.Lanes, lane{Name: source, Y: topMargin + (float64(i)+0.5)*laneHeight})
		p.Left = min(max(p.Left, letterWidth*float64(len(source)+2)), maxMargin)
	}
	told := map[string]bool{}
	for _, e := range events {
		m := moment{Event: e, Class: classOf(e.Channel)}
		if e.Source == DrillSource {
			p.addBadge(m)
			if e.Channel == FaultChannel {
				clear(told)
			}
			continue
		}
		p.Lanes[slices.Index(sources, e.Source)].add(dot{p.x(e.At), m.Class, fmt.Sprintf("%s: %s %s", e.At, e.Channel, e.Text)})
		if isMilestone(e.Channel) && !told[e.Channel] {
			told[e.Channel] = true
			p.Moments = append(p.Moments, m)
		}
	}
}

// add puts minor events first, so that the coloured ones are painted over them.
func (l *lane) add(d dot) {
	if d.Class == "other" {
		l.Dots = slices.Insert(l.Dots, 0, d)
	} else {
		l.Dots = append(l.Dots, d)
	}
}

func isMilestone(channel string) bool {
	return strings.HasPrefix(channel, "-failover-abort") || slices.Contains([]string{
		"+sdown", "+odown", "+elected-leader", "+promoted-slave", "+switch-master", "+convert-to-slave", "+tilt",
	}, channel)
}

func (p *plot) addBadge(m moment) {
	m.Number = len(p.Badges) + 1
	b := badge{moment: m, X: p.x(m.At), AtX: p.x(m.At), Y: p.Lanes[0].Y}
	if len(p.Badges) > 0 {
		b.X = max(b.X, p.Badges[len(p.Badges)-1].X+badgeWidth)
	}
	p.Badges = append(p.Badges, b)
	p.Moments = append(p.Moments, m)
}

// placeWrites stacks each writer's kept writes, then all the lost ones.
func (p *plot) placeWrites(writers []Writer) {
	if len(writers) == 0 {
		return
	}
	perSecond := 1 / BucketWidth.Seconds()
	height := make([]float64, len(writers[0].Buckets))
	var classes []string
	var outlines [][]float64
	for _, writer := range writers {
		for i, bucket := range writer.Buckets {
			height[i] += float64(bucket.Kept) * perSecond
		}
		classes, outlines = append(classes, writer.Routing), append(outlines, slices.Clone(height))
	}
	peak := 1.0
	for i := range height {
		for _, writer := range writers {
			height[i] += float64(writer.Buckets[i].Lost) * perSecond
		}
		peak = max(peak, height[i])
	}
	classes, outlines = append(classes, "lost"), append(outlines, height)

	step := niceStep(peak / 4)
	ceiling := step * math.Ceil(peak/step)
	y := func(rate float64) float64 { return round(p.Bottom - areaHeight*rate/ceiling) }
	for rate := 0.0; rate <= ceiling; rate += step {
		p.YTicks = append(p.YTicks, tick{y(rate), Count(rate).String()})
	}
	below := make([]float64, len(height))
	for i, outline := range outlines {
		p.Areas = append(p.Areas, area{classes[i], p.band(below, outline, y)})
		below = outline
	}
}

// band returns the path of the steps between two outlines.
func (p *plot) band(below, above []float64, y func(float64) float64) string {
	edge := func(bucket int) float64 { return p.x(Millis(bucket) * ToMillis(BucketWidth)) }
	var path strings.Builder
	fmt.Fprintf(&path, "M%g %g", p.Left, p.Bottom)
	for i, rate := range above {
		fmt.Fprintf(&path, "V%gH%g", y(rate), edge(i+1))
	}
	for i, rate := range slices.Backward(below) {
		fmt.Fprintf(&path, "V%gH%g", y(rate), edge(i))
	}
	return path.String() + "Z"
}
