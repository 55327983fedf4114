package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
)

//go:embed report.html
var pageSource string

// WriteHTML writes the report as one page, which has no script and loads nothing.
func (r Report) WriteHTML(w io.Writer) error {
	page, err := template.New("report").Funcs(template.FuncMap{
		"plot":     newPlot,
		"runsOf":   r.runsOf,
		"optional": optional,
		"seconds":  func(m Millis) string { return fmt.Sprintf("%.3f s", m/1000) },
		"barWidth": r.barWidth,
	}).Parse(pageSource)
	if err != nil {
		return err
	}
	return page.Execute(w, r)
}

// barWidth returns an outage as a percentage of the longest in the summary.
func (r Report) barWidth(outage *Millis) float64 {
	longest := Millis(1)
	for _, s := range r.Summaries {
		if s.Outage != nil {
			longest = max(longest, *s.Outage)
		}
	}
	return round(float64(100 * *outage / longest))
}
