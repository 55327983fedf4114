package info

import (
	"iter"
	"strconv"
	"strings"
)

// Fields are the values in a report, or the attributes within one value.
type Fields map[string]string

// Parse reads a report.
func Parse(report string) Fields { return split(report, "\r\n", ":") }

func split(text, between, within string) Fields {
	fields := Fields{}
	for item := range strings.SplitSeq(text, between) {
		if name, value, ok := strings.Cut(item, within); ok {
			fields[name] = value
		}
	}
	return fields
}

// Has reports whether the field is there.
func (f Fields) Has(name string) bool {
	_, ok := f[name]
	return ok
}

// Flag reports whether the field is 1.
func (f Fields) Flag(name string) bool { return f[name] == "1" }

// Int returns a field as a number, or 0 if it is none.
func (f Fields) Int(name string) int64 {
	n, _ := strconv.ParseInt(f[name], 10, 64)
	return n
}

// Attributes reads a field such as "keys=1,expires=0".
func (f Fields) Attributes(name string) Fields { return split(f[name], ",", "=") }

// Numbered yields the attributes of prefix0, prefix1 and so on, up to the first
// that is missing.
func (f Fields) Numbered(prefix string) iter.Seq[Fields] {
	return func(yield func(Fields) bool) {
		for i := 0; ; i++ {
			name := prefix + strconv.Itoa(i)
			if !f.Has(name) || !yield(f.Attributes(name)) {
				return
			}
		}
	}
}
