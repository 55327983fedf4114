package aclcmd_test

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/command"
)

// word is one argument of a generated request.
type word struct {
	text string
	// fixed words make up the request's shape or an address, and are never replaced.
	fixed bool
}

// generator makes mostly valid requests from a command's documented grammar, which is written
// apart from its key positions.
type generator struct {
	random *rand.Rand
	key    string
	port   int // where MIGRATE is sent
}

// requests returns up to n different requests.
func (g generator) requests(t *testing.T, spec *command.Spec, n int) [][]word {
	grammar, err := spec.Arguments()
	if err != nil {
		t.Fatal(err)
	}
	var name []word
	for part := range strings.SplitSeq(spec.Name, "|") {
		name = append(name, word{part, true})
	}
	var requests [][]word
	for range n {
		request := slices.Concat(name, g.sequence(grammar))
		if !slices.ContainsFunc(requests, func(r []word) bool { return slices.Equal(r, request) }) {
			requests = append(requests, request)
		}
	}
	return requests
}

// repeats is how often whatever may repeat does, and so the value of every numkeys.
const repeats = 2

func (g generator) sequence(args []command.Argument) (words []word) {
	for _, arg := range args {
		if !arg.Optional || g.random.IntN(2) == 0 {
			words = append(words, g.argument(arg)...)
		}
	}
	return words
}

func (g generator) argument(arg command.Argument) (words []word) {
	for i := 0; i == 0 || arg.Multiple && i < repeats; i++ {
		if arg.Token != "" && (i == 0 || arg.MultipleToken) {
			words = append(words, word{strings.Trim(arg.Token, `"`), true})
		}
		switch arg.Type {
		case command.ArgToken:
		case command.ArgBlock:
			words = append(words, g.sequence(arg.Children)...)
		case command.ArgOneOf:
			words = append(words, g.argument(arg.Children[g.random.IntN(len(arg.Children))])...)
		default:
			words = append(words, g.value(arg))
		}
	}
	return words
}

func (g generator) value(arg command.Argument) word {
	if arg.Type == command.ArgKey {
		return word{text: g.key}
	}
	if text, isFixed := map[string]string{
		"host": "127.0.0.1", "port": strconv.Itoa(g.port), "numkeys": strconv.Itoa(repeats),
		"operation": "AND", "encoding": "u8", "subcommand": "ENCODING",
	}[arg.Name]; isFixed {
		return word{text, true}
	}
	if (arg.Name == "min" || arg.Name == "max") && g.random.IntN(2) == 0 {
		return word{text: "-"}
	}
	return word{text: "1"}
}

// spell returns a request with the word at index i replaced, or as it is if i is negative.
func spell(request []word, i int, replacement string) []string {
	texts := make([]string, len(request))
	for j, w := range request {
		texts[j] = w.text
	}
	if i >= 0 {
		texts[i] = replacement
	}
	return texts
}
