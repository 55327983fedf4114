package words_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/picket-ha/picket/internal/text/words"
)

func TestAppend(t *testing.T) {
	for line, want := range map[string]string{
		"":                  `[]`,
		" a\tb  c\r\n":      `["a" "b" "c"]`,
		`"a b" '' ""`:       `["a b" "" ""]`,
		`"\x41\xZZ\n\"\\"`:  `["AxZZ\n\"\\"]`,
		`'it\'s \n'`:        `["it's \\n"]`,
		`pre"fix ed" plain`: `["prefix ed" "plain"]`,
		`"open`:             words.ErrUnclosedQuote.Error(),
		`"open\`:            words.ErrUnclosedQuote.Error(),
		`"a"b`:              words.ErrTextAfterQuote.Error(),
	} {
		split, err := words.Append(nil, []byte(line))
		got := fmt.Sprintf("%q", split)
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%q gives %s, want %s", line, got, want)
		}
	}
}

func FuzzQuotedWordsReadBack(f *testing.F) {
	f.Add([]byte("a \"b\"\r\n\\\x00\xff'"))
	f.Fuzz(func(t *testing.T, word []byte) {
		quoted := words.AppendQuoted(nil, word)
		split, err := words.Append(nil, quoted)
		if err != nil || len(split) != 1 || !bytes.Equal(split[0], word) || bytes.ContainsAny(quoted, "\r\n") {
			t.Fatalf("%q was quoted as %s and read as %q, %v", word, quoted, split, err)
		}
	})
}
