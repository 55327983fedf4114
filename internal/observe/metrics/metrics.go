// Package metrics writes Prometheus's text format, and derives metrics from INFO.
//
// Every figure is already counted elsewhere, so nothing here is registered or
// kept: a scrape fills a Set and throws it away. Prometheus's client library
// would add its start-up work and memory to processes that serve no metrics.
package metrics

import (
	"strconv"
	"strings"
)

// ContentType is the media type of Set.Text.
const ContentType = "text/plain; version=0.0.4; charset=utf-8"

// Metric describes a family of series. It is a counter if its name ends in
// _total, and otherwise a gauge.
type Metric struct {
	Name string
	Help string
}

func (m Metric) kind() string {
	if strings.HasSuffix(m.Name, "_total") {
		return "counter"
	}
	return "gauge"
}

// Set is the result of one scrape. The zero value is empty.
type Set struct {
	// The format wants the series of a metric together, in whatever order they
	// were added.
	families [][]byte
	index    map[string]int
}

// Add adds one series. The labels alternate between name and value.
func (s *Set) Add(m Metric, value float64, labels ...string) {
	i, known := s.index[m.Name]
	if !known {
		if s.index == nil {
			s.index = map[string]int{}
		}
		i, s.index[m.Name] = len(s.families), len(s.families)
		s.families = append(s.families, []byte("# HELP "+m.Name+" "+m.Help+"\n# TYPE "+m.Name+" "+m.kind()+"\n"))
	}
	text := appendLabels(append(s.families[i], m.Name...), labels)
	text = strconv.AppendFloat(append(text, ' '), value, 'f', -1, 64)
	s.families[i] = append(text, '\n')
}

// Flag adds a series that is 1 or 0.
func (s *Set) Flag(m Metric, set bool, labels ...string) {
	if set {
		s.Add(m, 1, labels...)
	} else {
		s.Add(m, 0, labels...)
	}
}

// Text returns the set as Prometheus reads it.
func (s *Set) Text() []byte {
	var text []byte
	for _, family := range s.families {
		text = append(text, family...)
	}
	return text
}

func appendLabels(text []byte, labels []string) []byte {
	if len(labels) == 0 {
		return text
	}
	separator := byte('{')
	for i := 0; i < len(labels); i += 2 {
		text = append(append(text, separator), labels[i]...)
		text = appendQuoted(append(text, '='), labels[i+1])
		separator = ','
	}
	return append(text, '}')
}

func appendQuoted(text []byte, value string) []byte {
	text = append(text, '"')
	for _, c := range []byte(Printable(value)) {
		switch c {
		case '\n':
			text = append(text, `\n`...)
		case '"', '\\':
			text = append(text, '\\', c)
		default:
			text = append(text, c)
		}
	}
	return append(text, '"')
}
