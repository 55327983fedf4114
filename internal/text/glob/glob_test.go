package glob

import (
	"slices"
	"strings"
	"testing"

	"github.com/picket-ha/picket/internal/testing/testenv"
	"github.com/picket-ha/picket/internal/testing/testenv/wire"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		exact, folded bool
	}{
		{"", "", true, true},
		{"*", "", false, false},
		{"a**", "a", true, true},
		{"user:*:name", "user:1:2:name", true, true},
		{"h?llo", "hllo", false, false},
		{"MAX*", "maxmemory", false, true},
		{"[c-a]", "b", true, true},
		{"[A-C]", "b", false, true},
		{"[^a]", "A", true, false},
		{"[]", "]", false, false},
		{"[^]", "x", true, true},
		{"[ab", "b", true, true},
		{`[\]]`, "]", true, true},
		{`[\A]`, "a", false, false},
		{`\*`, "a", false, false},
		{`a\`, `a\`, true, true},
		{"?", "é", false, false},
	} {
		pattern, text := []byte(c.pattern), []byte(c.text)
		if Match(pattern, text) != c.exact || MatchString(c.pattern, c.text) != c.exact {
			t.Errorf("%q against %q: want %v", c.pattern, c.text, c.exact)
		}
		if MatchFold(pattern, text) != c.folded || MatchStringFold(c.pattern, c.text) != c.folded {
			t.Errorf("%q against %q, folded: want %v", c.pattern, c.text, c.folded)
		}
	}
}

// Backtracking over every star would not finish this in the life of the test.
func TestManyStarsFinish(t *testing.T) {
	if MatchString(strings.Repeat("a*", 2000)+"b", strings.Repeat("a", 5000)) {
		t.Error("matched a text with no b")
	}
}

// everyWord returns all words of one to n bytes of the alphabet.
func everyWord(alphabet string, n int) []string {
	words := []string{""}
	for i := 0; len(words[i]) < n; i++ {
		for j := range len(alphabet) {
			words = append(words, words[i]+alphabet[j:j+1])
		}
	}
	return words[1:]
}

func TestAgreesWithRedisOnEveryShortPattern(t *testing.T) {
	redis := wire.Dial(t, testenv.StartRedis(t).Addr)
	keys := everyWord(`ab]^-\`, 2)
	slices.Sort(keys)
	for _, key := range keys {
		redis.Must("SET", key, "")
	}
	for patterns := range slices.Chunk(everyWord(`a*?[]^-\`, 5), 500) {
		var batch strings.Builder
		for _, pattern := range patterns {
			batch.WriteString(wire.Encode("KEYS", pattern))
		}
		redis.SendRaw(batch.String())
		for _, pattern := range patterns {
			want := slices.Sorted(slices.Values(redis.Receive().Strings()))
			got := slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return !MatchString(pattern, key) })
			if !slices.Equal(got, want) {
				t.Fatalf("%q matches %q, but in Redis %q", pattern, got, want)
			}
		}
	}
}

// naiveMatch tries every length for every star.
func naiveMatch(pattern, text string, fold bool) bool {
	switch {
	case pattern == "":
		return text == ""
	case pattern[0] == '*':
		return naiveMatch(pattern[1:], text, fold) || text != "" && naiveMatch(pattern, text[1:], fold)
	case text == "":
		return false
	}
	next, ok := matchElement(pattern, 0, text[0], fold)
	return ok && naiveMatch(pattern[next:], text[1:], fold)
}

func FuzzMatch(f *testing.F) {
	f.Add("*a*[b-d]?*", "xaacbz", false)
	f.Add(`*[^\]*]\**A`, "]*x*a", true)
	f.Add("*ab*ab[", "aabab", false)
	f.Fuzz(func(t *testing.T, pattern, text string, fold bool) {
		got := match(pattern, text, fold)
		if text == "" || len(text) > 16 || strings.Count(pattern, "*") > 6 {
			return
		}
		if want := naiveMatch(pattern, text, fold); got != want {
			t.Errorf("%q against %q: got %v, want %v", pattern, text, got, want)
		}
	})
}
