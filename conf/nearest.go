package conf

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxNameLength = 64

// unknown explains a line whose name is not in the table. It shows only what
// looks like a directive, since "requirepass=secret" and a password that
// wrapped onto a line of its own both end up here.
func (t *Table) unknown(line Line) error {
	names := append([]string{"include"}, t.Lists...)
	for _, d := range t.directives {
		names = append(names, d.Names()...)
	}
	rest := strings.TrimLeft(line.Name, "abcdefghijklmnopqrstuvwxyz0123456789-_")
	name := line.Name[:min(len(line.Name)-len(rest), maxNameLength)]
	stray, _ := utf8.DecodeRuneInString(rest)

	var err error
	switch suggestion := Nearest(name, names); {
	case rest != "" && name == suggestion && !unicode.IsLetter(stray):
		err = fmt.Errorf("unexpected %+q: a line is a directive and its arguments, with plain spaces between", stray)
	case suggestion != "":
		err = fmt.Errorf("unknown directive %q; did you mean %q?", name, suggestion)
	case len(line.Args) > 0 && rest == "":
		err = fmt.Errorf("unknown directive %q", name)
	default:
		err = errors.New("unknown directive")
	}
	return &Error{Position: line.Position, Err: err}
}

// Nearest returns the candidate that word is most likely a misspelling of, or
// "" if none is close.
func Nearest(word string, candidates []string) string {
	if len(word) > maxNameLength {
		return ""
	}
	best, bestDistance := "", min(len(word)/3+1, 4)+1
	for _, candidate := range candidates {
		if distance := editDistance(word, candidate); distance < bestDistance {
			best, bestDistance = candidate, distance
		}
	}
	return best
}

// editDistance counts the insertions, deletions and substitutions from a to b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		above := slices.Clone(row)
		row[0] = i + 1
		for j := range len(b) {
			substitution := above[j]
			if a[i] != b[j] {
				substitution++
			}
			row[j+1] = min(substitution, above[j+1]+1, row[j]+1)
		}
	}
	return row[len(b)]
}
