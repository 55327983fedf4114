package differential

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/picket-ha/picket/internal/command"
)

// request is a command's name and arguments.
type request []string

func words(text string) request { return strings.Fields(text) }

func (r request) has(word string) bool { return r.index(word) >= 0 }

func (r request) index(word string) int {
	return slices.IndexFunc(r, func(arg string) bool { return strings.EqualFold(arg, word) })
}

// arg returns the empty string past the end, which mutation can move.
func (r request) arg(i int) string {
	if i < 0 || i >= len(r) {
		return ""
	}
	return r[i]
}

// after returns every argument that follows one of the options.
func (r request) after(options ...string) (values []string) {
	for i := 1; i+1 < len(r); i++ {
		if request(options).has(r[i]) {
			values = append(values, r[i+1])
		}
	}
	return values
}

// String quotes the request for redis-cli.
func (r request) String() string {
	quoted := slices.Clone(r)
	for i, arg := range r {
		if q := strconv.QuoteToASCII(arg); arg == "" || len(q) != len(arg)+2 || strings.ContainsAny(arg, " '") {
			quoted[i] = q
		}
	}
	return strings.Join(quoted, " ")
}

// source draws requests from one seed.
type source struct {
	*rand.Rand
	*catalog

	// group is that of the command being drawn, and chooses among vocabularies.
	group string
	// repeats is shared by a command's lists, so that numkeys, keys and weights agree.
	repeats int
	// clock rises with each new stream ID.
	clock int
	// lifetimes holds the relative times given out so far.
	lifetimes map[int]bool
}

func pick[T any](s *source, choices ...T) T { return choices[s.IntN(len(choices))] }

func (s *source) oneIn(n int) bool { return s.IntN(n) == 0 }

// wellFormed draws a request from a generator's grammar.
func (s *source) wellFormed(g *generator) request {
	s.group, s.repeats = g.spec.Group, pick(s, 1, 1, 2, 2, 3, 5)
	return s.expandAll(strings.Split(strings.ToUpper(g.spec.Name), "|"), pick(s, g.grammars...))
}

func (s *source) expandAll(r request, arguments []command.Argument) request {
	for _, a := range arguments {
		if !a.Optional || s.IntN(5) < 2 {
			r = s.expand(r, a)
		}
	}
	return r
}

func (s *source) expand(r request, a command.Argument) request {
	times := 1
	if a.Multiple {
		times = s.repeats
	}
	for i := range times {
		if a.Token != "" && (i == 0 || a.MultipleToken) {
			r = append(r, a.Token)
		}
		switch a.Type {
		case command.ArgToken:
		case command.ArgOneOf:
			r = s.expand(r, pick(s, a.Children...))
		case command.ArgBlock:
			r = s.expandAll(r, a.Children)
		default:
			r = append(r, s.vocabulary.find(s.group, a)(s))
		}
	}
	return r
}

// mutate spoils a request, but never its name: it stays the same command.
func (s *source) mutate(g *generator, r request) request {
	first := 1 + strings.Count(g.spec.Name, "|")
	if len(r) == first {
		return append(r, edgeValue(s))
	}
	place := func() int { return first + s.IntN(len(r)-first) }
	other := s.wellFormed(g)
	switch i := place(); s.IntN(10) {
	case 0:
		return slices.Delete(r, i, i+1)
	case 1:
		return r[:i]
	case 2:
		return slices.Insert(r, i+s.IntN(2), pick(s, edgeValue(s), pick(s, other...)))
	case 3, 4:
		// The tail of another request brings repeated and conflicting options.
		return append(r, other[max(first, len(other)-1-s.IntN(3)):]...)
	case 5:
		j := place()
		r[i], r[j] = r[j], r[i]
	case 6:
		r[0], r[i] = strings.ToLower(r[0]), strings.ToLower(r[i])
	default:
		r[i] = edgeValue(s)
	}
	return r
}

// draw returns a request that the guards allow. About one in four is mutated.
func (s *source) draw(g *generator, where setting) request {
	for {
		r := s.wellFormed(g)
		for s.oneIn(4) {
			r = s.mutate(g, r)
		}
		if allowed(g.spec.Name, r, where) {
			return r
		}
	}
}
