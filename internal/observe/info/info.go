// Package info assembles the reply to INFO from the parts that each subsystem
// contributes.
package info

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/text/words"
)

// Section is a heading of INFO.
type Section int

// The sections, in the order in which they are shown.
const (
	Server Section = iota
	Clients
	Memory
	Persistence
	Stats
	Replication
	Quorum
	CPU
	Modules
	Commandstats
	Errorstats
	Latencystats
	Cluster
	Keyspace
	Sentinel
	sectionCount
)

// String returns the heading.
func (s Section) String() string {
	return [...]string{
		"Server", "Clients", "Memory", "Persistence", "Stats", "Replication", "Quorum", "CPU", "Modules",
		"Commandstats", "Errorstats", "Latencystats", "Cluster", "Keyspace", "Sentinel",
	}[s]
}

func (s Section) selectedBy(name []byte) bool {
	if words.Is(name, "default") {
		return s != Commandstats && s != Latencystats
	}
	return words.Is(name, "all") || words.Is(name, "everything") || words.Is(name, strings.ToLower(s.String()))
}

// Report knows who writes which section. The zero value has no sections.
type Report struct {
	parts [sectionCount][]func(*Writer)
}

// Add has write called for a section, after those that were added before.
func (r *Report) Add(section Section, write func(*Writer)) {
	r.parts[section] = append(r.parts[section], write)
}

// Render returns the named sections, or the default ones if there are no names.
func (r *Report) Render(names ...[]byte) string {
	if len(names) == 0 {
		names = [][]byte{[]byte("default")}
	}
	var w Writer
	for section := range sectionCount {
		if len(r.parts[section]) == 0 || !slices.ContainsFunc(names, section.selectedBy) {
			continue
		}
		if w.text.Len() > 0 {
			w.text.WriteString("\r\n")
		}
		w.text.WriteString("# " + section.String() + "\r\n")
		for _, write := range r.parts[section] {
			write(&w)
		}
	}
	return w.text.String()
}

// Writer writes the fields of a section.
type Writer struct {
	text strings.Builder
}

// Text writes a field. Line breaks become spaces, so no value can forge a field.
func (w *Writer) Text(name, value string) {
	w.text.WriteString(strings.Map(func(r rune) rune {
		if r == '\r' || r == '\n' {
			return ' '
		}
		return r
	}, name+":"+value))
	w.text.WriteString("\r\n")
}

// Textf writes a formatted field.
func (w *Writer) Textf(name, format string, args ...any) { w.Text(name, fmt.Sprintf(format, args...)) }

// Int writes a number.
func (w *Writer) Int(name string, value int) { w.Int64(name, int64(value)) }

// Int64 writes a number.
func (w *Writer) Int64(name string, value int64) { w.Text(name, strconv.FormatInt(value, 10)) }

// Flag writes 1 or 0.
func (w *Writer) Flag(name string, set bool) {
	if set {
		w.Int(name, 1)
	} else {
		w.Int(name, 0)
	}
}

// Bytes writes a size, and then the same for people under name_human.
func (w *Writer) Bytes(name string, size int64) {
	w.Int64(name, size)
	scaled, unit := float64(size), 0
	for ; scaled >= 1024; scaled /= 1024 {
		unit++
	}
	w.Textf(name+"_human", "%.*f%c", min(unit, 1)*2, scaled, "BKMGTPE"[unit])
}
